import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from qspec.cli._features import read_file
from qspec.io import Reading
from qspec.io.source import _refusals
from tests.command import points_of
from tests.samples import saved, workbook

ROWS = [
    ["id", "name", "width", "height"],
    ["1", "Zoë", "1.5", "-2.25"],
    ["2", "Ann Lee", "0.125", "1.75"],
    ["3", "José", "3.5", "4"],
    ["4", "Bo", "-1.5", "0.5"],
]
POINTS = [[1.5, -2.25], [0.125, 1.75], [3.5, 4.0], [-1.5, 0.5]]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)
HEADER, BODY = CLEAN.split("\n", 1)


TYPED = [ROWS[0], *([int(i), name, float(w), float(h)] for i, name, w, h in ROWS[1:])]
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-16 le without a mark": CLEAN.encode("utf-16-le"),
    "utf-32 without a mark": CLEAN.encode("utf-32-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "doubled tabs": CLEAN.replace(",", "\t\t"),
    "one doubled tab": CLEAN.replace(",", "\t").replace("\t3.5", "\t\t3.5"),
    "doubled and trailing tabs": CLEAN.replace(",3.5", ",,3.5").translate({44: 9, 10: "\t\n"}),
    "doubled tabs below the header": f"{HEADER}\n{BODY.replace(',', ',,')}".replace(",", "\t"),
    "tabs that align": CLEAN.replace(",", "\t\t").replace("Lee\t", "Lee"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace("Ann Lee", '"Ann Lee"').replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace("Ann Lee", '"Ann Lee"').translate({44: 32, 46: 44}),
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "quoted": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "title": "Survey, 2024\n\n" + CLEAN,
    "padded title": "Survey,,,\n,,,\n" + CLEAN,
    "settings": "Samples:,4\nSite:,north\n" + CLEAN,
    "comments": "# Exported today, by hand\n" + CLEAN + "# end\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "group names": "Who,,Size,\n" + CLEAN,
    "units": f"{HEADER}\n,,cm,cm\n{BODY}",
    "dashes for units": f"{HEADER}\n-,,-,-\n{BODY}",
    "empty rows": CLEAN.replace("\n2", "\n\n  \n,,,\n2") + ",,,\n\n",
    "total": CLEAN + "Total,,3.625,4\n",
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "accounting": CLEAN.replace("-2.25", "(2.25)").replace("-1.5", "1.5-"),
    "full-width digits": CLEAN.replace("3.5", "３．５"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zstandard": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "xz": lzma.compress(CLEAN.encode()),
    "xlsx": workbook(data=TYPED),
    "xlsx of text": workbook(data=ROWS),
    "xlsx after notes": workbook(notes=[["Read me"], ["Measured in May"]], data=TYPED),
    "xlsx with a margin": workbook(data=[[], [None, "Survey"], *([None, *row] for row in TYPED)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    dataset = read(FORMS[form])
    assert dataset.data.tolist() == POINTS
    assert dataset.columns == ("width", "height")
    assert dataset.carried == ("id (id)", "name (text)")
    assert [dataset.table.names, *map(list, zip(*dataset.table.columns, strict=True))] == ROWS


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("title", "row 1 ('Survey 2024')"),
        ("units", "row 2 ('cm cm')"),
        ("total", "row 6 ('Total')"),
        ("empty rows", "4 empty rows: 3, 4, 5, 9"),
        ("comments", "1 comment line within"),
        ("one doubled tab", "doubled tabs as one in 1 row: 4"),
        ("cp1252", "--encoding"),
        ("decimal commas", "decimal mark"),
        ("xlsx after notes", "sheet 'data'"),
    ],
)
def test_what_is_skipped_or_assumed_is_said(read, capsys, form, words):
    read(FORMS[form])
    assert words in capsys.readouterr().err


def test_a_clean_file_is_read_without_remark(read, capsys):
    read(CLEAN + "\n\n")
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("fmt", ["%.18e", "%d", "%8.3f"])
@pytest.mark.parametrize("n_features", [1, 2, 5])
def test_savetxt_output_loses_no_row_or_column(read, delimiter, fmt, n_features):
    points = np.random.default_rng(0).integers(-999, 999, (150, n_features))
    dataset = read(saved(np.savetxt, points, delimiter=delimiter, fmt=fmt))
    np.testing.assert_array_equal(dataset.data, points)


def test_savetxt_header_names_the_columns(read):
    dataset = read(saved(np.savetxt, POINTS, header="width height", footer="the end"))
    assert (dataset.table.names, dataset.data.tolist()) == (["width", "height"], POINTS)


def test_npy(read):
    assert read(saved(np.save, np.array(POINTS))).data.tolist() == POINTS
    assert read(saved(np.save, np.arange(3))).data.tolist() == [[0], [1], [2]]
    assert read(saved(np.save, np.array(POINTS)), columns="2").data[0].tolist() == [-2.25]


def test_standard_input(monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode("utf-16"))))
    monkeypatch.setattr("sys.stdin", piped)
    assert read_file(Reading("-")).data.tolist() == POINTS


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",0,1", "{i},{x},{y}"),
        ("0,1", "{x},{y}"),
        (",a,b", "{i},{x},{y}"),
        ('"a" "b"', '"r{i}" {x} {y}'),
        ("country,2019,2020", "c{i},{x},{y}"),
        ("#,a,b", "{i},{x},{y}"),
        ("CustomerID,a,b", "9{i}7,{x},{y}"),
        ("a,b,sample_id", "{x},{y},A{i}"),
        ("a,b,cluster,label", "{x},{y},0,1"),
        ("Na,a,b", "NA,{x},{y}"),
        ("", "{i} {x} {y}"),
        ("", "#ff000{i},{x},{y}"),
        ("A title of some words", "{x} {y}"),
        ("tags,a,b", "u;v;w,{x},{y}"),
        ("", "Lee, A., PhD;{x};{y}"),
        ("when,a,b", "2024_0{i},{x},{y}"),
    ],
)
def test_headers_ids_and_labels_are_not_clustered(read, header, row):
    points = np.random.default_rng(1).normal(size=(9, 2))
    lines = [row.format(i=i, x=x, y=y) for i, (x, y) in enumerate(points)]
    np.testing.assert_array_equal(read("\n".join([header, *lines])).data, points)


