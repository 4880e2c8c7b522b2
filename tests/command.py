"""Fixtures that read files and run the command."""

from argparse import Namespace
from pathlib import Path

import pytest

from qspec.cli import main
from qspec.cli._console import remark
from qspec.io import Reading, read_dataset
from tests.samples import POINTS, TRIANGLES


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
        contents = read_dataset(Reading(save(content), **options))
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
