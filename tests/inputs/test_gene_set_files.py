"""`read_gene_sets`, and what `read_gmt` says of files that are not plain GMT."""

import bz2
import gzip
import io
import json
import pickle
import zipfile

import pytest

import pclasso

pytestmark = pytest.mark.filterwarnings("error")
SETS = {"Cell death": ["BAX", "TP53"], "MYC_UP": ["MYC", "TP53", "MAX"], "Café": ["CDK1"]}
PAIRS = [(name, member) for name, members in SETS.items() for member in members]


def long(header, row):
    return header + "\n" + "".join(row.format(*p, i=i, n=i + 1) + "\n" for i, p in enumerate(PAIRS))


GMT = "Cell death\tna\tBAX\tTP53\nMYC_UP\tna\tMYC\tTP53\tMAX\nCafé\tna\tCDK1\n"
WIDE = "Cell death,MYC_UP,Café\nBAX,MYC,CDK1\nTP53,TP53,\n,MAX,\n"
FLAGS = "gene,Cell death,MYC_UP,Café\nBAX,1,0,0\nMYC,0,1,0\nTP53,1,1,0\nMAX,0,1,0\nCDK1,0,0,1\n"
OTHER_FORMATS = {
    "gmx": WIDE.replace("é\n", "é\nna,http://a.b/c,two words\n").replace(",", "\t"),
    "wide": WIDE,
    "wide, semicolons": WIDE.replace(",", ";"),
    "wide, pandas": ",Cell death,MYC_UP,Café\n0,BAX,MYC,CDK1\n1,TP53,TP53,\n2,,MAX,\n",
    "wide, R": '"","Cell death","MYC_UP","Café"\n"1","BAX","MYC","CDK1"\n"2","TP53","TP53",NA\n'
    '"3",NA,"MAX",NA\n',
    "long": long("pathway,gene", "{},{}"),
    "long, members first": long("Gene Symbol;Gene set", "{1};{0}"),
    "long, bars": long("set|member", "{}|{}"),
    "long, one known heading": long("gene\tprocess", "{1}\t{0}"),
    "decoupler": long(",source,target,weight", "{i},{},{},1.0"),
    "msigdbr": long(
        '"","gene_symbol","ncbi_gene","gs_id","gs_name","gs_description"',
        '"{n}","{1}",{n}0,"M1","{0}","Genes, of a kind"',
    ),
    "write.table": long('"term" "gene"', '"{n}" "{}" "{}"'),
    "lists in cells": 'set;genes\nCell death;BAX, TP53\nMYC_UP;MYC, TP53, MAX\nCafé;"CDK1"\n',
    "flags": FLAGS,
    "flags, across": "set,BAX,MYC,TP53,MAX,CDK1\nCell death,1,0,1,0,0\nMYC_UP,0,1,1,1,0\n"
    "Café,0,0,0,0,1\n",
    "json": json.dumps(SETS),
    "msigdb": json.dumps({k: {"pmid": "1", "geneSymbols": v} for k, v in SETS.items()}, indent=1),
    "records": json.dumps([{"source": k, "target": v, "weight": 1} for k, v in PAIRS]),
    "named lists": json.dumps([{"name": k, "genes": v} for k, v in SETS.items()]),
    "json columns": json.dumps(
        {key: {i: pair[j] for i, pair in enumerate(PAIRS)} for j, key in enumerate(("set", "gene"))}
    ),
}
FORMATS = {"gmt": GMT, **OTHER_FORMATS}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def read(content, reader=pclasso.read_gene_sets):
    return reader(io.StringIO(content) if isinstance(content, str) else io.BytesIO(content))


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_however_it_is_saved(form):
    text = FORMATS[form]
    for content in (
        text,
        text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").encode("cp1252"),
        gzip.compress(text.encode("utf-16")),
        zipped({"d/": "", "d/sets": text, "__MACOSX/d/._sets": "\0", "d/.DS_Store": "\0"}),
    ):
        assert list(read(content).items()) == list(SETS.items())


