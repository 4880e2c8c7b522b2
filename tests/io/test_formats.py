"""Every format gives the same table or graph, in the forms that programs really write."""

import gzip

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from qspec.graph import read_network
from qspec.io import Reading, read_dataset
from tests.samples import (
    exported,
    graph_files,
    h5ad,
    parquet,
    saved,
    table_files,
    two_blobs,
    two_cliques,
)

POINTS, GRAPH = two_blobs(), two_cliques()
TABLES, GRAPHS = table_files(POINTS), graph_files(GRAPH)
CELLS = [f"c{row}" for row in range(len(POINTS))]


def dense(dataset):
    return sparse.csr_array(dataset.data).toarray()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", [form for form in TABLES if "gz" not in form])
def test_one_table_from_every_format(read, form, pack):
    dataset = read(pack(TABLES[form]))
    assert dataset.kind == "points"
    np.testing.assert_array_equal(dense(dataset), POINTS)


@pytest.mark.parametrize("form", GRAPHS)
def test_one_graph_from_every_format(read, form):
    content, options = GRAPHS[form]
    dataset = read(content, **options)
    np.testing.assert_array_equal(dense(dataset), read_network(GRAPH).weights.toarray())
    if not form.startswith(("np", "mtx")):
        assert list(dataset.table.columns[0]) == list(GRAPH)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_directed_and_repeated_edges_are_as_in_the_object(read, kind, writer):
    graph = kind()
    graph.add_weighted_edges_from(zip("abaccd", "babacc", [1, 3, 4, 2, 9, 0.5], strict=True))
    graph.add_node("alone")
    dataset = read(exported(writer, graph))
    assert list(dataset.table.columns[0]) == list(graph)
    np.testing.assert_array_equal(dense(dataset), read_network(graph).weights.toarray())


