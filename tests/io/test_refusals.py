"""What is not read: other formats, code and entities in a file, and files past the limits."""

import gzip
import io
import pickle
import sys
import zipfile
from types import SimpleNamespace

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from scipy.io import savemat

from qspec.io import Reading, read_dataset
from qspec.io.source import _bytes, _refusals
from tests.samples import (
    graph_files,
    h5ad,
    parquet,
    saved,
    table_files,
    two_blobs,
    two_cliques,
    workbook,
)

POINTS = two_blobs()
TABLES, GRAPHS = table_files(POINTS), graph_files(two_cliques())
CELLS = [f"c{row}" for row in range(len(POINTS))]


def test_h5ad_reads_no_other_file(read, save):
    other = save(POINTS.tobytes(), "other.bin")

    def link(file):
        file.create_dataset("X", POINTS.shape, float, external=[(other, 0, POINTS.nbytes)])

    with pytest.raises(ValueError, match="links elsewhere"):
        read(h5ad({}, CELLS, ["u", "v"], link))


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"pip install 'quantum-spectral-clustering\[h5ad\]'"):
        read(TABLES["h5ad"])


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize("is_external", [False, True])
def test_no_entity_is_expanded(read, save, is_external):
    value = f'SYSTEM "file://{save("secret", "own.txt")}"' if is_external else '"secret"'

    def with_entity(text, root, word):
        return f"<!DOCTYPE {root} [<!ENTITY e {value}>]>{text.replace(word, '&e;')}"

    book = zipfile.ZipFile(io.BytesIO(workbook(s=[["u", "Zoë"], [1, 2], [3, 4]])))
    members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = with_entity(members[sheet].decode(), "worksheet", "Zoë")
    graphs = [
        with_entity(f'<{root}><graph id="Zoë"/></{root}>', root, "Zoë")
        for root in ("graphml", "gexf")
    ]
    for content in (*graphs, graphs[0].encode("utf-16")):
        with pytest.raises(ValueError, match="XML entity"):
            read(content)
    with pytest.raises(ValueError, match=r"not a readable \.xlsx.*entity"):
        read(zipped(members))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


def other_hdf5(stream):
    with h5py.File(stream, "w") as file:
        file["matrix"] = POINTS