@pytest.mark.parametrize("form", ["gmx", "wide", "wide, R", "long", "msigdbr", "flags"])
def test_a_title_is_skipped_with_a_warning(form):
    title = "Table S1, our sets" + ", by the lab, 2024" * (form == "long")
    with pytest.warns(UserWarning, match="skipped: line 1, 'Table S1, our sets"):
        assert read(f"{title}\n\n{FORMATS[form]}") == SETS


@pytest.mark.parametrize("form", OTHER_FORMATS)
def test_read_gmt_refuses_other_formats(form):
    with pytest.raises(ValueError, match=r"not GMT, but (GMX|JSON|a long|a 0/1).*read_gene_sets"):
        read(FORMATS[form], pclasso.read_gmt)


def test_the_files_name_settles_which_way_the_sets_run(tmp_path):
    text = "A\tB\tC\nD\tE\tF\nG\tH\tI\n"
    with pytest.raises(ValueError, match=r"each row or in each column.*\.gmx"):
        read(text)
    (tmp_path / "sets.GMT.gz").write_bytes(gzip.compress(text.encode()))
    with pytest.warns(UserWarning, match="kept as members"):
        assert pclasso.read_gene_sets(tmp_path / "sets.GMT.gz")["A"] == ["B", "C"]
        assert read(zipped({"sets.gmx": text}))["A"] == ["D", "G"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "T cell,B cell\nCD3E,CD19\nCD4,CD22\n",
            {"T cell": ["CD3E", "CD4"], "B cell": ["CD19", "CD22"]},
        ),
        (",0,1\n0,CD3E,CD19\n1,CD4,CD22\n", {"0": ["CD3E", "CD4"], "1": ["CD19", "CD22"]}),
        (",a,b,c\n0,Bax,Bax,Bax\n1,Myc,,\n", {"a": ["Bax", "Myc"], "b": ["Bax"], "c": ["Bax"]}),
        ("A,a\nB,a\nC,b\nD,b\n", {"a": ["A", "B"], "b": ["C", "D"]}),
        ('set,gene\r\n"a\r\nb",BAX\r\nset,gene\r\nc,"MYC\r\n"\r\n', {"a b": ["BAX"], "c": ["MYC"]}),
        ("gene,set,\nBAX,a\tb,0\n", {"a\tb": ["BAX"]}),
        (",gene,a,b\n0,BAX,1.0e+00,FALSE\n1,MYC,NA,True\n", {"a": ["BAX"], "b": ["MYC"]}),
        ("markers\tna\tSET\nset\tgenes\tB\n", {"markers": ["SET"], "set": ["B"]}),
        ("a\t\t0\t1\nb\t\t1.5\t2.5\n", {"a": ["0", "1"], "b": ["1.5", "2.5"]}),
        ("gene,regulon\nMYC,TP53\nMYC,MAX\nTP53,MAX\n", {"TP53": ["MYC"], "MAX": ["MYC", "TP53"]}),
        ('{"a": [7157, 581.0, null], "b": "BAX"}', {"a": ["7157", "581"], "b": ["BAX"]}),
        ("[2Fe-2S] assembly\t\tISCU\n", {"[2Fe-2S] assembly": ["ISCU"]}),
        ("a\t\tBAX,0.87\tMYC,-1e-05\t\nb\t\tchr1,5\n", {"a": ["BAX", "MYC"], "b": ["chr1,5"]}),
    ],
)
def test_less_usual_files(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    "text", [",0,1,2\n0,a,na,BAX\n1,b,na,MYC\n", "set,genes\na,na,BAX\nb,na,MYC"]
)
def test_a_header_above_rows_of_sets(text):
    with pytest.warns(UserWarning, match="skipped: line 1"):
        assert read(text) == {"a": ["BAX"], "b": ["MYC"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nA,X\nA,Y\nB,X\nB,Z\nA,Z\n", "Head the column of sets 'set'"),
        ("gene,probe\nBAX,p1\nBAX,p2\nMYC,p3\n", "does not say which columns"),
        ("pathway,module,gene\na,m,BAX\n", "does not say which columns"),
        ("a\tBAX\t0.5\na\tMYC\t0.1\na\tMAX\t1\nb\tBAX\t1\nb\tJUN\t1\n", "does not say which"),
        ("set,gene\na,BAX\nup, early,MYC\n", "line 3, has more cells"),
        (FLAGS.removeprefix("gene"), "rows could be members or sets"),
        (
            WIDE.replace("Café", '""').replace("\n,MAX", "\nJUN,MAX"),
            "row or in each column|no name",
        ),
        ('{"a": {"BAX": 0.5}}', "at 'a', has no list of members"),
        (FLAGS.replace("MYC,0", "MYC,x"), "line 3 has 'x'"),
        (",a,b\nBAX,0.5,-1.2\nMYC,0.1,2.5\n", "line 2 has '0.5'"),
        ("probe id,process\nA,x\nB,x\nA,y\nC,y\nD,y\n", "does not say which|row or in each"),
        (",u,v\n0,A,x\n1,B,x\n2,A,y\n3,C,y\n4,D,y\n5,E,y\n", "does not say which"),
        ("pathway\tgene\n", "no gene sets"),
        ('// ours\n{"a": ["A", "B", "C"]}', "not valid JSON"),
        ('[["BAX"]]', "item 1"),
        ('{"a": ["BAX"', "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("<!DOCTYPE html><p>a, b, c", "web page"),
        (zipped({"a.gmt": GMT, "b.gmt": GMT}), "holds 'a.gmt', 'b.gmt'"),
        (zipped({"[Content_Types].xml": ""}), "workbook"),
        (zipped({"a.gmt": GMT}, zipfile.ZIP_BZIP2), "Unzip it first"),
        (zipped({"a.gmt": GMT})[:-30], "damaged zip"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "zip",
)
def test_unclear_or_bad_files(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_limit_holds_inside_a_zip(monkeypatch):
    monkeypatch.setattr("pclasso._inputs.gene_sets.source._MAX_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read(zipped({"a": bytes(2 << 20)}))


def test_members_without_a_set_are_reported():
    with pytest.warns(UserWarning, match=r"1 row with a member but no set.*'MYC'"):
        assert read("set,gene\na,BAX\n,MYC\na,NA\n") == {"a": ["BAX"]}


@pytest.mark.parametrize("lines", [slice(1), slice(3)])
def test_a_gmt_file_without_descriptions(lines):
    text = "".join(GMT.replace("\tna", "").splitlines(keepends=True)[lines])
    with pytest.warns(UserWarning, match="lost its first member"):
        assert read(text, pclasso.read_gmt)["Cell death"] == ["TP53"]
    with pytest.warns(UserWarning, match="kept as members"):
        assert read(text) == dict(list(SETS.items())[lines])


def test_descriptions_that_are_written_like_genes_but_never_recur():
    text = "".join(f"set {k}\tWP{k}\tG{k}\tG{k + 1}\n" for k in range(20))
    assert read(text)["set 3"] == ["G3", "G4"]


@pytest.mark.parametrize(
    "text",
    ["a\t\tX\na\t\tY\tZ\na 2\t\tZ\na\t\tX\n", '{"a": ["X"], "a": ["Y", "Z"], "a 2": ["Z"]}'],
)
def test_two_sets_with_one_name_are_both_kept(text):
    with pytest.warns(UserWarning, match="one name to different sets: 'a'.*'a 3'"):
        assert read(text) == {"a": ["X"], "a 3": ["Y", "Z"], "a 2": ["Z"]}


def test_a_stream_that_gives_a_few_bytes_at_a_time():
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(5)

    assert pclasso.read_gmt(Trickle(gzip.compress(GMT.encode()))) == SETS


def test_a_pickle_that_names_read_gmt_where_it_was():
    assert pickle.loads(b"cpclasso._inputs.gmt\nread_gmt\n.") is pclasso.read_gmt


def test_lengths_show_that_sets_run_down_where_names_do_not():
    assert read("A,B,C\nD,E,F\nG,,H\n") == {"A": ["D", "G"], "B": ["E"], "C": ["F", "H"]}


TWO = {"A": ["BAX", "TP53"], "B": ["MYC", "MAX", "FOS"]}


@pytest.mark.parametrize(
    ("text", "sets"),
    [
        ("""set,genes\nA,"['BAX', 'TP53']"\nB,"['MYC', 'MAX', 'FOS']"\n""", TWO),
        ("pathway,genes\nA,BAX/TP53\nB,MYC/MAX/FOS\n", TWO),
        ('pathway,genes\nA,BAX TP53\nB,"MYC\nMAX\nFOS"\n', TWO),
        ('{"A": "BAX,TP53", "B": "MYC, MAX, FOS"}', TWO),
        ("A\tR-HSA-1\tBAX\tTP53\nB\tR-HSA-22\tMYC\tMAX\tFOS\n", TWO),
        (
            "ComplexID\tComplexName\tsubunits(Protein name)\tsubunits(Gene name)\n"
            "1\tA\tx y;z w\tBAX;TP53\n2\tB\tu v;w;x\tMYC;MAX;FOS\n",
            TWO,
        ),
        ("gene,pathways\nBAX,A\nTP53,A;B\nMYC,B\n", {"A": ["BAX", "TP53"], "B": ["TP53", "MYC"]}),
        ("set,gene\nA,11.0\nA,\nA,22.0\nB,7.0\n", {"A": ["11", "22"], "B": ["7"]}),
        ("set,feature\nA,1100.0\nA,1102.0\n", {"A": ["1100.0", "1102.0"]}),
        (
            "A,B,C\n1,55.0,51.0\n22,66.0,61.0\n333,,71.0\n41,,\n",
            {"A": ["1", "22", "333", "41"], "B": ["55", "66"], "C": ["51", "61", "71"]},
        ),
    ],
)
def test_lists_within_cells_and_ids_as_programs_write_them(text, sets):
    assert pclasso.read_gene_sets(io.StringIO(text)) == sets


@pytest.mark.parametrize(
    "text",
    [
        "complex,genes\nA,BAX;TP53\nB,MYC;MAX;FOS\nA,FOS;JUN\n",
        "complex_id,complex_name,gene\n1,A,BAX\n1,A,TP53\n2,A,FOS\n2,A,JUN\n3,B,MYC\n3,B,MAX\n3,B,FOS",
    ],
)
def test_a_table_may_give_two_sets_one_name(text):
    with pytest.warns(UserWarning, match="one name to different sets"):
        assert pclasso.read_gene_sets(io.StringIO(text)) == TWO | {"A 2": ["FOS", "JUN"]}


def test_a_footnote_is_no_member_and_other_packings_are_named():
    with pytest.warns(UserWarning, match="ends with a note"):
        found = pclasso.read_gene_sets(io.StringIO("A,B\nBAX,MYC\nTP53,MAX\n,FOS\n,\nSee p. 3,\n"))
    assert found == TWO
    with pytest.raises(ValueError, match="bzip2, xz or zstd"):
        pclasso.read_gene_sets(io.BytesIO(bz2.compress(b"A\tna\tBAX\n")))


def test_spellings_of_one_set_are_joined_or_pointed_out():
    text = "set,gene\nCaf\u00e9,BAX\nCafe\u0301,MYC\nB,FOS\nB,JUN\n"
    assert pclasso.read_gene_sets(io.StringIO(text))["Café"] == ["BAX", "MYC"]
    with pytest.warns(UserWarning, match="'B' and 'b', which were kept apart"):
        pclasso.read_gene_sets(io.StringIO(text + "b,MAX\n"))
