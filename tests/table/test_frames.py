"""Frames with text, categories, flags, dates, vectors and gaps."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from qspec import ClassicalSpectralClustering, ClusteringWarning, QuantumSpectralClustering
from qspec._input import Intake, read_input
from qspec.table import _parts
from tests.samples import customers, two_blobs

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")

FRAME, POINTS = customers(), two_blobs()


def read(frame, metric="euclidean"):
    return read_input(frame, Intake("nearest_neighbors", metric, "auto"))


def rows_of(frame, **settings):
    dataset = read(frame, **settings).dataset
    return dataset.points[dataset.groups], dataset.columns.schema


def test_numbers_are_put_on_one_scale_and_categories_are_indicators():
    frame = pd.DataFrame(
        {"size": [-20, None, 10, 40] * 9, "colour": ["red", "blue", None, "red"] * 9}
    )
    matrix, schema = rows_of(frame)
    filled = np.array([-20, 10, 10, 40])
    np.testing.assert_allclose(matrix[:4, 0], (filled - 10) / filled.std(), atol=1e-12)
    assert matrix[:4, 1:].tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
    assert schema.entry_names == ["size", "colour=red", "colour=blue", "colour="]


def test_the_schema_reads_the_users_values():
    _, schema = rows_of(FRAME)
    (spend, _, plan, _, joined), row = schema.spans, schema.read(FRAME)[1]
    kinds = [feature.kind for feature in schema.features]
    assert (kinds, schema.features[0].unit) == (
        ["number", "number", "category", "flag", "date"],
        "$",
    )
    assert f"${row[spend.start]:,.0f}" == FRAME["spend"][1]
    assert schema.features[2].categories[row[plan].argmax()] == "firm"
    assert row[joined.start] == FRAME["joined"][1].timestamp()


SAME = {
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "nullable": pd.DataFrame.convert_dtypes,
    "objects": lambda frame: frame.astype(object),
    "0 and 1": lambda frame: frame.astype({"invoiced": int}),
    "categories": lambda frame: frame.astype({"plan": "category"}),
    "polars categories": lambda frame: pl.from_pandas(frame).cast({"plan": pl.Categorical}),
    "polars decimals": lambda frame: pl.from_pandas(frame).select(
        pl.col("spend").str.replace_all(r"\D", "").cast(pl.Decimal(9, 2)), pl.exclude("spend")
    ),
    "polars days": lambda frame: pl.from_pandas(frame).cast({"joined": pl.Date}),
    "a time zone": lambda frame: frame.assign(joined=frame["joined"].dt.tz_localize("Asia/Tokyo")),
    "durations": lambda frame: frame.assign(joined=frame["joined"] - frame["joined"].min()),
    "dates as text": lambda frame: frame.assign(joined=frame["joined"].dt.strftime("%d/%m/%Y")),
    "all text": lambda frame: frame.astype(str),
    "numbered columns": lambda frame: frame.set_axis(range(5), axis=1),
}


@pytest.mark.parametrize("form", SAME)
def test_every_way_to_hold_a_table_gives_one_matrix(form):
    np.testing.assert_allclose(rows_of(SAME[form](FRAME))[0], rows_of(FRAME)[0], atol=1e-9)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("values", [POINTS, POINTS.astype(int), POINTS > 0])
def test_a_frame_of_numbers_or_of_flags_goes_on_as_the_array(library, values):
    matrix, _ = rows_of(library({"u": values[:, 0], "v": values[:, 1]}))
    np.testing.assert_array_equal(matrix, values)


@pytest.mark.parametrize("metric", ["nan_euclidean", lambda a, b: np.nansum(abs(a - b))])
def test_a_metric_that_reads_missing_values_gets_them(metric):
    points = np.where(np.eye(24, 2), np.nan, POINTS)
    matrix, _ = rows_of(pd.DataFrame(points), metric=metric)
    np.testing.assert_array_equal(matrix, points)


def test_ids_and_free_text_are_left_out_with_a_warning():
    rows = np.arange(60)
    extra = {
        "customer_id": 7 * rows % 31,
        "line": rows + 100,
        "email": [f"user{row}@example.invalid" for row in rows],
        "comment": [f"called on day {row % 40}" for row in rows],
        "country": "NZ",
    }
    words = r"'customer_id' \(id\), 'line' \(id\), 'email' \(id\), 'comment' \(free text\)\."
    with pytest.warns(ClusteringWarning, match=words):
        matrix, _ = rows_of(FRAME.assign(**extra))
    np.testing.assert_array_equal(matrix, rows_of(FRAME)[0])


def test_categories_that_may_be_one_are_merged_or_named():
    towns = ["Zürich", "Zu\u0308rich", "New  York", "Ｎew York"] * 3
    assert rows_of(pd.DataFrame({"town": towns}))[1].features[0].categories == (
        "Zürich",
        "New York",
    )
    with pytest.warns(ClusteringWarning, match=r"'gold' and 'Gold\.'"):
        rows_of(pd.DataFrame({"plan": ["gold", "gold", "Gold.", "basic"]}))


def test_dates_that_read_two_ways_are_not_guessed():
    with pytest.warns(ClusteringWarning, match="'due' .*unknown order"):
        rows_of(FRAME.assign(due=["01/02/2024", "03/04/2024"] * 30))


@pytest.mark.parametrize("cells", [["02139", "94305", "60637"], ["2", "4", "more"]])
def test_digits_may_be_categories(cells):
    assert rows_of(FRAME.assign(code=cells * 20))[1].features[-1].categories == tuple(cells)


def test_only_the_commonest_categories_get_an_indicator():
    towns = [f"town {row % 150}" for row in range(300)] + ["capital"] * 9
    (town,) = rows_of(pd.DataFrame({"town": towns}))[1].features
    assert (town.width, town.categories[0]) == (100, "capital")


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_a_vector_is_taken_alone_and_as_it_is(library):
    frame = library({"length": 997 * np.arange(24), "embedding": POINTS.tolist()})
    with pytest.warns(ClusteringWarning, match=r"'length' \(beside a vector\)"):
        np.testing.assert_array_equal(rows_of(frame)[0], POINTS)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["$5", "$6", "€7"], "Row 2 .*'€7' is in €, but others are in \\$"),
        (["1.5", "2.5", "about 3"], "Row 2 .*'about 3' is not a finite number"),
        (["1,234", "2,345", "3,456"], "decimal mark or a thousands separator"),
        ([1.5, np.inf, None], "Row 1 .*infinity"),
        ([[1, 2]] * 5 + [[3]], "Row 5 .*1 entries where most have 2"),
        (["Ann", "Bo", "Cy"], r"No column .* x \(id\)"),
    ],
)
def test_a_column_without_a_meaning_is_refused_by_row(cells, words):
    with pytest.raises(ValueError, match=words):
        rows_of(pd.DataFrame({"x": cells}))


def test_new_rows_are_encoded_as_the_fitted_ones():
    given = read(FRAME)
    reader, points = given.reader, given.dataset.points
    for rows in (FRAME[6:9], pl.from_pandas(FRAME[6:9]), FRAME[6:9].to_numpy()):
        np.testing.assert_allclose(reader(rows), points[6:9], atol=1e-12)
    (row,) = reader(FRAME[:1].assign(plan="school", spend=None))
    assert not row[reader.preparation.schema.spans[2]].any()
    assert row[0] == pytest.approx(np.median(points[:, 0]), abs=0.01)
    with pytest.raises(ValueError, match="is in €, but was fitted in"):
        reader(FRAME[:1].assign(spend="€5"))
    with pytest.raises(ValueError, match=r"feature names should match.*missing: 'plan'"):
        reader(FRAME.drop(columns="plan"))


def test_both_estimators_cluster_a_mixed_frame_and_a_saved_model_predicts():
    assert ClassicalSpectralClustering(2).fit_predict(FRAME).tolist() == [0, 1] * 30
    model = QuantumSpectralClustering(2, random_state=0).fit(FRAME)
    assert model.labels_.tolist() == [0, 1] * 30
    assert list(model.feature_names_in_) == list(FRAME)
    new = FRAME[:4].assign(plan="school")
    with pytest.warns(ClusteringWarning, match="new categories"):
        assert pickle.loads(pickle.dumps(model)).predict(new).tolist() == [0, 1, 0, 1]


MEMBERS = pd.DataFrame(
    {"app": np.arange(24) % 2, "spend": POINTS[:, 0], "zip": ["02134", "94110"] * 12}
)


@pytest.mark.parametrize("columns", [["app", "spend"], ["app", "spend", "zip"]])
@pytest.mark.parametrize("spell", [bool, float, ["no", "yes"], ["FALSE", "TRUE"]])
def test_a_flag_is_the_same_in_any_spelling(columns, spell):
    frame = MEMBERS[columns]
    flags = np.take(spell, frame["app"]) if isinstance(spell, list) else frame["app"].astype(spell)
    reader = read(frame).reader
    np.testing.assert_array_equal(reader(frame.assign(app=flags)), reader(frame))


def test_a_category_is_known_in_another_case_and_without_its_zeros():
    frame = MEMBERS.assign(plan=["Gold", "Basic", "Gold"] * 8)
    reader = read(frame).reader
    resaved = frame.assign(plan=frame["plan"].str.upper(), zip=frame["zip"].astype(int))
    np.testing.assert_array_equal(reader(resaved), reader(frame))


def test_new_columns_count_by_name_and_may_stand_among_others():
    for frame in (MEMBERS, MEMBERS[["app", "spend"]]):
        reader = read(frame).reader
        shuffled = frame.iloc[:, ::-1].assign(customer="someone")
        np.testing.assert_array_equal(reader(shuffled), reader(frame))


def test_a_duration_is_the_same_in_any_unit_and_is_no_bare_number():
    frame = MEMBERS[["spend"]].assign(wait=pd.to_timedelta(np.arange(24) ** 3, unit="min"))
    reader = read(frame).reader
    in_polars = pl.from_pandas(frame)
    forms = [in_polars.cast({"wait": pl.Duration(unit)}) for unit in ("ms", "us", "ns")]
    for form in (*forms, frame.astype({"wait": str})):
        np.testing.assert_allclose(reader(form), reader(frame), atol=1e-12)
    with pytest.raises(ValueError, match="holds numbers, but was fitted with durations"):
        reader(frame.assign(wait=np.arange(24)))


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y", "%m/%d/%y %I:%M %p", "%d %B %Y", "%b %d, %Y", "%Y/%m/%d", "%d-%b-%Y %H:%M"]
)
def test_dates_are_read_as_people_write_them(form):
    days = pd.Series(pd.date_range("2023-01-05", periods=24, freq="17D"))
    frame = pd.DataFrame({"day": days.dt.strftime(form)})
    assert rows_of(frame)[1].read(frame).ravel().tolist() == [day.timestamp() for day in days]


@pytest.mark.parametrize(
    "cells", [["May", "June"], ["1.2.3", "1.4.0"], ["3-1", "2-2"], ["1st", "2nd"]]
)
def test_what_a_date_parser_would_take_may_be_no_date(cells):
    assert rows_of(pd.DataFrame({"x": cells * 6}))[1].features[0].kind == "category"


@pytest.mark.parametrize("pilot", [50, 5_000])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_counter_is_an_id_however_few_rows_are_looked_at(monkeypatch, pilot, is_shuffled):
    monkeypatch.setattr(_parts, "_PILOT_ROWS", pilot)
    rng = np.random.default_rng(0)
    ticket = rng.permutation(1_000) if is_shuffled else np.delete(np.arange(1_050), np.s_[::21])
    with pytest.warns(ClusteringWarning, match=r"'ticket' \(id\)"):
        rows_of(pd.DataFrame({"ticket": ticket, "a": rng.normal(size=1_000)}))
