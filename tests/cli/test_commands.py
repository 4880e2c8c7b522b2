import csv
import io
import json
import os
import signal
import subprocess
import sys
import warnings
from argparse import Namespace
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import make_moons

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.backends import Jobs
from qspec.circuits import TrotterEvolution, WalkEvolution
from qspec.cli import main
from qspec.cli._features import read_file
from qspec.cli._parser import build_parser
from qspec.cli._settings import build_estimator
from qspec.io import Reading
from qspec.resources import estimate
from tests.samples import POINTS, TRIANGLES

ROOT = Path(__file__).parents[2]
TRIANGLE_LABELS = "node,cluster\na,0\nb,0\nx,1\ny,1\nc,0\nz,1\n"


def fit_with(monkeypatch, action):
    """Run `action` at the start of every fit."""
    fit = QuantumSpectralClustering.fit
    monkeypatch.setattr(
        QuantumSpectralClustering, "fit", lambda model, X: (action(), fit(model, X))[1]
    )


def test_rows_go_to_standard_output_and_the_summary_does_not(qspec):
    result = qspec("cluster points.csv --clusters 2")
    header, *rows = POINTS.splitlines()
    assert result.status == 0
    assert result.out.splitlines() == [
        f"{header},cluster",
        *(f"{row},{i % 2}" for i, row in enumerate(rows)),
    ]
    summary = dict(map(str.strip, line.split(":", 1)) for line in result.err.splitlines())
    assert summary["columns"] == "x, y"
    assert summary["clusters"] == "k = 2, of sizes 12, 12"
    assert {"graph", "threshold", "qubits", "device", "<M>", "time"} <= summary.keys()
    assert "\r" not in result.err


@pytest.mark.parametrize("source", ["points.csv", "edges.csv --edges"])
def test_files_are_written_and_named(qspec, tmp_path, source):
    result = qspec(f"cluster {source} -k 2 --out labels.csv --plot picture.PNG")
    assert (result.status, result.out) == (0, "")
    assert {row["cluster"] for row in csv.DictReader(io.StringIO(read("labels.csv")))} == {"0", "1"}
    assert Path("picture.PNG").read_bytes().startswith(b"\x89PNG")
    assert str(tmp_path / "picture.PNG") in result.err


def read(path):
    return Path(path).read_text(encoding="utf-8")


def test_the_example_is_the_papers_moons():
    dataset = read_file(Reading(str(ROOT / "examples" / "moons.csv")))
    np.testing.assert_allclose(
        dataset.data, make_moons(256, noise=0.05, random_state=0)[0], atol=1e-6
    )


EVERY_OPTION = (
    "--affinity mutual_neighbors --neighbors 5 --metric cosine --phase-qubits 7 --amplification "
    "none --evolution trotter --trotter-order 2 --trotter-steps 3 --optimizer relaxation --device "
    "default.qubit --shots 1e3 --seed 4 --verbose --counting histogram --no-rewrite --max-shots 9 "
    "--cache kept --batch-size 6 --retries 0 --resend --neighbor-search exact "
    "--laplacian normalized --window smooth --min-clusters 2 --max-clusters 5 --sample-size 50 "
    "--node-encoding one_hot"
)


def estimator_for(flags):
    arguments = build_parser().parse_args(["cluster", "file", *flags.split()])
    return build_estimator(arguments, Namespace(is_graph=False))


def test_every_option_of_the_estimator_has_a_flag():
    settings = estimator_for(f"{EVERY_OPTION} --clusters 3").get_params()
    settings["threshold"] = estimator_for("--threshold 2^-9").threshold
    defaults = QuantumSpectralClustering().get_params()
    assert [name for name in defaults if settings[name] == defaults[name]] == []
    for name, default in (("jobs", Jobs()), ("evolution", TrotterEvolution())):
        for field in fields(default):
            assert getattr(settings[name], field.name) != getattr(default, field.name)
    assert (settings["threshold"], settings["shots"]) == (2**-9, 1000)
    assert settings["amplification"] is None


def test_without_flags_only_the_seed_differs_from_the_estimators_defaults():
    expected = QuantumSpectralClustering(random_state=0)
    assert estimator_for("").get_params() == expected.get_params()


