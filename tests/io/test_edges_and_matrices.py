import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from tests.samples import saved

EDGES = "a,b,2\nb,c,0.5\nc,a,1\nc,d,3\n"
WEIGHTS = np.array([[0, 2, 1, 0], [2, 0, 0.5, 0], [1, 0.5, 0, 3], [0, 0, 3, 0]])
NUMBERED = np.array([[2, 3, 3], [0, 1, 2], [1, 2, 0.5], [2, 0, 1]])
NAMES = list("abcd")


def dense(dataset):
    return sparse.csr_array(dataset.data).toarray()


def table(header, row_names):
    rows = [
        [*name, *map(str, row)] for name, row in zip(row_names or [""] * 4, WEIGHTS, strict=True)
    ]
    return "\n".join([header, *map(",".join, rows)])


EDGE_LISTS = {
    "bare": EDGES,
    "header": "source,target,weight\n" + EDGES,
    "any header": "who,whom,calls\n" + EDGES,
    "title": "Calls,,\nSource,Target,Weight\n" + EDGES,
    "spaces": "# who calls whom\n" + EDGES.replace(",", " "),
    "decimal commas": EDGES.replace(",", ";").replace(".", ","),
    "reversed columns": "weight,to,from\n2,b,a\n.5,c,b\n1,a,c\n3,d,c\n",
    "other columns": "Source,Target,Type,Id,Weight\na,b,U,0,2\nb,c,U,1,.5\nc,a,U,2,1\nc,d,U,3,3\n",
    "both directions": EDGES + "b,a,2\nd,c,3\n",
    "unequal directions": EDGES.replace("2", "1") + "b,a,3\n",
    "repeats": EDGES.replace("3", "1") + "c,d,2\n",
    "invisible characters": EDGES.replace("a,b", "\x1b[1ma\x1b[0m,b\x00"),
    "loop": EDGES + "a,a,9\n",
    "networkx": "a b {'weight': 2, 'x': 1}\nb c {'weight': 0.5}\nc a {}\nc d {'weight': 3}\n",
}


@pytest.mark.parametrize("flag", [{"edges": True}, {"affinity": "precomputed"}])
@pytest.mark.parametrize("form", EDGE_LISTS)
def test_edge_lists(read, form, flag):
    dataset = read(EDGE_LISTS[form], **flag)
    assert list(dataset.table.columns[0]) == NAMES
    np.testing.assert_array_equal(dense(dataset), WEIGHTS)


@pytest.mark.parametrize("header", ["", "from,to\n", "node1,node2\n", "Friends\n"])
def test_edges_without_weights(read, header):
    dataset = read(header + "a,b\nb,c\nc,a\nc,d\n", edges=True)
    np.testing.assert_array_equal(dense(dataset), WEIGHTS > 0)


@pytest.mark.parametrize("writer", [np.savetxt, np.save])
def test_numbered_nodes_come_out_in_numeric_order(read, writer):
    dataset = read(saved(writer, NUMBERED), edges=True)
    assert list(dataset.table.columns[0]) == ["0", "1", "2", "3"]
    np.testing.assert_array_equal(dense(dataset), WEIGHTS)


def test_names_are_kept_as_text(read):
    dataset = read("NA,007\n007,7\n7,1.10\n1.10,1.1\nZoe\u0308,Zo\u00eb\n", edges=True)
    assert list(dataset.table.columns[0]) == ["NA", "007", "7", "1.10", "1.1", "Zoë"]


def test_columns_names_the_ends_and_the_weight(read):
    text = "p,q,age,w8\n" + "".join(f"{e[:3]},20,{e[4:]}\n" for e in EDGES.split())
    with pytest.raises(ValueError, match="'age' or 'w8'"):
        read(text, edges=True)
    np.testing.assert_array_equal(dense(read(text, edges=True, columns="p,q,w8")), WEIGHTS)


