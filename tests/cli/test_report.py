"""The descriptions in the summary, `--report` and `--probabilities`."""

import csv
import html
import io
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from qspec import QuantumSpectralClustering
from qspec.cli import _summary
from qspec.report.page import _render
from qspec.spectrum import Evidence, Trial
from tests.samples import POINTS, delimited

GAPPY = POINTS.replace("\n4,", "\n99,gap,?,1\n4,")
SIDES = np.arange(40) % 2
COUNTS = np.random.default_rng(0).poisson(1000 + 8000 * np.outer(SIDES, [1, 0, 1]))


def fields(result):
    return [tuple(map(str.strip, line.split(":", 1))) for line in result.err.splitlines()]


@pytest.mark.parametrize("flags", ["", "--log", "--standardize", "--columns 2-5"])
def test_the_summary_says_what_the_clusters_are_in_the_files_units(qspec, save, flags):
    rows = [(f"s{row}", f"${a}", b, c, "xy"[row % 2]) for row, (a, b, c) in enumerate(COUNTS)]
    rows.insert(0, ("skipped", "", 1000, 1000, "x"))
    content = delimited([("shop", "sales", "noise", "visits", "site"), *rows])
    summary = dict(fields(result := qspec(f"cluster {save(content)} -k 2 --missing skip {flags}")))
    assert re.match(r"20 rows \(50%\); sales high at \$[89]\d{3} \(rest \$", summary["cluster 1"])
    assert "noise" not in summary["cluster 0"] + summary["cluster 1"]
    assert ("site is y" in summary["cluster 1"]) == ("--columns" in flags)
    typical = re.findall(r'row (\d+) "s(\d+)"', result.err)
    assert [int(row) - int(shop) for row, shop in typical] == [2] * 6
    assert list(summary).index("cluster 1") < list(summary).index("qubits")


def test_transposed_columns_are_marked_by_the_names_of_the_rows(qspec, save):
    genes = [[name, *counts] for name, counts in zip(("up", "flat", "too"), COUNTS.T, strict=True)]
    content = delimited([["gene", *(f"s{sample}" for sample in range(40))], *genes])
    summary = dict(fields(qspec(f"cluster {save(content)} -k 2 --transpose --log")))
    assert re.search(r"up high at [89]\d{3} ", summary["cluster 1"])
    assert re.fullmatch(r"s\d+, s\d+, s\d+", summary["typical"])


def test_of_many_clusters_only_the_largest_are_described(qspec, monkeypatch):
    monkeypatch.setattr(_summary, "_MOST_DESCRIBED", 1)
    result = qspec("cluster edges.csv -k 2")
    assert [name for name, _ in fields(result)].count("led by") == 1
    assert "Only the 1 largest" in result.err


def test_probabilities_are_one_more_column_which_is_not_clustered_again(qspec, save):
    result = qspec(f"cluster {save(GAPPY)} -k 2 --probabilities")
    cells = [row["probability"] for row in csv.DictReader(io.StringIO(result.out))]
    assert cells.pop(4) == ""
    assert 0.9 < max(map(float, cells)) <= 1
    again = qspec(f"cluster {save(result.out)} -k 2 --probabilities")
    assert dict(fields(again))["columns"] == "x, y"
    assert again.out.split()[0].endswith(
        "cluster_previous,probability_previous,cluster,probability"
    )
    qspec("cluster edges.csv -k 2 --probabilities --out out.graphml")
    assert min(p for _, p in nx.read_graphml("out.graphml").nodes(data="probability")) > 0.5