def test_measurements_that_resemble_ids_are_clustered(read):
    lines = [f"{i},1.{i}5,{i % 2},{i}.5" for i in range(9)]
    dataset = read("\n".join(["x,index,key,humid", *lines]))
    assert dataset.columns == ("x", "index", "key", "humid")


def test_wavelengths_are_headings_unless_the_user_objects(read, capsys):
    text = "400,410,420,430\n" + "0.5,0.25,0.75,0.5\n" * 8
    assert len(read(text).data) == 8
    assert "--no-header" in capsys.readouterr().err
    assert len(read(text, header=False).data) == 9


def test_a_firm_called_total_is_a_point(read):
    assert len(read(CLEAN + "5,Total,7.5,9\n").data) == 5


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('a,b\n"1,234.5",1\n"2,000",2\n', {}, [1234.5, 2000]),
        ("a;b\n1.234,5;1\n2.000;2\n", {}, [1234.5, 2000]),
        ("a;b\n1\u202f234,5;1\n2 000;2\n", {}, [1234.5, 2000]),
        ("a;b\n1.234;1,5\n2.000;2\n", {}, [1234, 2000]),
        ("a;b\n1,234;1,5\n2,000;2\n", {}, [1.234, 2]),
        ("a;b\n1,234;1\n2,000;2\n", {"decimal": ","}, [1.234, 2]),
        ("a;b\n1,234;1\n2,000;2\n", {"decimal": "."}, [1234, 2000]),
        ("a\n1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("f 0\tf 1\tname\n1,5\t2,5\tItem 0\n3,5\t4,5\tItem 1\n", {}, [1.5, 3.5]),
        ('name x\n"a, b" 1,5\n"c, d" 2,5\n', {}, [1.5, 2.5]),
        ("Item 1,5\nItem 2,6\n", {}, [5, 6]),
        ("1.5D+01 1\n2.0D-01 2\n", {}, [15, 0.2]),
        (workbook(s=[["a", "b"], [1.234, "1,5"], [2.125, "2,5"]]), {}, [1.234, 2.125]),
        (workbook(s=[["a", "b"], [1.234, "1,5"], [2.5, "2,5"]]), {"decimal": ","}, [1.234, 2.5]),
        ("junk,1\n7,8\na,b\n1,2\n3,4\n", {"skip_rows": 2}, [1, 3]),
        ("a,7\n1,2\n3,4\n", {"header": True}, [1, 3]),
        (workbook(a=TYPED, b=[[5, 6], [7, 8]]), {"sheet": "b"}, [5, 7]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_spellings_and_options(read, text, options, expected):
    assert read(text, **options).data[:, 0].tolist() == expected


def test_named_encoding(read):
    dataset = read("город,x\nТверь,1\nОмск,2\n".encode("cp1251"), encoding="cp1251")
    assert list(dataset.table.columns[0]) == ["Тверь", "Омск"]


@pytest.mark.parametrize("columns", ["height,id", "HEIGHT, 1", "4,1-1"])
def test_columns_overrides_the_choice(read, columns):
    dataset = read(CLEAN, columns=columns)
    assert dataset.data[0].tolist() == [-2.25, 1]
    assert dataset.carried == ("name (not chosen)", "width (not chosen)")


def test_standardize_leaves_the_cells_as_they_are(read):
    dataset = read("age,income,flat\n20,30000,1\n60,31000,1\n25,90000,1\n", standardize=True)
    np.testing.assert_allclose(points_of(dataset).std(axis=0), [1, 1, 0], atol=1e-12)
    np.testing.assert_allclose(points_of(dataset).mean(axis=0), 0, atol=1e-12)
    assert [column[0] for column in dataset.table.columns] == ["20", "30000", "1"]


def test_numbers_with_units_are_not_left_out_silently(read, capsys):
    assert read("x,length\n1.5,3.50 m\n2.5,4 m\n").columns == ("x",)
    assert "'3.50 m' carry a unit" in capsys.readouterr().err


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("input.csv", CLEAN)
    return content.getvalue()


REFUSED = {
    "empty cell": (CLEAN.replace("0.125", ""), {}, "Row 3, column 'width': the value is missing"),
    "first row blank": (CLEAN.replace("1.5,-2.25", ","), {}, "Row 2, column 'width'.*missing"),
    "first row NA": ("a,b\nNA,NA\n1,2\n3,4\n", {}, "Row 2, column 'a'.*missing"),
    "first row dashes": (CLEAN.replace("1.5,-2.25", "-,-"), {}, "Row 2, column 'width'.*missing"),
    "headerless nan": ("nan nan\n1 2\n3 4\n", {}, "Row 1, column 1.*missing"),
    "headerless gap": (",2\n1,2\n3,4\n", {}, "Row 1, column 1.*missing"),
    "headerless slip": ("1.o,2\n1,2\n3,4\n", {}, "Row 1, column 1.*--header"),
    "short row": (CLEAN.replace(",1.75", ""), {}, "Row 3, column 'height'.*missing"),
    "long row": (CLEAN.replace("Ann Lee", "Lee, Ann"), {}, "Row 3 has 5 cells"),
    "short spaced row": ("1 2 3\n4 5\n6 7 8\n", {}, "Row 2 has 2 cells"),
    "row after a line break": ('a,b\n"x\ny",1\nz,2\nw,\n', {}, "Row 5, column 'b'"),
    "infinity": (CLEAN.replace("3.5", "1e999"), {}, "Row 4.*not a finite number"),
    "word": (CLEAN.replace("3.5", "about 3"), {}, "Row 4, column 'width': 'about 3'"),
    "superscript": (CLEAN.replace("3.5", "10²"), {}, "Row 4"),
    "two marks": ("a;b\n1.5;1\n2,5;2\n", {}, "Row 3.*decimal mark"),
    "ambiguous comma": ("a;b\n1,234;1\n2,000;2\n", {}, "'1,234'.*--decimal"),
    "one number or two": ("a\n1,5\n2,5\n", {}, "one number or two"),
    "open quote": (CLEAN.replace("Ann", '"Ann'), {}, "Row 3 has a quotation mark"),
    "nothing": ("", {}, "empty"),
    "only comments": ("# a\n\n", {}, "no rows"),
    "only a header": (HEADER, {}, "no rows"),
    "only text": ("a,b\nc,d\ne,f\n", {}, "No column holds numbers"),
    "unknown column": (CLEAN, {"columns": "depth"}, "no column 'depth'.*id, name, width"),
    "column twice": (CLEAN, {"columns": "3,width"}, "twice"),
    "text column": (CLEAN, {"columns": "name"}, r"name \(id\)"),
    "unknown encoding": (CLEAN, {"encoding": "klingon"}, "no text encoding"),
    "wrong encoding": (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
    "cut gzip": (FORMS["gzip"][:-12], {}, "cut short"),
    "cut xlsx": (FORMS["xlsx"][:900], {}, "not a readable .xlsx"),
    "zip": (zipped(), {}, "zip archive"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "old .xls"),
    "binary": (np.random.default_rng(0).bytes(999), {}, "not text"),
    "unknown sheet": (FORMS["xlsx"], {"sheet": "x"}, "The sheets are data"),
    "xlsx gap": (workbook(s=[*TYPED, [5, "Cy", 1]]), {}, "Row 6, column 'height'.*missing"),
    "pickle": (saved(np.save, np.array([{}])), {}, "Python objects"),
    "cut npy": (saved(np.save, np.ones(9))[:-9], {}, "damaged"),
    "cube": (saved(np.save, np.ones((2, 2, 2))), {}, "one row per point"),
    "npy nan": (saved(np.save, np.array([[1, 2], [3, np.nan]])), {}, "row 1, column 1"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read, case):
    content, options, words = REFUSED[case]
    with pytest.raises(ValueError, match=words):
        read(content, missing="error", **options)


def test_too_many_lines_are_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.setattr("qspec.io._text.split_text", None)
    with pytest.raises(ValueError, match="more than 5,000,000 points"):
        read(gzip.compress(b"1\n" * 5_002_000, compresslevel=1))


def test_the_point_limit_is_exact(read, monkeypatch):
    monkeypatch.setattr(_refusals, "MAX_POINTS", 4)
    assert len(read(CLEAN).data) == 4
    with pytest.raises(ValueError, match="more than 4 points"):
        read(CLEAN + "5,Cy,1,1\n")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_too_many_bytes_are_refused(read, monkeypatch, pack):
    monkeypatch.setattr(_refusals, "MAX_BYTES", 1_000)
    with pytest.raises(ValueError, match="larger than"):
        read(pack(b"1 " * 1_000))


def test_one_stray_byte_costs_no_number_and_gets_a_warning(read, capsys):
    assert read(CLEAN.encode().replace("é".encode(), b"\xe9")).data.tolist() == POINTS
    assert "read as Windows-1252" in capsys.readouterr().err


def test_a_file_that_a_browser_unpacked_is_read_by_its_content(save):
    assert read_file(Reading(save(CLEAN, "input.csv.gz"))).data.tolist() == POINTS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("signs", ["€£", "$£"])
@pytest.mark.parametrize("repeats", [1, 50])
def test_a_table_full_of_signs_is_decoded(read, encoding, signs, repeats):
    text = "p,q\n" + "{0}5,{1}3\n{0}6,{1}4\n".format(*signs) * repeats
    assert read(text.encode(encoding)).data.tolist() == [[5, 3], [6, 4]] * repeats


@pytest.mark.parametrize("mark", ["\0", "\u200b", "\ufeff"])
def test_a_mark_that_is_not_seen_makes_no_new_category(read, mark):
    data = read(f"site,x\nmall,1.5\nmall{mark},2.5\nroad,3\nroad,7\n", columns="site").data
    assert data.tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]


@pytest.mark.parametrize("columns", [None, "1-2"])
def test_a_header_alone_is_named_as_the_cause(read, columns):
    with pytest.raises(ValueError, match="one row of text"):
        read(HEADER, columns=columns)


def test_a_workbooks_text_with_a_thousands_point_is_not_taken_for_a_fraction(read):
    typed = [["x", "y", "z"], ["1,5", "2.613", 1.234], ["2,5", "44", 2.5], ["0,5", "1.100", 3]]
    with pytest.raises(ValueError, match=r"'2\.613' could have.*--decimal"):
        read(workbook(a=typed))
    assert read(workbook(a=typed), decimal=",").data[0].tolist() == [1.5, 2613, 1.234]
    stored = [["x", "y"], ["1,5", 2.613], ["2,5", 44], ["0,5", 1.125]]
    assert read(workbook(a=stored)).data[0].tolist() == [1.5, 2.613]
