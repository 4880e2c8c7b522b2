"""One table gives one prepared matrix, however it is held."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from qspec._input import Intake, read_input
from qspec.cli._features import read_file
from qspec.cli._sharded import ShardedInput
from qspec.io import Reading, _shards, find_shards
from qspec.table import _parts

pytestmark = pytest.mark.filterwarnings("ignore:These columns are not clustered")

N = 240
NUMBERS = {
    "height": lambda rng: rng.normal(170, 9, N).round(1),
    "income": lambda rng: rng.lognormal(10, 1.2, N).round(2),
    "price": lambda rng: [f"${value:,.2f}" for value in rng.lognormal(6, 1, N)],
    "returns": lambda rng: rng.poisson(0.1, N),
    "paid": lambda rng: rng.integers(2, size=N),
    "wild": lambda rng: np.r_[rng.normal(size=N - 1), 1e7],
    "customer_id": lambda rng: rng.permutation(N) * 7,
    "line": lambda _: np.arange(N) + 100,
}
OTHERS = {
    "site": lambda _: np.tile(["north", "south", "east"], N // 3),
    "postcode": lambda rng: rng.choice(["02134", "94110", "60637"], N),
    "active": lambda rng: rng.random(N) < 0.3,
    "joined": lambda rng: (
        pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=N), "D")
    ),
    "debt": lambda rng: np.where(rng.random(N) < 0.2, np.nan, rng.lognormal(5, 1.5, N).round()),
}


def points_of(data, client=None):
    intake = Intake("auto", "euclidean", "auto", is_normalized=True)
    with pytest.importorskip("dask").config.set(scheduler=client):
        dataset = read_input(data, intake).dataset
    return dataset.points[dataset.groups]


def assert_one_matrix(frame, client, **options):
    frame.to_csv("table.csv", index=False)
    frame.to_parquet("table.parquet")
    Path("parts").mkdir()
    for number, start in enumerate(range(0, N, 70)):
        frame[start : start + 70].to_parquet(f"parts/{number}.parquet", row_group_size=20)
    expected = points_of(frame)
    forms = [pl.from_pandas(frame)]
    forms += [
        read_file(Reading(name, **options)).fit_input for name in ("table.csv", "table.parquet")
    ]
    forms.append(ShardedInput(client, find_shards("parts"), Reading("parts", **options)).fit_input)
    for form in forms:
        np.testing.assert_allclose(points_of(form, client), expected, atol=1e-9)
    return expected


@pytest.fixture(autouse=True)
def in_small_parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_shards, "SHARD_BYTES", 2_000)


def drawn(columns, rng, count):
    names = rng.choice(list(columns), count, replace=False).tolist()
    return {name: columns[name](rng) for name in names}


@pytest.mark.parametrize("seed", range(8))
def test_numbers_with_default_options(client, monkeypatch, seed):
    monkeypatch.setattr(_parts, "_PILOT_ROWS", [N, 100][seed % 2])
    rng = np.random.default_rng(seed)
    assert_one_matrix(pd.DataFrame(drawn(NUMBERS, rng, rng.integers(3, 9))), client)


@pytest.mark.parametrize("seed", range(8))
def test_text_and_missing_values_with_the_flags_that_ask_for_them(client, monkeypatch, seed):
    monkeypatch.setattr(_parts, "_PILOT_ROWS", [N, 100][seed % 2])
    rng = np.random.default_rng(seed)
    columns = drawn(dict(list(NUMBERS.items())[:6]), rng, 2) | drawn(
        OTHERS, rng, rng.integers(1, 6)
    )
    assert_one_matrix(pd.DataFrame(columns), client, columns=",".join(columns), missing="fill")


def test_every_form_is_filled_with_the_median(client):
    debt = np.r_[np.nan, np.arange(1, N) ** 3.0]
    frame = pd.DataFrame({"debt": debt, "other": np.arange(N) % 7 * 1e6 + np.sqrt(np.arange(N))})
    points = assert_one_matrix(frame, client, missing="fill")
    assert points[0, 0] == pytest.approx(points[N // 2, 0], abs=1e-12)
