"""One table and one graph, each written in every format that can hold it."""

import csv
import gzip
import io
import json

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.io import mmwrite

from qspec._input import Intake, read_input

TRIANGLES = "source,target\na,b\nx,y\nb,c\ny,z\nc,a\nz,x\n"
POINTS = "id,name,x,y\n" + "".join(
    f"{i},p{i},{x + 9 * (i % 2):.3f},{y:.3f}\n"
    for i, (x, y) in enumerate(np.random.default_rng(0).normal(size=(24, 2)))
)


def saved(writer, *arguments, **options):
    """Return what `writer(stream, ...)` writes."""
    writer(content := io.BytesIO(), *arguments, **options)
    return content.getvalue()


def exported(writer, graph, **options):
    """The same for NetworkX, which takes the stream second."""
    return saved(lambda stream: writer(graph, stream, **options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def parquet(columns, **options):
    return saved(lambda stream: pq.write_table(pa.table(columns), stream, **options))


def delimited(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def h5ad(matrices, obs, var, change=None):
    """Lay a file out as AnnData's specification does. `change` may edit it before it closes."""
    with h5py.File(content := io.BytesIO(), "w") as file:
        for name, index in (("obs", obs), ("var", var)):
            file[f"{name}/_index"] = np.array(index, dtype=h5py.string_dtype())
            file[name].attrs.update({"_index": "_index", "column-order": []})
        for path, matrix in matrices.items():
            if sparse.issparse(matrix):
                for part in ("data", "indices", "indptr"):
                    file[f"{path}/{part}"] = getattr(matrix, part)
                layout = f"{matrix.format}_matrix"
                file[path].attrs.update({"encoding-type": layout, "shape": matrix.shape})
            else:
                file[path] = matrix
        if change:
            change(file)
    return content.getvalue()


def table_files(points):
    """Return a file in each format for a matrix of two columns, in which NaN is a gap."""
    names = [f"p{row}" for row in range(len(points))]
    cells = np.where(np.isnan(points), None, points).tolist()
    rows = [["name", "u", "v"], *([name, *row] for name, row in zip(names, cells, strict=True))]
    arff = "@relation r\n@attribute name string\n@attribute u real\n@attribute v numeric\n@data\n"
    return {
        "csv": delimited(rows),
        "tsv.gz": gzip.compress(delimited(rows, "\t"), mtime=0),
        "xlsx": workbook(data=rows),
        "arff": arff.encode() + delimited([["?" if c is None else c for c in r] for r in rows[1:]]),
        "parquet": parquet({name: list(column) for name, *column in zip(*rows, strict=True)}),
        "jsonl": "\n".join(
            json.dumps(dict(zip(rows[0], row, strict=True))) for row in rows[1:]
        ).encode(),
        "npy": saved(np.save, points),
        "npz": saved(np.savez_compressed, X=points, y=np.arange(len(points))),
        "sparse npz": saved(sparse.save_npz, sparse.csc_array(points), compressed=False),
        "mtx": saved(mmwrite, points),
        "h5ad": h5ad({"X": points}, names, ["u", "v"]),
        "sparse h5ad": h5ad({"X": sparse.csr_array(points)}, names, ["u", "v"]),
    }


def graph_files(graph):
    """Return a file in each format, with the flags it needs, for a weighted NetworkX graph."""
    matrix, names = nx.to_scipy_sparse_array(graph, dtype=float), list(map(str, graph))
    edges = list(graph.edges(data="weight"))
    columns = dict(
        zip(("source", "target", "weight"), map(list, zip(*edges, strict=True)), strict=True)
    )
    square = {"affinity": "precomputed"}
    ends = np.array([[names.index(str(end)) for end in edge[:2]] for edge in edges])
    return {
        "edge list": (delimited(edges, " "), {"edges": True}),
        "csv": (delimited([list(columns), *edges]), {}),
        "xlsx": (workbook(edges=[list(columns), *edges]), {}),
        "parquet": (parquet(columns), {}),
        "gml": (exported(nx.write_gml, graph), {}),
        "graphml": (exported(nx.write_graphml_xml, graph), {}),
        "gexf": (exported(nx.write_gexf, graph), {}),
        "pajek": (exported(nx.write_pajek, graph), {}),
        "npz of edges": (saved(np.savez, edge_index=ends.T, edge_weight=columns["weight"]), {}),
        "square table": (delimited([names, *matrix.toarray().tolist()]), square),
        "npy": (saved(np.save, matrix.toarray()), square),
        "npz": (saved(sparse.save_npz, matrix), {}),
        "mtx": (saved(mmwrite, matrix), {}),
        "h5ad": (h5ad({"obsp/connectivities": matrix}, names, []), square),
    }


def two_blobs():
    """Return 24 points that alternate between two places."""
    points = np.random.default_rng(0).normal(size=(24, 2))
    return (points + 9 * (np.arange(24) % 2)[:, None]).round(3)


def two_cliques():
    """Return the cliques a to e and f to j, with uneven weights and one weak bridge."""
    graph = nx.relabel_nodes(nx.barbell_graph(5, 0), dict(enumerate("abcdefghij")))
    for number, (*_, attributes) in enumerate(graph.edges(data=True)):
        attributes["weight"] = 1 + number % 4 / 2
    graph["e"]["f"]["weight"] = 1e-05
    return graph


def customers():
    """Return 60 rows of every kind of column, which alternate between two kinds of customer."""
    rng, is_firm = np.random.default_rng(0), np.arange(60) % 2 == 1
    spend = (900 + 8_000 * is_firm + 100 * rng.normal(size=60)).round()
    days = pd.to_timedelta(400 * is_firm + rng.integers(30, size=60), "D")
    return pd.DataFrame(
        {
            "spend": [f"${amount:,.0f}" for amount in spend],
            "visits": np.where(np.arange(60) == 7, np.nan, rng.normal(5 + 9 * is_firm).round(2)),
            "plan": np.where(is_firm, "firm", rng.choice(["home", "student", None], 60)),
            "invoiced": is_firm,
            "joined": pd.Timestamp("2020-01-01") + days,
        }
    )


def dataset_of(model, data):
    """Return the nodes that an estimator makes of X, in the paper's form."""
    least = model.n_clusters or model.min_clusters or 1
    intake = Intake(model.affinity, model.metric, model.neighbor_search, least_clusters=least)
    return read_input(data, intake).dataset
