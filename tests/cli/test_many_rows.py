"""--sample-size, and input that is read in shards."""

import gzip
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from qspec.cli import _output, _scheduler, _sharded
from qspec.io import _shards
from qspec.table import _parts

CENTERS = [[10, 10, 10], [20, 10, 10], [10, 20, 20]]
POINTS, TRUTH = make_blobs(1_200, centers=CENTERS, shuffle=False, random_state=0)
TABLE = pd.DataFrame(POINTS, columns=["a", "b", "c"]).assign(
    id=np.arange(1_200), kind=np.array(["p", "q,r", "s"])[TRUTH]
)
FIT = "-k 3 --sample-size 200"


@pytest.fixture
def on_cluster(qspec, client, monkeypatch):
    monkeypatch.setattr(_shards, "SHARD_BYTES", 8_000)
    monkeypatch.setattr(_sharded, "_CELLS_PER_TASK", 700)
    return lambda line: qspec(f"{line} --scheduler {client.scheduler.address}")


def write_folder(table, n_files=12):
    """Write the table as whole.parquet, and in parts whose names do not sort as text."""
    table.to_parquet("whole.parquet", row_group_size=100)
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    for number, rows in enumerate(np.array_split(np.arange(len(table)), n_files)):
        table.iloc[rows].to_parquet(f"parts/part.{number}.parquet", index=False)


def test_a_sample_of_a_file_in_memory(qspec):
    TABLE.to_csv("table.csv", index=False)
    result = qspec(f"cluster table.csv {FIT} -o out.csv --json run.json --plot p.png")
    assert "sample:    200 points fitted, and 1,000 labelled from them" in result.err
    assert "unplaced" not in result.err
    assert adjusted_rand_score(TRUTH, pd.read_csv("out.csv").cluster) == 1
    assert json.loads(Path("run.json").read_text())["result"]["n_fitted"] == 200


def test_a_folder_gives_the_output_of_the_whole_file_on_a_local_cluster(qspec, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_scheduler, "cpu_count", lambda: 1)
    write_folder(TABLE, 3)
    whole, parts = (
        qspec(f"cluster {name} {FIT} --probabilities") for name in ("whole.parquet", "parts")
    )
    assert parts.out.startswith("a,b,c,id,kind,cluster,probability\n")
    assert parts.out == whole.out
    assert parts.err.partition("time:")[0] == whole.err.partition("time:")[0]


@pytest.mark.parametrize(
    "flags",
    ["", "--missing fill --metric manhattan", "--log --standardize", "--columns kind,b,a"],
)
def test_flags_and_gaps_mean_in_shards_what_they_do_in_a_whole_file(qspec, on_cluster, flags):
    table = TABLE.copy()
    table.loc[[5, 777], "b"] = np.nan
    write_folder(table)
    whole = qspec(f"cluster whole.parquet {FIT} {flags}")
    parts = on_cluster(f"cluster parts {FIT} {flags} -o out.csv.gz")
    assert "'b' (2)" in parts.err
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == whole.out


def test_a_column_of_vectors_with_every_other_output(qspec, on_cluster):
    write_folder(pd.DataFrame({"text": TABLE.kind, "embedding": list(POINTS.astype("f4"))}), 2)
    result = on_cluster(f"cluster parts {FIT} --report r.html --plot p.png --json run.json")
    assert result.out == qspec(f"cluster whole.parquet {FIT}").out
    assert "1,200 rows" in Path("r.html").read_text("utf-8")
    assert json.loads(Path("run.json").read_text())["input"]["n_points"] == 1_200


def test_a_large_array_is_read_in_shards(qspec, client, monkeypatch):
    np.save("x.npy", np.asfortranarray(POINTS.astype(">f4")))
    whole, counts = qspec(f"cluster x.npy {FIT}"), []
    monkeypatch.setattr(_shards, "_LARGE_BYTES", 1_000)
    monkeypatch.setattr(_shards, "SHARD_BYTES", 4_000)
    monkeypatch.setattr(_sharded, "connect", lambda _, n: counts.append(n) or nullcontext(client))
    assert qspec(f"cluster x.npy {FIT}").out == whole.out != ""
    assert counts == [4]


def test_folders_named_for_a_value_become_a_column(on_cluster):
    TABLE.assign(year=2020 + TRUTH).to_parquet("parts", partition_cols=["year"])
    on_cluster("cluster parts -k 3 --columns a,b,c -o out.csv")
    out = pd.read_csv("out.csv")
    assert out.year.tolist() == (2020 + out.cluster).tolist() == (2020 + TRUTH).tolist()