def test_the_report_has_the_files_name_and_the_commands_warnings(qspec):
    assert qspec("cluster points.csv -k 1 --report page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert "<title>Clusters of points.csv</title>" in page
    assert "--clusters 1 asks for that" in page


def page_of(qspec, line):
    """Return the words of a command's page."""
    result = qspec(f"cluster {line} --report page.html")
    assert result.status == 0, result.err
    page = Path("page.html").read_text("utf-8")
    body = page[page.index("<body") : page.index('<script id="data"')]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_the_page_counts_the_skipped_rows_and_names_what_was_not_clustered(qspec, save):
    rows = [(f"s{row}", a if row % 5 else "", b, c) for row, (a, b, c) in enumerate(COUNTS)]
    path = save(delimited([("shop", "age", "noise", "visits"), *rows]))
    page = page_of(qspec, f"{path} -k 2")
    assert "2 clusters in 32 of 40 rows" in page
    assert "Skipped 8 of 40 rows, for a missing value" in page
    assert "'age' (8)" in page
    assert "Not clustered shop (text)" in page
    filled = page_of(qspec, f"{path} -k 2 --missing fill")
    assert "2 clusters in 40 rows" in filled
    assert re.search(r"Missing age in 8 rows \(taken as \d+\)", filled)


@pytest.mark.parametrize("in_parts", [False, True])
def test_the_least_sure_rows_are_of_all_rows_and_not_of_the_sample(qspec, client, in_parts):
    points = np.random.default_rng(0).normal(size=(2_000, 2)) + 12 * (np.arange(2_000) % 2)[:, None]
    points[1_234] = -40
    flags = f"--scheduler {client.scheduler.address}" * in_parts
    np.save("rows.npy", points)
    page = page_of(qspec, f"rows.npy -k 2 --sample-size 60 --seed 0 --plot p.png {flags}")
    assert "60 of 2,000 rows were fitted" in page
    assert "Why row 1235 cluster 0 0.00 far from the others" in page


def test_no_filter_of_warnings_takes_one_off_the_page(qspec, save):
    cloud = np.random.default_rng(0).normal(size=(40, 40))
    path = save(delimited((cloud + cloud.T).tolist()))
    with warnings.catch_warnings(action="ignore"):
        page = page_of(qspec, f"{path} -k 3 --seed 0")
    assert "no better than chance" in page
    assert "symmetric" in page


def test_the_page_advises_flags_and_not_pythons_arguments(qspec, save):
    path = save(delimited([("x", "y"), *np.random.default_rng(0).normal(size=(150, 2))]))
    page = page_of(qspec, f"{path} --seed 0")
    assert re.search(r"Pass --clusters \d+ to get it, or --min-clusters 2", page)
    assert "n_clusters" not in page
    assert "The fit turned this partition down" in page


def test_the_summary_keeps_the_joiners_of_a_persian_word(qspec, save):
    word = "می\N{ZERO WIDTH NON-JOINER}خواهم"
    result = qspec(f"cluster {save(delimited([(word, 'b', 'c'), *COUNTS]))} -k 2")
    assert f"{word} high" in dict(fields(result))["cluster 1"]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--report page.pdf", 1, "End the name in .html"),
        ("--report missing/page.html", 1, "there is no folder"),
        ("--report page.html --out page.html", 1, "same file"),
        ("--report -", 2, "send the rows elsewhere"),
        ("--report - --json - --out rows.csv", 2, "Only one"),
        ("--report page.html", 1, ".[report]"),
    ],
)
def test_a_report_that_cannot_be_written_costs_no_fit(qspec, monkeypatch, flags, status, message):
    monkeypatch.setattr(_render, "find_spec", lambda name: None)
    result = qspec(f"cluster points.csv {flags}")
    assert (result.status, result.out) == (status, "")
    assert message in result.err
    assert "clusters:" not in result.err


def test_one_cluster_names_the_flag_for_the_partition_that_came_closest(qspec):
    model = QuantumSpectralClustering()
    trial = Trial("nearest", n_clusters=4, ratio=1, cohesion=0.5, balance=1, score=0.1)
    model.n_clusters_ = 1
    model.evidence_ = Evidence("", trials=(trial,), partitions={4: np.arange(4)})
    assert "Pass --clusters 4 for the one that came closest" in _summary.own_warnings(model)[0]
    assert "--max-clusters 1 allows no more" in qspec("cluster points.csv --max-clusters 1").err
