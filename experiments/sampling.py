"""What a fit on a sample loses against a fit on all rows, in ARI, and what it saves.

The rows are unit vectors in 20 overlapping groups, sorted by group within each file. They are
written as Parquet files to a temporary folder, which takes 4 bytes a number, and then deleted.
"sampled" reads them all on a local Dask cluster of two workers. "full" fits the first rows whole,
in a process of its own. "vote" is the sample's ARI if five neighbours labelled the other rows.
"centres" labels the first rows by the nearest true centre, which no fit can be expected to beat.
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from sklearn.metrics import adjusted_rand_score

from _harness import Experiment, argument_parser, grid
from _isolated import isolated

GROUPS = 20
ROWS_PER_FILE = 100_000
WORKERS = 2


def draw_centers(rng, n_columns):
    return rng.standard_normal((GROUPS, n_columns), dtype=np.float32)


def write_files(folder, n_rows, n_columns, noise, seed):
    """Write the rows with their groups, and return the paths in order."""
    rng = np.random.default_rng(seed)
    centers = draw_centers(rng, n_columns)
    paths = []
    for start in range(0, n_rows, ROWS_PER_FILE):
        truth = np.sort(rng.integers(GROUPS, size=min(ROWS_PER_FILE, n_rows - start)))
        rows = centers[truth] + noise * rng.standard_normal((len(truth), n_columns), np.float32)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        columns = {f"x{index}": column for index, column in enumerate(rows.T.copy())}
        paths.append(str(Path(folder, f"part-{len(paths):05}.parquet")))
        table = pa.table({**columns, "truth": truth})
        parquet.write_table(table, paths[-1], use_dictionary=False)
    return paths


def read_files(paths):
    """Return the rows of some files as one array, and their groups."""
    tables = (parquet.read_table(path).drop_columns("truth") for path in paths)
    return np.vstack([np.column_stack(table.columns) for table in tables]), read_truth(paths)


def read_truth(paths):
    return np.concatenate([parquet.read_table(path, columns=["truth"])[0] for path in paths])


def make_model(device, seed, sample_size=None):
    from qspec import QuantumSpectralClustering

    return QuantumSpectralClustering(
        GROUPS, device=device, random_state=seed, sample_size=sample_size
    )


def fit_whole(paths, device, seed):
    rows, truth = read_files(paths)
    start = time.perf_counter()
    labels = make_model(device, seed).fit_predict(rows)
    seconds = time.perf_counter() - start
    return {"rows": len(truth), "seconds": seconds, "ari": adjusted_rand_score(truth, labels)}


def by_true_centers(paths, noise, seed):
    rows, truth = read_files(paths)
    centers = draw_centers(np.random.default_rng(seed), rows.shape[1])
    # The rows had about this length before they were scaled to 1.
    length = np.sqrt(rows.shape[1] * (1 + noise**2))
    labels = (length * rows @ centers.T - (centers**2).sum(axis=1) / 2).argmax(axis=1)
    return {"rows": len(truth), "ari": adjusted_rand_score(truth, labels)}


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def fit_on_cluster(paths, device, seed, sample_size, memory):
    import dask.dataframe as dd

    from qspec._fitted import on_sample
    from qspec.cli._scheduler import local_cluster

    frame = dd.read_parquet(paths).drop(columns="truth")
    with local_cluster(WORKERS, memory) as client:
        workers, start = set(client.nthreads()), time.perf_counter()
        model = make_model(device, seed, sample_size).fit(frame)
        seconds = time.perf_counter() - start
        peaks = client.run(peak_megabytes)
    truth = read_truth(paths)
    voted = on_sample(model).predict(parquet.read_table(paths[0]).drop_columns("truth").to_pandas())
    return {
        "rows": len(truth),
        "seconds": seconds,
        "ari": adjusted_rand_score(truth, model.labels_),
        "vote": adjusted_rand_score(truth[: len(voted)], voted),
        "worker_peak_mb": max(peaks.values()),
        "workers_lost": len(workers - set(peaks)),
    }


def measure(method, paths, full_rows, sample_size, memory, noise, device, seed):
    if method == "centres":
        return by_true_centers(paths[:3], noise, seed)
    if method == "full":
        return isolated(fit_whole, paths[: -(-full_rows // ROWS_PER_FILE)], device, seed)
    row = fit_on_cluster(paths, device, seed, sample_size, memory)
    return {**row, "peak_mb": peak_megabytes()}


def main():
    parser = argument_parser(__doc__)
    add = parser.add_argument
    add("--rows", type=int, default=10_000_000)
    add("--columns", type=int, default=128)
    add("--noise", type=float, default=2.6, help="a group's spread, over that of the centres")
    add("--full-rows", type=int, default=1_000_000, help="how many rows the full fit takes")
    add("--sample-size", type=int, default=50_000)
    add("--memory", default="2GB", help="the limit of each worker")
    options = parser.parse_args()
    experiment = Experiment.from_options(options)

    names = ("full_rows", "sample_size", "memory", "noise", "device", "seed")
    settings = {name: getattr(options, name) for name in names}
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(folder, options.rows, options.columns, options.noise, options.seed)
        cases = grid(method=["sampled", "centres", "full"])
        rows = experiment.run(measure, cases, timed=True, paths=paths, **settings)
    experiment.write_table(rows)


if __name__ == "__main__":
    main()
