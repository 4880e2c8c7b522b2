"""What `qspec estimate` says of a surface code, with and without Qualtran."""

import json
import sys
from argparse import Namespace

import pytest

from qspec.cli import _estimate
from qspec.resources import estimate

SIZE = {"n_nodes": 256, "degree": 8}
COMMAND = "estimate --nodes 256 --degree 8"


@pytest.fixture
def with_qualtran():
    pytest.importorskip("qualtran.surface_code")


@pytest.fixture
def without_qualtran(monkeypatch):
    monkeypatch.setitem(sys.modules, "qualtran", None)


def test_without_qualtran_one_line_names_the_extra(qspec, without_qualtran):
    result = qspec(COMMAND)
    assert (result.status, result.out) == (0, f"{estimate(**SIZE)}\n")
    (line,) = result.err.splitlines()
    assert "quantum-spectral-clustering[qualtran]" in line


def test_a_machine_that_is_asked_for_is_not_skipped(without_qualtran):
    with pytest.raises(ImportError, match="qualtran"):
        _estimate.run(Namespace(**SIZE, error_rate=1e-4))


def test_the_physical_cost_follows_the_table(qspec, with_qualtran):
    expected = estimate(**SIZE, evolution="walk")
    result = qspec(f"{COMMAND} --evolution walk")
    assert (result.out, result.err) == (f"{expected}\n\n{expected.physical()}\n", "")


def test_the_machine_can_be_chosen(capsys, with_qualtran):
    _estimate.run(Namespace(**SIZE, error_rate=1e-4, cycle_time=1e-3))
    assert capsys.readouterr().out.endswith(f"{estimate(**SIZE).physical(1e-4, 1e-3)}\n")


def test_the_record_keeps_the_machine_that_was_asked_for(qspec, with_qualtran):
    result = qspec(f"{COMMAND} --evolution walk --readout cluster_states --factories 2 --json -")
    expected = estimate(**SIZE, evolution="walk", readout="cluster_states").physical(factories=2)
    assert json.loads(result.out)["physical"]["seconds"] == pytest.approx(expected.seconds)


def test_a_fit_too_long_to_protect_keeps_its_table(qspec, with_qualtran):
    result = qspec(COMMAND)
    assert (result.status, result.out) == (0, f"{estimate(**SIZE)}\n")
    assert "magic states" in result.err