def test_progress_shows_on_a_terminal(monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert estimator_for("").verbose
    assert not estimator_for("--no-verbose").verbose


def test_every_flag_is_in_the_manual(capsys):
    manual = "".join(read(ROOT / "docs" / "reference" / page) for page in ("flags.md", "files.md"))
    for command in ("cluster", "estimate"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        flags = {word.strip("[],()") for word in capsys.readouterr().out.split()}
        assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []


def assert_keeps_the_format(record, fixture, path="record"):
    """Keys may be added to a version, but none may go or change its type."""
    assert type(record) is type(fixture), path
    if isinstance(fixture, dict):
        for key, value in fixture.items():
            assert key in record, f"{path}.{key}"
            assert_keeps_the_format(record[key], value, f"{path}.{key}")


def only_keys_of(fixture, record):
    if not isinstance(fixture, dict):
        return record
    return {key: only_keys_of(value, record[key]) for key, value in fixture.items()}


def test_the_run_record_keeps_its_format(qspec):
    flags = "--edges -k 2 --trotter-steps 2 --shots 500 --retries 1 --seed 7"
    assert qspec(f"cluster edges.csv {flags} --json run.json").out == TRIANGLE_LABELS
    record = json.loads(read("run.json"))
    fixture = json.loads(read(Path(__file__).with_name("run-v1.json")))
    assert_keeps_the_format(record, fixture)
    for key in ("format", "version", "seed"):
        assert record[key] == fixture[key]
    for key in ("input", "settings"):
        assert only_keys_of(fixture[key], record[key]) == fixture[key]
    assert record["result"]["cluster_sizes"] == [3, 3]
    assert record["result"]["shots"] == 500 * record["result"]["circuits"] > 0
    assert record["packages"]["numpy"] == np.__version__


def test_a_dry_run_lists_circuits_and_writes_nothing(qspec):
    result = qspec("cluster edges.csv --edges -k 2 --shots 500 --dry-run --cache kept --out a.csv")
    assert result.status == 0
    assert result.out.split()[:3] == ["stage", "circuits", "shots"]
    assert sorted(path.name for path in Path().iterdir()) == [
        "edges.csv",
        "pairs.csv",
        "points.csv",
    ]


def test_a_second_run_with_a_cache_sends_nothing(qspec):
    line = "cluster edges.csv --edges -k 2 --shots 500 --cache kept"
    assert qspec(line).out == qspec(f"{line} --max-shots 0").out == TRIANGLE_LABELS


def test_warnings_are_single_lines_and_prints_stay_out_of_the_rows(qspec, monkeypatch):
    def chatter():
        print("plugin banner")
        for _ in range(2):
            warnings.warn("Doubtful.\n  Try n_neighbors=5.", ClusteringWarning, stacklevel=1)

    fit_with(monkeypatch, chatter)
    result = qspec("cluster edges.csv --edges -k 2 --json run.json")
    assert result.out == TRIANGLE_LABELS
    assert result.err.splitlines().count("qspec: warning: Doubtful. Try --neighbors 5.") == 1
    assert len(json.loads(read("run.json"))["result"]["warnings"]) == 1


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "required: COMMAND"),
        ("cluster points.csv -k 0", 2, "whole number from 1"),
        ("cluster points.csv -k 2.5", 2, "whole number"),
        ("cluster points.csv -k 2 --threshold 0.1", 2, "not allowed with"),
        ("cluster points.csv --threshold nan", 2, "above 0"),
        ("cluster points.csv --delimiter ab", 2, "one character"),
        ("cluster points.csv --evolution exact --trotter-steps 2", 2, "--evolution trotter"),
        ("cluster points.csv --json -", 2, "--out"),
        ("cluster absent.csv", 1, "absent.csv: No such file"),
        ("cluster pairs.csv", 1, "--edges"),
        ("cluster points.csv --out points.csv", 1, "same file as the input"),
        ("cluster points.csv --out a.xlsx", 1, "writes CSV"),
        ("cluster points.csv --out a.gexf.gz", 1, "or GraphML"),
        ("cluster points.csv --array X", 1, "Drop --array"),
        ("cluster points.csv --plot a.txt", 1, "no image format"),
        ("cluster points.csv --plot absent/a.png", 1, "no folder"),
        ("cluster points.csv --trotter-order 3", 1, "even"),
        ("estimate", 2, "either FILE"),
        ("estimate --nodes 8", 2, "either FILE"),
        ("estimate points.csv --nodes 8 --degree 2", 2, "either FILE"),
        ("estimate --nodes 8 --degree 2 --neighbors 3", 2, "need FILE"),
        ("estimate --nodes 8 --degree 8", 1, "degree"),
        ("estimate edges.csv --edges --json edges.csv", 1, "same file as the input"),
    ],
)
def test_a_mistake_is_one_line_before_any_fit(qspec, monkeypatch, line, status, words):
    fit_with(monkeypatch, lambda: pytest.fail("The fit began."))
    result = qspec(line)
    assert (result.status, result.out) == (status, "")
    (message,) = result.err.splitlines()
    assert message.startswith("qspec: error: ")
    assert words in message


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-k 25", "--clusters 25"),
        ("--device absent", "absent"),
        ("--shots 100 --max-shots 10", "--max-shots"),
    ],
)
def test_the_librarys_errors_speak_of_flags(qspec, flags, words):
    result = qspec(f"cluster points.csv {flags}")
    assert (result.status, result.out) == (1, "")
    assert words in result.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (KeyboardInterrupt, 130, "Interrupted"),
        (MemoryError, 1, "Out of memory"),
        (KeyError("gate"), 1, "KeyError: 'gate'"),
    ],
)
def test_a_failed_fit_is_one_line_and_keeps_the_old_output(
    qspec, monkeypatch, error, status, words
):
    def fail():
        raise error

    fit_with(monkeypatch, fail)
    Path("labels.csv").write_text("old")
    result = qspec("cluster points.csv --out labels.csv")
    assert (result.status, read("labels.csv")) == (status, "old")
    assert words in result.err.splitlines()[-1]


