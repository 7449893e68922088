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
    "separate accents": CLEAN.replace("é", "e\u0301").encode(),
    "commas": CLEAN.replace("\t", ",").replace("about", '"a, b;\tc; d"').encode(),
    "semicolons": CLEAN.replace("\t", ";").replace("about", "a, b").encode("cp1252"),
    "declared": ("sep=;\r\n" + CLEAN.replace("\t", ";").replace("about", "a,b,c")).encode(),
    "foreign description": CLEAN.encode().replace(b"about", "апоптоз".encode("cp1251")),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(tmp_path, variant):
    (tmp_path / "sets.gmt").write_bytes(VARIANTS[variant])
    assert pclasso.read_gmt(tmp_path / "sets.gmt") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a about x y\n", "line 1, has no tabs"),
        (b"a\t\tx\nb about y\n", "line 2, has no tabs"),
        (b"a,about,x;y;z\n", "either commas or semicolons"),
        (b"a\t\tx\n\t\ty\n", "line 2, has members but no name"),
        (CLEAN.replace("7157", "71\x0057").encode(), "line 2 has a NUL"),
        (b"", "no gene sets"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04\0\0\0\0", "damaged zip"),
    ],
)
def test_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        pclasso.read_gmt(io.BytesIO(content))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit(monkeypatch, pack):
    monkeypatch.setattr("pclasso._inputs.gene_sets.source._MAX_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        pclasso.read_gmt(io.BytesIO(pack(b"a" * (2 << 20))))


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize(
    "heading",
    [
        "Our gene sets",
        "Our gene sets\t\t\t\n\t\t\t\nMarch 2024\t\t\t",
        "Gene set\tDescription\tGenes",
        "Table S1\nname\turl\tgene_1\tgene_2",
        "0\t1\t2\t3",
        "V1\tV2\tV3\tV4",
    ],
)
def test_titles_and_headers_are_skipped_with_a_warning(heading, separator):
    with pytest.warns(UserWarning, match="skipped: line 1") as caught:
        sets = pclasso.read_gmt(io.StringIO(f"{heading}\n{CLEAN}".replace("\t", separator)))
    assert sets == EXPECTED and len(caught) == 1


@pytest.mark.parametrize(
    "first", ["set1\tdesc\tgene1", "pathway\tdesc\tTP53", "set\tdesc\tgene2", "empty\tabout"]
)
def test_a_set_is_not_taken_for_a_header(first):
    name, _, *members = first.split("\t")
    sets = pclasso.read_gmt(io.StringIO(f"{first}\nlast\tabout\tgene2\n"))
    assert sets == {name: members, "last": ["gene2"]}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("апоптоз", "cp1251"),
        ("рак", "cp1251"),
        ("细胞凋亡", "gbk"),
        ("T细胞", "gbk"),
        ("アポトーシス", "cp932"),
        ("免疫", "cp932"),
        ("세포사멸", "cp949"),
        ("białko", "cp1250"),
        ("réponse", "mac-roman"),
    ],
)
def test_other_code_pages_are_not_guessed(name, encoding):
    content = f"first\t\tA\n{name}\t\tB\n".encode(encoding)
    with pytest.raises(ValueError, match=r"line 2, is not UTF-8.*encoding="):
        pclasso.read_gmt(io.BytesIO(content))
    sets = pclasso.read_gmt(io.BytesIO(gzip.compress(content)), encoding=encoding)
    assert sets == {"first": ["A"], name: ["B"]}


@pytest.mark.parametrize(
    "name", ["regulação", "Größe", "þýða", "«\xa0été\xa0»", "“É” \u2013 5 µm², 37°C", "à côté"]
)
def test_western_text_needs_no_encoding(name):
    assert pclasso.read_gmt(io.BytesIO(f"{name}\t\tA".encode("cp1252"))) == {name: ["A"]}


@pytest.mark.parametrize("encoding", ["ascii", "klingon"])
def test_a_wrong_encoding_is_named(encoding):
    with pytest.raises(ValueError, match=f"encoding='{encoding}'"):
        pclasso.read_gmt(io.BytesIO(CLEAN.encode()), encoding=encoding)