def test_a_bad_cell_is_named_by_its_row_in_the_whole_input(on_cluster, monkeypatch):
    monkeypatch.setattr(_parts, "_PILOT_ROWS", 50)
    write_folder(TABLE.assign(b=np.where(TABLE.id == 1_000, np.inf, TABLE.b)))
    assert "Row 1001, column 'b'" in on_cluster(f"cluster parts {FIT}").err
    np.save("x.npy", np.where(TABLE.id.to_numpy()[:, None] == 1_000, np.nan, POINTS))
    result = on_cluster(f"cluster x.npy {FIT} --missing error")
    assert "NaN at row 1000, column 0 (counting from 0)" in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("parts --transpose", "--transpose needs one whole file"),
        ("parts -o out.graphml", "End --out in .csv"),
        ("parts --json parts/part.1.parquet", "is a file of the input"),
        ("empty", "holds no Parquet files"),
        ("damaged", "cut.parquet is damaged"),
        ("unlike", "differ in the columns 'c'"),
        ("points.csv --scheduler tcp://127.0.0.1:0", "only Parquet files and .npy"),
        ("edges.csv --sample-size 4", "Drop --sample-size"),
    ],
)
def test_refusals_come_before_any_cluster(qspec, monkeypatch, line, message):
    monkeypatch.setattr(_sharded, "connect", None)
    write_folder(TABLE, 2)
    for folder in ("empty", "damaged", "unlike"):
        Path(folder).mkdir()
    Path("damaged/cut.parquet").write_bytes(Path("whole.parquet").read_bytes()[:999])
    TABLE.to_parquet("unlike/1.parquet")
    TABLE.drop(columns="c").to_parquet("unlike/2.parquet")
    result = qspec(f"cluster {line}")
    assert (result.status, result.out) == (1, "")
    assert message in result.err


def test_without_dask_the_error_names_the_extra(qspec, monkeypatch):
    monkeypatch.setattr(_scheduler, "find_spec", lambda _: None)
    write_folder(TABLE, 2)
    assert "quantum-spectral-clustering[dask]" in qspec("cluster parts").err


def test_output_that_fails_part_way_leaves_the_old_file(tmp_path):
    def pieces():
        yield b"new"
        raise ValueError("A shard is gone.")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(ValueError, match="gone"):
        _output.write(str(tmp_path / "out.csv"), pieces())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def rows_of_folder(on_cluster, folder="parts"):
    result = on_cluster(f"cluster {folder} {FIT} -o out.csv")
    assert result.status == 0, result.err
    return pd.read_csv("out.csv")


def test_a_column_that_starts_empty_is_clustered(on_cluster, monkeypatch):
    monkeypatch.setattr(_parts, "_PILOT_ROWS", 100)
    write_folder(TABLE.assign(c=TABLE.c.mask(TABLE.id < 300)))
    assert "columns:   a, b, c\n" in on_cluster(f"cluster parts {FIT} --missing fill").err


def test_a_linked_folder_is_read(on_cluster):
    write_folder(TABLE)
    Path("table").mkdir()
    Path("table/linked").symlink_to(Path("parts").absolute())
    assert rows_of_folder(on_cluster, "table").id.tolist() == TABLE.id.tolist()


def test_a_column_may_be_a_category_in_only_some_files(on_cluster):
    write_folder(TABLE, 2)
    TABLE[:600].astype({"kind": "category"}).to_parquet("parts/part.0.parquet", index=False)
    assert rows_of_folder(on_cluster).kind.tolist() == TABLE.kind.tolist()


def test_a_named_index_that_only_counts_is_kept_in_every_part(on_cluster):
    Path("parts").mkdir()
    for start in (0, 600):
        rows = TABLE[start : start + 600].drop(columns="id").rename_axis("ticket")
        rows.to_parquet(f"parts/{start}.parquet", row_group_size=100)
    assert rows_of_folder(on_cluster).ticket.tolist() == TABLE.id.tolist()


def test_a_delta_table_gives_its_present_rows(on_cluster):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake("lake/table", TABLE.assign(id=-1))
    deltalake.write_deltalake("lake/table", TABLE, mode="overwrite", schema_mode="overwrite")
    assert sorted(rows_of_folder(on_cluster, "lake/table").id) == TABLE.id.tolist()
    assert "is a Delta table" in on_cluster(f"cluster lake {FIT}").err


def test_a_part_without_any_vector_keeps_the_output_in_line(on_cluster):
    vectors = [*POINTS[:1_100].tolist(), *[None] * 100]
    write_folder(pd.DataFrame({"v": vectors, "name": "someone"}))
    rows = rows_of_folder(on_cluster)
    assert (rows.name == "someone").all()
    assert rows.cluster.isna().tolist() == rows.v_3.isna().tolist() == [v is None for v in vectors]