def test_estimate_for_a_size(qspec):
    result = qspec("estimate --nodes 2^20 --degree 8 -k 3 --amplification none --trotter-order 2")
    expected = estimate(
        n_nodes=2**20, degree=8, n_clusters=3, amplification=None, evolution=TrotterEvolution(2)
    )
    assert result.out == f"{expected}\n"


def test_estimate_for_a_file(qspec):
    record = json.loads(qspec("estimate edges.csv --edges --json -").out)
    graph = read_file(Reading("edges.csv", edges=True)).data
    assert (record["format"], record["version"]) == ("qspec-estimate", 1)
    assert record["estimate"] == asdict(estimate(graph))
    fixture = json.loads(read(Path(__file__).with_name("estimate-v1.json")))
    assert_keeps_the_format(record, fixture)
    result = qspec("estimate points.csv --affinity mutual_neighbors --neighbors 1")
    assert result.out.startswith("24 nodes")
    assert "mutual_neighbors" in result.err


def test_the_walk_is_run_and_costed_with_its_flags(qspec):
    flags = "--evolution walk --weight-bits 8 --work-qubits 100"
    walk = WalkEvolution(weight_bits=8, work_qubits=100)
    size = f"--nodes 256 --degree 8 --laplacian normalized --window smooth {flags}"
    expected = estimate(
        n_nodes=256, degree=8, evolution=walk, laplacian="normalized", window="smooth"
    )
    assert qspec(f"estimate {size}").out.startswith(f"{expected}\n")

    fit = f"edges.csv --edges -k 2 {flags} --json -"
    run = json.loads(qspec(f"cluster {fit} --out labels.csv").out)
    costed = json.loads(qspec(f"estimate {fit} --fit").out)["estimate"]
    assert run["settings"]["evolution"] == asdict(walk)
    assert costed["evolution"] == repr(walk)
    for name in ("phase_qubits", "grover_iterations", "success_probability"):
        assert costed[name] == run["result"][name]
    assert "TrotterEvolution" in qspec("estimate edges.csv --edges --fit --trotter-order 2").out


def python(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, *arguments], cwd=ROOT, stderr=subprocess.PIPE, **options
    )


def test_help_imports_nothing_heavy():
    process = python("-X", "importtime", "-m", "qspec", "cluster", "--help", stdout=subprocess.PIPE)
    usage, imports = process.communicate()
    assert (process.returncode, b"--clusters" in usage) == (0, True)
    assert b"argparse" in imports
    assert b"numpy" not in imports


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_one_line_and_loses_no_file(save, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    flags = ["--edges", "-k", "2", "--json", tmp_path / "run.json"]
    process = python("-m", "qspec", "cluster", save(TRIANGLES), *flags, stdout=writer)
    os.close(writer)
    remarks = process.communicate()[1].decode()
    assert process.returncode == 141
    assert remarks.splitlines()[-1].startswith("qspec: error: The output was closed")
    assert json.loads(read(tmp_path / "run.json"))["result"]["n_clusters"] == 2


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_names_the_jobs_left_open(qspec, monkeypatch):
    def stop():
        interrupt = KeyboardInterrupt()
        interrupt.add_note("A job may be open. Send it again with Jobs(resend=True).")
        raise interrupt

    fit_with(monkeypatch, stop)
    result = qspec("cluster points.csv")
    assert result.status == 130
    assert result.err.endswith("note: A job may be open. Send it again with --resend.\n")


def test_ctrl_c_is_one_line(tmp_path):
    def obey_ctrl_c():
        # A test run in the background inherits the order to ignore it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    os.mkfifo(pipe := tmp_path / "pipe")
    process = python("-m", "qspec", "cluster", pipe, preexec_fn=obey_ctrl_c)
    with pipe.open("w"):  # This returns once the command has begun to read.
        process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == b"qspec: error: Interrupted.\n"
    assert process.returncode == 130
