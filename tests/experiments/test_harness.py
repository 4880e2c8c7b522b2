import csv
import json
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from _harness import Experiment, _store, argument_parser, grid

DATA = Path(__file__).parent / "data"
measured = []


@pytest.fixture(autouse=True)
def _forget_measurements():
    measured.clear()


def power(base, exponent=2, interrupt_at=None):
    if base == interrupt_at and measured:
        raise KeyboardInterrupt
    measured.append(base)
    return {"power": np.float64(base) ** exponent, "steps": np.arange(2)}


def digits(number):
    return [{"digit": int(digit)} for digit in str(number)]


def test_rows_follow_the_cases_and_are_the_same_when_reused(tmp_path):
    first = Experiment(tmp_path).run(power, grid(base=[3, 2]), exponent=3)
    assert first == [
        {"base": 3, "power": 27, "steps": [0, 1]},
        {"base": 2, "power": 8, "steps": [0, 1]},
    ]
    assert Experiment(tmp_path).run(power, grid(base=[2, 3]), exponent=3) == first[::-1]
    assert measured == [3, 2]


def test_a_case_may_give_several_rows(tmp_path):
    rows = Experiment(tmp_path).run(digits, grid(number=[42]))
    assert rows == [{"number": 42, "digit": 4}, {"number": 42, "digit": 2}]


def test_a_changed_setting_is_measured(tmp_path):
    experiment = Experiment(tmp_path)
    rows = [experiment.run(power, grid(base=[2]), exponent=each)[0] for each in (2, 3)]
    assert [row["power"] for row in rows] == [4, 8]


def test_changed_code_is_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(_store, "EXPERIMENTS", tmp_path)
    for source in ("NOISE = 1", "NOISE = 1", "NOISE = 2"):
        (tmp_path / "_shared.py").write_text(source)
        _store._code_digest.cache_clear()
        Experiment(tmp_path).run(power, grid(base=[2]))
    _store._code_digest.cache_clear()
    assert measured == [2, 2]


def test_fresh_and_timed_runs_reuse_nothing(tmp_path):
    Experiment(tmp_path).run(power, grid(base=[2]))
    Experiment(tmp_path, fresh=True).run(power, grid(base=[2]))
    Experiment(tmp_path, jobs=2).run(power, grid(base=[2, 3]), timed=True)
    assert measured == [2, 2, 2, 3]
    assert len(list((tmp_path / "cases").iterdir())) == 1


def test_ctrl_c_keeps_finished_cases(tmp_path, capsys):
    run = partial(Experiment(tmp_path).run, power, grid(base=[1, 2, 3]), interrupt_at=3)
    with pytest.raises(SystemExit, match="130"):
        run()
    assert "2 of 3 cases kept" in capsys.readouterr().err
    measured.clear()
    assert [row["power"] for row in run()] == [1, 4, 9]
    assert measured == [3]


def test_a_failure_names_its_case(tmp_path):
    with pytest.raises(ValueError, match=r"In the case .*-1"):
        Experiment(tmp_path).run(digits, grid(number=[1, -1]))


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:20], lambda _: "[]", lambda text: text.replace('n": 1', 'n": 2', 1)],
    ids=["truncated", "foreign", "later version"],
)
def test_an_unreadable_case_is_measured_again(tmp_path, damage):
    first = Experiment(tmp_path).run(power, grid(base=[2]))
    (path,) = (tmp_path / "cases").iterdir()
    path.write_text(damage(path.read_text()))
    assert Experiment(tmp_path).run(power, grid(base=[2])) == first
    assert measured == [2, 2]


def test_version_1_of_the_format_is_read_and_written(tmp_path, monkeypatch):
    monkeypatch.setattr(_store, "_code_digest", lambda _: "fixed")
    (fixture,) = (DATA / "cases-v1").iterdir()
    shutil.copytree(fixture.parent, tmp_path / "cases")
    assert Experiment(tmp_path).run(power, grid(base=[3]))[0]["power"] == 9
    assert not measured
    Experiment(tmp_path / "new").run(power, grid(base=[3]))
    written = tmp_path / "new" / "cases" / fixture.name
    assert json.loads(written.read_text()) == json.loads(fixture.read_text())


@pytest.mark.parametrize("measure", [partial(power, exponent=3), lambda base: {}])
def test_functions_that_could_hide_a_setting_are_refused(tmp_path, measure):
    with pytest.raises(TypeError, match="top-level function"):
        Experiment(tmp_path).run(measure, grid(base=[2]))


def test_objects_are_refused_as_settings(tmp_path):
    with pytest.raises(TypeError, match="plain data"):
        Experiment(tmp_path).run(power, grid(base=[2]), exponent=object())


def test_the_table_is_exact_as_csv_and_rounded_as_markdown(tmp_path, capsys):
    rows = [{"name": "a|b", "value": 1 / 3, "curve": [1]}, {"name": "c", "shots": 12345.6}]
    Experiment(tmp_path).write_table(rows)
    first, _ = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert first == {"name": "a|b", "value": repr(1 / 3), "shots": ""}
    markdown = (tmp_path / "table.md").read_text()
    assert markdown.splitlines() == [
        "| name |  value | shots |",
        "| ---- | -----: | ----: |",
        r"| a\|b | 0.3333 |       |",
        "| c    |        | 12346 |",
    ]
    assert markdown in capsys.readouterr().out


def test_results_go_to_a_folder_named_after_the_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["experiments/depth.py"])
    with Experiment.from_options(argument_parser("").parse_args()).figure() as figure:
        figure.subplots()
    assert (tmp_path / "results/depth/figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [["--jobs", "0"], ["--out", __file__]])
def test_bad_options_are_refused_by_name(arguments):
    with pytest.raises(SystemExit, match=arguments[0]):
        Experiment.from_options(argument_parser("").parse_args(arguments))


def test_a_scheduler_without_dask_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SystemExit, match="dask extra"):
        Experiment(tmp_path, scheduler="unused").run(power, grid(base=[2]))