# The path Zoë - b - c, with the weights 2 and 1.
PATH = [[0, 2, 0], [2, 0, 1], [0, 1, 0]]
GML_NODES = 'node [ id 1 label "Zoë" ] node [ id 2 label "b" ] node [ id 3 label "c" ]'
GML_FIRST = "edge [ source 1 target 2"
GML_LAST = "edge [ source 2 target 3 ] ]"
KEY = '<key id="w" for="edge" attr.name="Weight" attr.type="double"'
NODES = '<node id="Zoë"/><node id="b"/><node id="c"/>'
HEAVY = '<edge source="Zoë" target="b"><data key="w">2</data></edge>'
LIGHT = '<edge source="b" target="c"/>'
GRAPHML = f"<graphml>{KEY}/><graph>{NODES}{HEAVY}{LIGHT}</graph></graphml>"
GEXF = (
    '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes><node id="0" label="Zoë"/>'
    '<node id="1" label="b"/><node id="2" label="c"/></nodes><edges>'
    '<edge id="0" source="0" target="1" weight="2"/><edge id="0" source="1" target="2"/>'
    "</edges></graph></gexf>"
)
STRENGTH = '<attribute id="s" title="strength" type="float"><default>2</default></attribute>'
VERTICES = '*Vertices 3\n1 "Zoë" 0.1 0.2 0.5\n2 b\n3 "c"\n'
PATHS = {
    "gml of Newman": f'Creator "M"\ngraph\n[\n{GML_NODES}\n{GML_FIRST} value 2 ]\n{GML_LAST}',
    "gml with an exponent": f"graph [ {GML_NODES} {GML_FIRST} weight 20e-1 ] {GML_LAST}",
    "gml with a repeat": f"graph [ {GML_NODES} {'edge [ source 1 target 2 key 0 ] ' * 2}{GML_LAST}",
    "gml with loose values": (
        f'# one " mark\ngraph [ note "two\nlines" _x y size NaN {GML_NODES}\n'
        f'edge [ source "1" target "2" weight "2" ] {GML_LAST}'
    ),
    "graphml without a namespace": GRAPHML,
    "graphml in utf-16": f'<?xml version="1.0" encoding="UTF-16"?>{GRAPHML}'.encode("utf-16"),
    "graphml in latin-1": f'<?xml version="1.0" encoding="latin-1"?>{GRAPHML}'.encode("latin-1"),
    "graphml with a doctype": f'<!-- by hand -->\n<!DOCTYPE graphml SYSTEM "graphml.dtd">{GRAPHML}',
    "graphml with a default": (
        f'<graphml><key id="weight"><default>2</default></key><graph>{NODES}'
        '<edge source="Zoë" target="b" directed="true"/>'
        '<edge source="b" target="c"><data key="weight">1</data></edge></graph></graphml>'
    ),
    "graphml, nested": (
        f'<graphml>{KEY}/><graph><node id="box"><graph>{NODES}{HEAVY}</graph></node>{LIGHT}'
        "</graph></graphml>"
    ),
    "graphml of igraph": (
        f'<graphml>{KEY}/><key id="v" for="node" attr.name="name" attr.type="string"/><graph>'
        + "".join(
            f'<node id="n{i}"><data key="v">{name}</data></node>'
            for i, name in enumerate(["Zoë", "b", "c"])
        )
        + '<edge source="n0" target="n1"><data key="w">2</data></edge>'
        '<edge source="n1" target="n2"/></graph></graphml>'
    ),
    "gexf 1.3": GEXF,
    "gexf in another namespace": GEXF.replace("gexf.net/1.3", "www.gexf.net/1.2"),
    "gexf in time": GEXF.replace("<graph>", '<graph mode="dynamic">').replace(
        'weight="2"', 'weight="2" type="directed" start="2009-03-01"'
    ),
    "gexf with a default": GEXF.replace(' weight="2"', "")
    .replace("<nodes>", f'<attributes class="edge">{STRENGTH}</attributes><nodes>')
    .replace(
        'target="2"/>', 'target="2"><attvalues><attvalue for="s" value="1"/></attvalues></edge>'
    ),
    "gexf, nested": (
        '<gexf><graph><nodes><node id="Zoë"><nodes><node id="b"/><node id="c"/></nodes><edges>'
        '<edge source="b" target="c"/></edges></node></nodes><edges>'
        '<edge source="Zoë" target="b" weight="2"/></edges></graph></gexf>'
    ),
    "gexf with a changing weight": GEXF.replace(
        'weight="2"/>',
        '><attvalues><attvalue for="weight" value="2" end="1"/>'
        '<attvalue for="weight" value="0" start="1"/></attvalues></edge>',
    ),
    "gml before another graph": (
        f"graph [ {GML_NODES} {GML_FIRST} weight 2 ] {GML_LAST} graph [ node [ id 1 ] ]"
    ),
    "pajek, relations": f"{VERTICES}*Edges\n1: 1 2 2\n2:2 3 [1-5]\n*Hierarchy h\n1 x\n",
    "sif with tabs": "Zoë\tpp\tb\nb\tinteracts with\tc\nZoë\tpd\tb\nZoë\tpp\tb\n",
    "sif with spaces": "Zoë pp b\nb pp c\nc\nZoë pd b\n",
    "pajek, mixed": f'% hi\n{VERTICES}*Arcs :1 "x"\n1 2 2 c Blue\n*Edges :2\n2 3\n',
    "pajek, lists": f"*Network n\r{VERTICES}*Edgeslist\n2 1 3\n1 2\n".replace("\n", "\r"),
    "pajek, matrix": f"{VERTICES}*Matrix\n0 2.0 0\n2.0 0 1\n0 1 0\n",
    "pajek, project": f"{VERTICES}*Edges\n1 2 2\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n",
}


@pytest.mark.parametrize("form", PATHS)
def test_graphs_as_programs_write_them(read, form):
    dataset = read(PATHS[form])
    assert (list(dataset.table.columns[0]), dense(dataset).tolist()) == (["Zoë", "b", "c"], PATH)


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 3\n*Edges\n1 2 2\n2 3\n",
        '*Vertices 3\n1 "twin"\n2 "twin"\n3 "c"\n*Edges\n1 2 2\n2 3\n',
        "%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 2\n3 2 1",
        "\ufeff\n%% matrixmarket Coordinate Integer Symmetric\n%\n\n3 3 2\n2 1 2e0\n%\n3 2 1",
        "%%MatrixMarket matrix coordinate pattern symmetric\r\n3 3 2\r\n2 1 2\r\n3 2 1\r\n",
        "%%MatrixMarket matrix coordinate real symmetric\0\n3 3 2\n2 1 2\n3 2 1",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 +2.0\n3 2 0.1D+01",
        "%%MatrixMarket matrix array real symmetric\n3 3\n0 2 0\n0 1\n0\n",
        "%%MatrixMarket\n3 3 4\n2 1 2\n1 2 2\n3 2 1\n2 3 1\n",
    ],
)
def test_nodes_without_distinct_labels_keep_their_numbers(read, text):
    dataset = read(text)
    assert (list(dataset.table.columns[0]), dense(dataset).tolist()) == (["1", "2", "3"], PATH)


