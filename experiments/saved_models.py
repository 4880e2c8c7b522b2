"""Measure a saved model: its size, the command's speed, and the warning of rows that lie far.

`qspec predict` is raced against a process that only imports what `qspec cluster` needs before it
can fit. For the warning, each seed fits half of a table and labels the other half: as it is, and
with one column of positive numbers multiplied by 100.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import make_blobs

import qspec
from _harness import Experiment, argument_parser, grid

N_FITTED, N_NEW, N_COLUMNS, REPEATS = 5_000, 1_000, 20, 5
START = "import qspec.cli._cluster; from qspec import QuantumSpectralClustering"
# Of a larger table, so many rows are split in halves.
MOST_ROWS = 2_000


def seconds_of(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def size_and_speed(n_clusters, spread, seed):
    """Blobs that overlap have more shares to store."""
    points = make_blobs(
        N_FITTED + N_NEW, N_COLUMNS, centers=n_clusters, cluster_std=spread, random_state=seed
    )[0]
    table = pd.DataFrame(points + 100).add_prefix("column ")
    model = qspec.QuantumSpectralClustering(n_clusters, random_state=seed).fit(table[:N_FITTED])
    with tempfile.TemporaryDirectory() as folder:
        qspec.save(model, saved := Path(folder, "model.qspec"))
        table[N_FITTED:].to_csv(new := Path(folder, "new.csv"), index_label="id")
        sides = ("-m", "qspec", "predict", saved, new), ("-c", START)
        times = [[seconds_of(*side) for side in sides] for _ in range(REPEATS)]
        predict, start = np.min(times, axis=0)
        size = saved.stat().st_size
    return {"kb": size / 1e3, "predict_s": predict, "start_s": start, "ratio": predict / start}


def customers(rng):
    """Four segments that overlap, with long tails, counts, a category and missing values."""
    segment = rng.choice(4, MOST_ROWS, p=[0.5, 0.3, 0.15, 0.05])
    return pd.DataFrame(
        {
            "spend": rng.lognormal(3 + segment, 0.8).round(2),
            "basket": rng.gamma(2, 10 + 10 * segment).round(2),
            "visits": rng.poisson(np.array([2, 20, 6, 12])[segment]),
            "age": np.where(rng.random(MOST_ROWS) < 0.05, np.nan, rng.normal(35 + 5 * segment, 7)),
            "channel": np.array(["web", "shop", "app"])[rng.binomial(2, 0.2 + 0.2 * segment)],
        }
    )


def read_table(path):
    return pd.read_csv(path).drop(columns="truth")


def warning_of(model, rows):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.predict(rows)
    return " ".join(str(own.message) for own in caught)


def alarms(table, folder, n_seeds, seed):
    counts = dict.fromkeys(["fresh_warned", "tried_in_cents", "cents_named"], 0)
    for rng in np.random.default_rng(seed).spawn(n_seeds):
        rows = customers(rng) if table == "customers" else read_table(Path(folder, table))
        rows = rows.iloc[rng.permutation(len(rows))[:MOST_ROWS]]
        old, new = rows[::2], rows[1::2]
        with warnings.catch_warnings(action="ignore"):
            model = qspec.QuantumSpectralClustering(4, random_state=seed).fit(old)
        counts["fresh_warned"] += bool(warning_of(model, new))
        used = model.fitted_.reader.preparation.schema.column_names
        numbers = new[used].select_dtypes("number")
        if amounts := [n for n, own in numbers.items() if own.min() > 0 and own.nunique() > 10]:
            name = amounts[rng.integers(len(amounts))]
            counts["tried_in_cents"] += 1
            in_cents = new.assign(**{name: new[name] * 100})
            counts["cents_named"] += repr(name) in warning_of(model, in_cents)
    return {"seeds": n_seeds, **counts}


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--part", choices=("speed", "warning"), help="(default: both)")
    parser.add_argument("--seeds", type=int, default=20, help="(default: %(default)s)")
    parser.add_argument("--data", help="also try the CSV files in this folder's subfolders")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    if options.part != "warning":
        cases = [{"n_clusters": 5, "spread": 2.0}, {"n_clusters": 20, "spread": 6.0}]
        rows = experiment.run(size_and_speed, cases, timed=True, seed=options.seed)
        experiment.write_table(rows, "speed")
    if options.part != "speed":
        paths = sorted(Path(options.data).glob("*/*.csv")) if options.data else []
        tables = grid(table=["customers", *(str(own.relative_to(options.data)) for own in paths)])
        settings = {"folder": options.data, "n_seeds": options.seeds, "seed": options.seed}
        experiment.write_table(experiment.run(alarms, tables, **settings), "warning")


if __name__ == "__main__":
    main()
