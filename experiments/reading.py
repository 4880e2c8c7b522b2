"""Time the command's reading and writing of a large text table against pandas.

Reading goes from the file to a matrix of the features. Writing goes from there to the bytes of
the same rows with a cluster column.
"""

from __future__ import annotations

import io
import tempfile
import time
from contextlib import redirect_stderr
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from _harness import Experiment, argument_parser, grid
from _isolated import isolated

TABLES = ("17 digits", "6 decimals", "6 decimals and names")
REPEATS = 3


def write_table(path, table, n_rows, n_columns, seed):
    """Write normal numbers under a header, perhaps after a column of text."""
    points = np.random.default_rng(seed).normal(size=(n_rows, n_columns))
    spell = repr if table == "17 digits" else "{:.6f}".format
    has_names = table.endswith("names")
    with path.open("w") as file:
        print("name," * has_names + ",".join(f"f{c}" for c in range(n_columns)), file=file)
        for row, point in enumerate(points):
            print(f"p{row}," * has_names + ",".join(map(spell, point.tolist())), file=file)


def with_qspec():
    from qspec.cli._features import read_file
    from qspec.cli._output import labelled
    from qspec.io import Reading

    def read(path):
        with redirect_stderr(io.StringIO()):
            dataset = read_file(Reading(str(path)))
        return dataset, dataset.data

    return read, lambda dataset, labels: labelled(dataset, SimpleNamespace(labels_=labels), "-")


def with_pandas():
    import pandas as pd

    def read(path):
        frame = pd.read_csv(path)
        return frame, frame.select_dtypes("number").to_numpy()

    return read, lambda frame, labels: frame.assign(cluster=labels).to_csv(index=False).encode()


SIDES = {"qspec": with_qspec, "pandas": with_pandas}


def one_side(side, path):
    """Time the best of a few readings, and one writing. The imports are not timed."""
    read, write = SIDES[side]()
    readings = []
    for _ in range(REPEATS):
        rows = features = None
        start = time.perf_counter()
        rows, features = read(path)
        readings.append(time.perf_counter() - start)
    start = time.perf_counter()
    write(rows, np.arange(len(features)) % 3)
    writing = time.perf_counter() - start
    return {"read": min(readings), "write": writing, "checksum": float(np.abs(features).sum())}


def measure(table, n_rows, n_columns, seed):
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder, "table.csv"), table, n_rows, n_columns, seed)
        ours, theirs = (isolated(one_side, side, path) for side in SIDES)
    if not np.isclose(ours["checksum"], theirs["checksum"], rtol=1e-9):
        raise SystemExit(f"The two sides read different numbers: {ours}, {theirs}")
    row = {}
    for job in ("read", "write"):
        row |= {f"qspec_{job}_s": ours[job], f"pandas_{job}_s": theirs[job]}
        row[f"{job}_ratio"] = ours[job] / theirs[job]
    return row | {"qspec_mb": ours["peak_mb"], "pandas_mb": theirs["peak_mb"]}


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="(default: %(default)s)")
    parser.add_argument("--columns", type=int, default=10, help="(default: %(default)s)")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    size = {"n_rows": options.rows, "n_columns": options.columns}
    rows = experiment.run(measure, grid(table=TABLES), timed=True, seed=options.seed, **size)
    experiment.write_table(rows)
    with experiment.figure() as figure:
        ax = figure.subplots()
        ax.bar_label(ax.barh(TABLES, [row["read_ratio"] for row in rows]), fmt=" %.2f")
        ax.axvline(1, color="black")
        ax.set(xlabel="time to read, as a multiple of pandas'")
        ax.margins(x=0.2)
        ax.invert_yaxis()


if __name__ == "__main__":
    main()