def test_a_graphs_distance_is_no_weight_and_columns_names_another(read):
    graph = nx.Graph([("a", "b", {"length": 9, "calls": 2}), ("b", "c", {"length": 1, "calls": 1})])
    content = exported(nx.write_graphml, graph)
    assert dense(read(content)).max() == 1
    assert "'length' looks like a distance" in read(content).weights
    assert dense(read(content, columns="calls")).tolist() == PATH
    with pytest.raises(ValueError, match="The edges have: length, calls"):
        read(content, columns="cals")


ARFF = """% Weka's own forms
@RELATION 'a demo'
@attribute 'petal width' REAL % in cm
@attribute\tcount\tinteger
@attribute note string
@attribute when date "yyyy-MM-dd HH:mm"
@attribute grade{1, 2,'no grade'}

@DATA
% a comment
1.5, 2, 'it\\'s, 5%', "2020-01-02 10:00", 2
2.5 3 plain ? 'no grade' % another
3.5,4,x,?,1,{0.5}
{0 4.5, 2 "a b"}
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_arff(read, line_end):
    dataset = read(ARFF.replace("\n", line_end))
    assert dataset.columns == ("petal width", "count")
    assert dataset.data.tolist() == [[1.5, 2], [2.5, 3], [3.5, 4], [4.5, 0]]
    assert list(dataset.table.columns[2]) == ["it's, 5%", "plain", "x", "a b"]
    assert list(dataset.table.columns[4]) == ["2", "no grade", "1", "1"]


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_layout_of_scipy(read, layout):
    matrix = sparse.csr_array(np.array(PATH)).asformat(layout)
    assert dense(read(saved(sparse.save_npz, matrix))).tolist() == PATH


def test_an_archive_of_several_arrays(read, capsys):
    content = saved(np.savez, train=POINTS, test=POINTS[:5], names=np.array([{}]))
    with pytest.raises(ValueError, match=r"train, test.*--array"):
        read(content)
    assert len(read(content, array="test").data) == 5
    matrix = sparse.csr_array(np.array(PATH))
    parts = {
        f"adj_{part}": getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")
    }
    assert dense(read(saved(np.savez, other=POINTS, **parts))).tolist() == PATH
    assert "'adj' and not other" in capsys.readouterr().err


@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_stored_numbers_keep_their_precision(read, dtype):
    points = np.abs(POINTS).astype(dtype)
    for content in (
        saved(np.save, points),
        saved(sparse.save_npz, sparse.csr_array(points)),
        parquet({"u": points[:, 0], "v": points[:, 1]}),
        h5ad({"X": points}, CELLS, ["u", "v"]),
    ):
        assert read(content).data.dtype == dtype


def test_parquet_types(read):
    dataset = read(
        parquet(
            {
                "count": [7, None, 9],
                "postcode": ["02139", "94305", "60637"],
                "size": pa.array(["1.25", "2", "3"]).cast(pa.decimal128(5, 2)),
                "site": pa.array(["1", "2", "1"]).dictionary_encode(),
                "when": pa.array([1, 2, None], pa.timestamp("ns")),
                "__index_level_0__": [5, 3, 8],
            }
        )
    )
    assert dataset.columns == ("count", "size")
    assert dataset.data.tolist() == [[7, 1.25], [9, 3]]
    assert dataset.carried == (
        "postcode (text)",
        "site (category)",
        "when (text)",
        "__index_level_0__ (id)",
    )


def test_what_pandas_declares_in_parquet_is_no_feature(read):
    index = pd.Index(37 * np.random.default_rng(0).permutation(24), name="customer")
    frame = pd.DataFrame(POINTS, index, ["u", "v"]).assign(year=pd.Categorical([1990, 2005] * 12))
    dataset = read(frame.to_parquet())
    np.testing.assert_array_equal(dataset.data, POINTS)
    assert dataset.carried == ("year (category)", "customer (id)")
    assert read(frame.to_parquet(), columns="year").schema.entry_names == ["year=1990", "year=2005"]


def test_an_h5ad_column_may_have_spaces_around_its_name(read):
    def annotate(file):
        file["obs/ratio "], file["obs"].attrs["column-order"] = np.arange(24.0), ["ratio "]

    assert read(h5ad({"X": POINTS}, CELLS, ["u", "v"], annotate)).table.names == [
        "obs_name",
        "ratio ",
    ]


def test_h5ad_carries_obs_and_offers_its_other_matrices(read, capsys):
    def annotate(file):
        file["obs/type/codes"], file["obs/type/categories"] = [1, 0, -1] * 8, ["B", "T"]
        file["obs/n/values"], file["obs/n/mask"] = [7] * 24, [False, True] * 12
        file["obs"].attrs["column-order"] = ["type", "n"]

    matrices = {"X": POINTS, "obsm/X_pca": POINTS[:, :1], "obsp/distances": np.ones((24, 24))}
    content = h5ad(matrices, CELLS, ["CD4", "CD8"], annotate)
    dataset = read(content, columns="CD8")
    np.testing.assert_array_equal(dataset.data, POINTS[:, 1:])
    assert dataset.table.names == ["obs_name", "type", "n"]
    rows = list(zip(*dataset.table.columns, strict=True))
    assert rows[:3] == [("c0", "T", "7"), ("c1", "B", ""), ("c2", "", "7")]
    assert "not obsm/X_pca, obsp/distances" in capsys.readouterr().err
    np.testing.assert_array_equal(read(content, array="X_pca").data, POINTS[:, :1])
    with pytest.raises(ValueError, match="distances, which are not weights"):
        read(content, array="distances")


def test_sif_is_known_by_its_name_and_may_list_several_targets(save):
    dataset = read_dataset(Reading(save("b binds a c\nb inhibits a\n", "net.sif")))
    assert list(dataset.table.columns[0]) == ["b", "a", "c"]
    assert dense(dataset)[0].tolist() == [0, 2, 1]
    with pytest.raises(ValueError, match=r"Line 2 .* no second node"):
        read_dataset(Reading(save("b binds a\nb binds\n", "net.sif")))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("#node1\tnode2\thomology\tdatabase\tcombined_score", "{a}\t{b}\t0.5\t0.25\t{w}"),
        ("protein1 protein2 combined_score", "{a} {b} {w}"),
        (
            "stringId_A,stringId_B,preferredName_A,preferredName_B,taxon,score,nscore",
            "9.{a},9.{b},{a},{b},9606,{w},0",
        ),
    ],
)
def test_strings_exports_are_graphs(read, header, row):
    dataset = read(
        "\n".join([header, row.format(a="Zoë", b="b", w=2), row.format(a="b", b="c", w=1)])
    )
    assert (list(dataset.table.columns[0]), dense(dataset).tolist()) == (["Zoë", "b", "c"], PATH)


def test_names_in_pairs_are_never_clustered_as_points_in_silence(read, capsys):
    rows = "".join(f"{a},{b},{w},0.5\n" for a, b, w in GRAPH.edges(data="weight"))
    assert read("home,away,goals,share\n" + rows).kind == "points"
    assert "looks like a list of edges" in capsys.readouterr().err
    assert read("gene1,gene2\n" + "5,80\n70,6\n6,70\n").kind == "points"


def test_a_type_of_interaction_between_the_ends_is_no_node(read):
    assert list(read("a,binds,b\nb,inhibits,c\n", edges=True).table.columns[0]) == ["a", "b", "c"]


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    nodes = '<node id="東京"/><node id="大阪"/><edge source="東京" target="大阪"/>'
    text = f'<?xml version="1.0" encoding="Shift_JIS"?><graphml><graph>{nodes}</graph></graphml>'
    assert list(read(text.encode("shift_jis")).table.columns[0]) == ["東京", "大阪"]


def test_the_columns_of_a_two_mode_pajek_matrix_are_the_second_modes_nodes(read):
    weights = read("*Vertices 5 2\n*Matrix\n1 0 2\n0 3 0\n").data.toarray()
    assert weights[:2].tolist() == [[0, 0, 1, 0, 2], [0, 0, 0, 3, 0]]
