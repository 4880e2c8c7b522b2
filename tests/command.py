"""Fixtures that read files and run the command."""

from argparse import Namespace
from pathlib import Path

import pytest

from qspec._input import Intake, read_input
from qspec.cli import main
from qspec.cli._console import remark
from qspec.cli._features import read_file
from qspec.io import Reading
from tests.samples import POINTS, TRIANGLES


def points_of(dataset, metric="euclidean"):
    """Return a file's rows as a fit with the plain graph prepares them."""
    intake = Intake("nearest_neighbors", metric, "auto")
    found = read_input(dataset.fit_input, intake).dataset
    return found.points[found.groups]


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly, and return its path."""

    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as the command would, and print the notes as it does."""

    def read(content, **options):
        contents = read_file(Reading(save(content), **options))
        for note in contents.notes:
            remark(*note)
        return contents

    return read


@pytest.fixture
def qspec(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds points.csv, edges.csv and pairs.csv."""
    monkeypatch.chdir(tmp_path)
    Path("points.csv").write_text(POINTS)
    Path("edges.csv").write_text(TRIANGLES)
    Path("pairs.csv").write_text(TRIANGLES.partition("\n")[2])

    def run(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        return Namespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def client():
    """A cluster within this process, which spares each worker's imports."""
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "memory_limit": None}
    with (
        distributed.LocalCluster(n_workers=1, scheduler_kwargs=quiet, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client