REFUSED = {
    "Python pickle": pickle.dumps(Trap()),
    "Python objects": saved(np.savez, X=np.array([[Trap()]])),
    "PyTorch": zipped({"archive/data.pkl": pickle.dumps(Trap())}),
    "MATLAB": saved(savemat, {"X": POINTS}),
    "HDF5 file, but not AnnData": saved(other_hdf5),
    "Feather": saved(lambda stream: pa.ipc.new_file(stream, pa.schema([])).close()),
    "R's .rds": gzip.compress(b"X\n\x00\x00\x00\x03" + bytes(99)),
    "SQLite": b"SQLite format 3\x00" + bytes(99),
    "LZ4": pa.compress(b"1,2\n", "lz4", asbytes=True),
    "JSON": '[\n  {"u": 1, "v": 2},\n  {"u": 3, "v": 4}\n]',
    "HTML": "\n<!DOCTYPE html>\n<html>1,2\n3,4</html>",
    "neither GraphML nor GEXF": "<rows>\n<row>1 2</row>\n</rows>",
    "Graphviz": "// made by hand\ndigraph G {\n1 -> 2;\n}",
    "UCINET": "DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n",
    "GDF": "nodedef>name VARCHAR\n1\n2\nedgedef>node1,node2\n1,2\n",
    "DIMACS": "c a path\np edge 3 2\ne 1 2\ne 2 3\n",
    "LIBSVM": "+1 1:0.5 3:2\n-1 2:1 3:1\n",
    "Git LFS": "version https://git-lfs.github.com/spec/v1\nsize 12\n",
    "is relational": "@relation r\n@attribute bag relational\n@end bag\n@data\n'1'\n",
    "Row 5 has 1 value": "@relation r\n@attribute u real\n@attribute v real\n@data\n1\n",
    "line 3.*numbered from 1 to 2": "*Vertices 2\n*Edges\n1 3\n",
    "'1,5' is not a number": "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n",
    "weight=-2": "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight -2 ] ]",
    "3 entries where .* 6": "%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n1\n",
    "cut short.*6 of 9 entries": "*Vertices 3\n*Matrix\n0 1 1\n1 0 1\n",
    "cut short.*3 of 9 entries": "*Vertices 3\n*Matrix\n0 1 1\n*Edges\n1 2\n",
    "Line 3 is not one whole JSON": '{"u": 1}\n{"u": 2}\n{"u": ',
    "damaged": saved(np.savez, data=[1], indices=[99], indptr=[0, 1, 1], shape=[2, 2]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_refusal_names_the_format_or_the_fault(read, words):
    with pytest.raises(ValueError, match=words):
        read(REFUSED[words])


@pytest.mark.parametrize("header", ["PAR1,PAR2", "graph,dl", "[mm],[kg]", "<u>,<v>", "ORC,CDF"])
def test_a_heading_that_resembles_a_signature_is_text(read, header):
    assert read(f"{header}\n1.5,2\n3,4\n").columns == tuple(header.split(","))


EVERY_FILE = {form: (content, {}) for form, content in TABLES.items()} | {
    f"graph as {form}": file for form, file in GRAPHS.items()
}


@pytest.mark.parametrize("form", EVERY_FILE)
def test_the_point_limit_holds_for_every_format(read, monkeypatch, form):
    content, options = EVERY_FILE[form]
    monkeypatch.setattr(_refusals, "MAX_POINTS", 9)
    for parser in ("parse_gml", "parse_graphml", "read_gexf"):
        monkeypatch.setattr(nx, parser, None)
    with pytest.raises(ValueError, match="more than 9 points"):
        read(content, **options)


def hollow_matrix(file):
    file.create_dataset("X", (24, 100_000), float, chunks=True)


SWELLING = {
    "npz": saved(np.savez_compressed, X=np.zeros((999, 99))),
    "xlsx": zipped({"xl/workbook.xml": b" " * 200_000}),
    "parquet": parquet({"u": np.zeros(20_000)}),
    "repeated text": parquet({"u": np.arange(200), "t": ["x" * 1_000] * 200}),
    "repeated text in lists": parquet({"u": np.arange(200), "t": [["x" * 1_000]] * 200}),
    "h5ad": h5ad({}, CELLS, [], hollow_matrix),
    "arff": "@relation r\n" + "@attribute a real\n" * 200 + "@data\n" + "{}\n" * 200,
    "mtx": "%%MatrixMarket matrix array real general\n999 999\n1\n",
}


@pytest.mark.parametrize("form", SWELLING)
def test_the_byte_limit_holds_for_what_a_file_unpacks_to(read, monkeypatch, form):
    monkeypatch.setattr(_refusals, "MAX_BYTES", 100_000)
    assert len(SWELLING[form]) < 100_000
    with pytest.raises(ValueError, match="larger than"):
        read(SWELLING[form])


WIDE = {
    "csv": "1,2\n" * 200 + "1," * 20 + "1\n",
    "spaces": ("1  " * 20 + "\n") * 3,
    "vector as text": 'v\n"[1,2]"\n'.replace("1,", "1 " * 20),
    "json lines": f'{{"v": {[1] * 20}}}\n' * 3,
    "parquet": parquet({"v": [[1.5] * 20] * 3}),
    "arff": "@relation r\n" + "@attribute a real\n" * 20 + "@data\n{}\n",
}


@pytest.mark.parametrize("form", WIDE)
def test_the_column_limit_holds_for_every_table(read, monkeypatch, form):
    monkeypatch.setattr(_refusals, "MAX_COLUMNS", 19)
    with pytest.raises(ValueError, match="more than 19 columns"):
        read(WIDE[form])


@pytest.mark.parametrize(
    ("start", "repeated", "words"),
    [
        (b"", b"0.123456789,", "more than 1,000,000 columns"),
        (b"a b\n1 2\n", b"0 ", "more than 1,000,000 columns"),
        (b"<graphml>", b"<a/>", "more than 10,000,000 elements"),
        (b"graph [", b"a[]", "more than 10,000,000 elements"),
    ],
)
def test_an_endless_file_is_refused_while_it_is_read(monkeypatch, start, repeated, words):
    blocks = iter([start + repeated * 2**18, *[repeated * 2**18] * 50])
    stream = SimpleNamespace(read=lambda size: next(blocks), readinto=None, readable=lambda: False)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: False, buffer=stream))
    with pytest.raises(ValueError, match=words):
        read_dataset(Reading("-"))


@pytest.mark.parametrize(
    "content",
    [
        "<graphml>" + "<a>" * 100,
        "<gexf>" + "<a>" * 100,
        "graph [ " + "a [ " * 100,
        '{"a": 1}\n{"a": ' + "[" * 100,
    ],
    ids=["graphml", "gexf", "gml", "json lines"],
)
def test_deep_nesting_is_refused_by_name(read, content):
    with pytest.raises(ValueError, match="nesting is deeper than 100"):
        read(content)


@pytest.mark.parametrize(("delimiter", "quote"), [(",", '"'), ("\t", ""), (";", "")])
def test_the_commas_and_spaces_in_a_long_cell_are_no_columns(read, monkeypatch, delimiter, quote):
    monkeypatch.setattr(_refusals, "MAX_COLUMNS", 19)
    monkeypatch.setattr(_bytes, "_BLOCK", 100)
    rows = [
        ["u", "note"],
        ["1.5", "a"],
        ["2.5", f"{quote}{'word, ' * 200}{quote}"],
        *[["4", "b"]] * 5,
    ]
    assert len(read("\n".join(map(delimiter.join, rows))).data) == 7


def test_a_stray_cell_in_a_far_corner_of_a_sheet_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    with pytest.raises(ValueError, match="more than 20,000,000 cells"):
        read(saved(book.save))