def test_doubtful_names_get_a_warning(read, capsys):
    text = "who,whom\na,b\nb,A\n"
    assert read(text, edges=True).n_rows == 5
    remarks = capsys.readouterr().err
    assert "'a' and 'A'" in remarks
    assert "pass --header" in remarks
    assert read(text, edges=True, header=True).n_rows == 3


def test_an_undeclared_edge_list_gets_a_hint(read, capsys):
    with pytest.raises(ValueError, match="--edges"):
        read(EDGES)
    assert read(EDGES, columns="3").kind == "points"
    assert read("0 1\n1 2\n2 0\n").kind == "points"
    assert "--edges" in capsys.readouterr().err
    read("0 0\n0 1\n1 0\n1 1\n")
    assert capsys.readouterr().err == ""


def with_column(heading, values):
    rows = (f"{edge[:3]},{value}\n" for edge, value in zip(EDGES.split(), values, strict=True))
    return (f"who,whom,{heading}\n" if heading else "") + "".join(rows)


@pytest.mark.parametrize(
    ("heading", "values", "meaning"),
    [
        *(
            (heading, [1, 2, 3, 40], "a distance")
            for heading in ("distance", "Dist", "dist_km", "edgeLength", "Distance (m)", "cost")
        ),
        ("weighted_distance", [1.5, 2, 3, 4], "a distance"),
        ("timestamp", [1, 2, 3, 4], "a time"),
        ("since", [1999, 2004, 2004, 2020], "a time"),
        ("", [1_082_040_961, 1_082_155_839, 1_082_414_391, 1_082_439_619], "a time"),
        ("type", [1, 2, 1, 2], "a category"),
        ("edge_id", [7, 8, 9, 10], "an id"),
    ],
)
def test_what_is_no_weight_is_not_taken_for_one(read, heading, values, meaning):
    dataset = read(with_column(heading, values), edges=True)
    np.testing.assert_array_equal(dense(dataset), WEIGHTS > 0)
    assert dataset.weights.startswith("none")
    assert f"looks like {meaning}" in dataset.weights


@pytest.mark.parametrize(
    ("heading", "said"),
    [("calls", "'calls'"), ("", "3"), ("edge_weight", "'edge_weight'"), ("Value", "'Value'")],
)
def test_the_weight_is_always_named(read, heading, said):
    dataset = read(with_column(heading, [2, 0.5, 1, 3]), edges=True)
    assert dataset.weights == f"column {said}"
    np.testing.assert_array_equal(dense(dataset), WEIGHTS)


def test_networkxs_distances_are_no_weights(read):
    dataset = read("a b {'distance': 9}\nb c {'distance': 1}\n", edges=True)
    assert (dataset.weights, dense(dataset).max()) == ("none, so every edge counts 1", 1)


def test_a_distance_that_the_user_insists_on_gets_a_warning(read, capsys):
    read(with_column("distance", [1, 2, 3, 4]), edges=True, columns="1-3")
    assert "warning: Column 'distance' is the weight" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,Type,Id,Label,timeset,Weight\n"
        + "".join(f"{e[:3]},Undirected,{i},,,{e[4:]}\n" for i, e in enumerate(EDGES.split())),
        "Source;Target;Weight\n1;2;2\n2;3;0,5\n3;1;1\n3;4;3\n",
        ",from,to,year,n\n0,1,2,2001,2\n1,2,3,2002,.5\n2,3,1,2002,1\n3,3,4,2003,3\n",
    ],
)
def test_columns_named_as_ends_make_an_edge_list_without_the_flag(read, capsys, text):
    np.testing.assert_array_equal(dense(read(text)), WEIGHTS)
    assert "as edges" in capsys.readouterr().err


def test_features_beside_a_source_and_a_target_are_points(read):
    dataset = read("source,u,v,target\nweb,1.5,2,0\nshop,2.5,1,1\nweb,3,4,1\n")
    assert (dataset.kind, dataset.columns) == ("points", ("u", "v"))


