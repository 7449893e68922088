import gzip
import io

import pytest

import pclasso

CLEAN = "café\tabout\tA\tB\nsecond\tabout\tB\t7157\n"
EXPECTED = {"café": ["A", "B"], "second": ["B", "7157"]}
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n \n\t\t\n")).encode(),
    "trailing tabs": CLEAN.replace("\n", " \t\t\n").encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "quoted": '"café"\t"a\t""tab"""\t"A"\t"B"\nsecond\t"stray\tB\t7157\n'.encode(),
    "no description": CLEAN.replace("about", "").encode(),
    "repeated member": CLEAN.replace("B", "B\tB").encode(),
    "mixed encodings": CLEAN.encode().replace(b"about", b"d\xe9j\xe0"),
    "line break in a cell": CLEAN.replace("about", '"two\r\nlines"').encode(),
    "comment": f"# from the lab\n{CLEAN}".encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(tmp_path, variant):
    (tmp_path / "sets.gmt").write_bytes(VARIANTS[variant])
    assert pclasso.read_gmt(tmp_path / "sets.gmt") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\t\tx\n\na\t\ty\n", "line 3, repeats the set name 'a' of line 1"),
        (b"a,about,x,y\n", "line 1, has no tabs"),
        (b"a\t\tx\n\t\ty\n", "line 2, has members but no name"),
        (b"", "no gene sets"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04\0\0\0\0", "not text"),
    ],
)
def test_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        pclasso.read_gmt(io.BytesIO(content))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(monkeypatch, pack):
    monkeypatch.setattr("pclasso._inputs.gmt._MOST_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        pclasso.read_gmt(io.BytesIO(pack(b"a" * (2 << 20))))
