"""One script, run as a user would: alone, in parallel, killed, and on Dask workers."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from _harness._store import EXPERIMENTS

SCRIPT = Path(__file__).parent / "data" / "gated_sweep.py"
PATIENCE = 180


@contextmanager
def python(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def sweep(out, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(EXPERIMENTS)}
    return python(SCRIPT, "--out", out, *arguments, env=environment, stderr=subprocess.PIPE)


def finish(process):
    _, messages = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, messages
    return messages


def holder(gate, process):
    """Wait until the held case has begun, and return the id of the process that runs it."""
    deadline = time.monotonic() + PATIENCE
    while not (found := list(gate.glob("holding-*"))):
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return int(found[0].name.removeprefix("holding-"))


@pytest.fixture
def gate(tmp_path):
    (tmp_path / "closed").touch()
    return tmp_path


@pytest.fixture(scope="module")
def local_table(tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    with sweep(out) as process:
        finish(process)
    table = (out / "table.csv").read_text()
    assert len(set(table.splitlines())) == 7
    return table


def test_a_killed_sweep_resumes_in_parallel(tmp_path, gate, local_table):
    with sweep(tmp_path, "--gate", gate) as process:
        assert holder(gate, process) == process.pid
    assert not (tmp_path / "table.csv").exists()
    with sweep(tmp_path, "--gate", gate, "--jobs", 2) as process:
        assert "Reusing 4 of 6" in finish(process)
    assert (tmp_path / "table.csv").read_text() == local_table


def test_dask_gives_the_local_table_even_when_a_worker_is_killed(tmp_path, gate, local_table):
    distributed = pytest.importorskip("distributed")

    def worker(address):
        # Started elsewhere and with no PYTHONPATH, it cannot import the experiments.
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        return python("-E", "-m", "distributed.cli.dask_worker", address, *options, cwd=tmp_path)

    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        worker(cluster.scheduler_address) as first,
        worker(cluster.scheduler_address) as second,
    ):
        cluster.wait_for_workers(2, timeout=PATIENCE)
        remote = ("--scheduler", cluster.scheduler_address)
        with sweep(tmp_path / "whole", *remote) as process:
            finish(process)
        with sweep(tmp_path / "killed", *remote, "--gate", gate) as process:
            {first.pid: first, second.pid: second}[holder(gate, process)].kill()
            finish(process)
    for run in ("whole", "killed"):
        assert (tmp_path / run / "table.csv").read_text() == local_table