def test_an_edge_with_a_gap_is_left_out_or_filled(read, capsys):
    text = EDGES + "d,e,NA\nf,,1\n"
    dataset = read(text, edges=True)
    assert list(dataset.table.columns[0]) == list("abcdef")
    np.testing.assert_array_equal(dense(dataset), np.pad(WEIGHTS, (0, 2)))
    assert "2 edges with a missing name or weight, in these rows: 5, 6" in capsys.readouterr().err
    assert dense(read(text, edges=True, missing="fill"))[3, 4] == 1


MATRICES = {
    "bare": (saved(np.savetxt, WEIGHTS), [0, 1, 2, 3]),
    "npy": (saved(np.save, WEIGHTS), [0, 1, 2, 3]),
    "column names": (table("a,b,c,d", None), NAMES),
    "row names": (table("", NAMES), NAMES),
    "both": (table("node,a,b,c,d", NAMES), NAMES),
    "blank diagonal": (",a,b,c,d\na,-,2,1,0\nb,2,-,.5,0\nc,1,.5,-,3\nd,0,0,3,-\n", NAMES),
    "pandas": (table(",0,1,2,3", "0123"), list("0123")),
    "other order": (",d,a,b,c\na,0,0,2,1\nb,0,2,0,.5\nc,3,1,.5,0\nd,0,0,0,3\n", NAMES),
    "market, sparse": (saved(mmwrite, sparse.coo_array(WEIGHTS)), [1, 2, 3, 4]),
    "market, dense": (saved(mmwrite, WEIGHTS), [1, 2, 3, 4]),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(read, form):
    content, nodes = MATRICES[form]
    dataset = read(content, affinity="precomputed")
    assert list(dataset.table.columns[0]) == list(map(str, nodes))
    np.testing.assert_array_equal(dense(dataset), WEIGHTS)


def test_matrix_market_is_a_graph_if_square_and_else_points(read, capsys):
    square = MATRICES["market, sparse"][0]
    assert read(square).kind == "matrix"
    assert "as a graph" in capsys.readouterr().err
    assert read(square, affinity="nearest_neighbors").kind == "points"
    points = read(saved(mmwrite, sparse.coo_array(WEIGHTS[:, :3])))
    assert points.kind == "points"
    np.testing.assert_array_equal(dense(points), WEIGHTS[:, :3])


BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (EDGES + "d,e,-1\n", {"edges": True}, "Row 5, column 3: the weight -1 is negative"),
        (EDGES + "d,e\n", {"edges": True}, "Row 5, column 3: the value is missing"),
        (EDGES + "d,,1\n", {"edges": True}, "Row 5, column 2: the node's name is missing"),
        ("a\nb\n", {"edges": True}, "two columns"),
        (EDGES, {"edges": True, "standardize": True}, "a graph has none"),
        (EDGES, {"edges": True, "affinity": "mutual_neighbors"}, "drop --affinity"),
        ("0 1\n-1 0\n", {"affinity": "precomputed"}, "Row 2, column 1: the weight -1"),
        (".5 1\n2 .1\n3 .2\n", {"affinity": "precomputed"}, "3 rows and 2 columns"),
        ("0 1 1 0\n1 0 1 0\n1 1 0 1\n", {"affinity": "precomputed"}, "a row missing"),
        (BANNER + "3 3 2\n1 2 1.0\n", {}, "cut short"),
        (BANNER + "3 3 1\n1 9 1.0\n", {}, "damaged"),
        (BANNER + "9000000000 9000000000 1\n1 2 1.0\n", {}, "more than 5,000,000"),
        (BANNER + "3 9000000000 1\n1 2 1.0\n", {}, "9,000,000,000 columns"),
        (BANNER.replace("real", "complex") + "2 2 1\n1 2 1 1\n", {}, "only real"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(read, content, options, words):
    with pytest.raises(ValueError, match=words):
        read(content, missing="error", **options)
