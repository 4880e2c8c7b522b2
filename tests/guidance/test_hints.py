import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from qspec import ClusteringWarning
from qspec.guidance import Hints

BIG = 2**60 + 1


@pytest.mark.parametrize(
    ("known", "classes"),
    [
        ([7, -1, 3, None], (7, 3)),
        (np.array([7, np.nan, 3, -1]), (7, 3)),
        (np.array(["b", -1, "a", ""]), ("b", "a")),
        (["b", float("nan"), "a", " "], ("b", "a")),
        (np.array([b"b", b"", b"a", b""]), ("b", "a")),
        (np.ma.masked_array([7, 1, 3, 1], [0, 1, 0, 1]), (7, 3)),
        (pd.Series([BIG, None, BIG + 1, None], dtype="Int64"), (BIG, BIG + 1)),
        (pd.Series(["b", None, "a", None], dtype="category", index=[9, 8, 7, 6]), ("b", "a")),
        (pd.Series([True, None, False, None], dtype="boolean"), (True, False)),
        (pl.Series(["b", None, "a", None]), ("b", "a")),
        (pa.array(["b", None, "a", None]), ("b", "a")),
        ({0: "b", 2: "a", 3: None}, ("b", "a")),
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_way_to_leave_a_class_unknown(known, classes):
    guidance = Hints(known).read(4)
    assert (guidance.rows.tolist(), guidance.blocks.tolist()) == ([0, 2], [0, 1])
    assert guidance.classes == classes
    assert list(map(type, guidance.classes)) == list(map(type, classes))


def test_pairs_join_rows_to_classes_and_to_each_other():
    pairs = pd.DataFrame([(1, 2), (4, 5), (2, 3)])
    guidance = Hints({3: "a"}, pairs, np.array([[5, 7]])).read(9)
    assert guidance.rows.tolist() == [1, 2, 3, 4, 5, 7]
    assert guidance.blocks.tolist() == [0, 0, 0, 1, 1, 2]
    assert guidance.rivals.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        (Hints({0: "a", 4: "b", 1: "a"}, [(0, 2), (2, 4)]), "rows 0, 2, 4 .*'a'.*'b'"),
        (Hints({0: "a", 4: "a"}, None, [(4, 0)]), "rows 4, 0 .*cannot_link parts"),
        (Hints(None, [(0, 1), (1, 2), (3, 4)], [(0, 2)]), "rows 0, 1, 2 .*cannot_link parts"),
        (Hints(None, None, [(3, 3)]), "rows 3, 3 .*from itself"),
        (Hints([0, 1]), "each of the 5 rows.*shape"),
        (Hints("segment"), "each of the 5 rows.*'segment'"),
        (Hints([0.5, 1, 1, 1, 1]), "text or a whole number.*0.5"),
        (Hints({5: 0}), "from 0 to 4; got 5"),
        (Hints(None, [(0, -1)]), "must_link.*got -1"),
        (Hints(None, [(0, 1.5)]), "must_link.*got 1.5"),
        (Hints(None, None, (0, 1)), "cannot_link must be a list of pairs"),
        (Hints(None, [(0, 1, 2)]), "must_link must be a list of pairs"),
    ],
)
def test_bad_guidance_is_refused_with_its_rows(hints, message):
    with pytest.raises(ValueError, match=message):
        hints.read(5)


def test_nodes_are_named_in_errors():
    with pytest.raises(ValueError, match="nodes 'x', 'z' are tied"):
        Hints({"x": 1, "z": 2}, [("x", "z")]).read(3, "xyz")
    with pytest.raises(ValueError, match="does not have: 0"):
        Hints(None, [(0, "z")]).read(3, "xyz")


def test_ids_are_not_taken_for_classes():
    with pytest.raises(ValueError, match="not ids"):
        Hints(np.arange(5000)).read(5000)


def test_doubtful_guidance_is_warned_of():
    with pytest.warns(ClusteringWarning, match="read alike.*'Gold' and 'gold'"):
        assert Hints(["Gold", "gold ", "tin"]).read(3).n_classes == 3
    with pytest.warns(ClusteringWarning, match="changes nothing"):
        assert Hints([-1, -1], [(0, 0), (1, 1)], []).read(2) is None
