"""A file that is damaged, too large, newer or no model is refused, and none of it is run."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import qspec
from qspec.saving import _archive
from tests.saving.fits import FIXTURES, VERSION_1

TABLE = (FIXTURES / "table.qspec").read_bytes()


def members_of(name):
    with zipfile.ZipFile(FIXTURES / f"{name}.qspec") as archive:
        return {own: archive.read(own) for own in archive.namelist()}


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def with_keys(**changes):
    members = members_of("table")
    return zipped(members | {"model.json": json.dumps(json.loads(members["model.json"]) | changes)})


@pytest.fixture
def load(save):
    return lambda content: qspec.load(save(content, "model.qspec"))


class Touches:
    """Makes a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_file_that_is_cut_short_anywhere(load):
    for length in [*range(4, len(TABLE), 211), len(TABLE) - 1]:
        with pytest.raises(
            ValueError, match=r"model\.qspec is damaged or cut short.*save it again"
        ):
            load(TABLE[:length])


def test_a_changed_byte_is_refused_or_changes_nothing(load, tmp_path):
    qspec.save(load(TABLE), tmp_path / "whole")
    errors = []
    for place in range(0, len(TABLE), 53):
        try:
            model = load(TABLE[:place] + bytes([TABLE[place] ^ 0x10]) + TABLE[place + 1 :])
        except (ValueError, MemoryError) as error:
            errors.append(str(error))
            continue
        qspec.save(model, tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "whole").read_bytes()
    assert len(errors) > 0.7 * len(TABLE) / 53
    assert all("model.qspec" in error for error in errors)


def test_other_files_are_named_as_no_model(load):
    other = zipped({"model.json": '{"format": "keras"}'})
    for content in (b"", b"a,b\n1,2\n", zipped({"x.npy": npy(np.eye(2))}), other):
        with pytest.raises(ValueError, match="is no model of qspec"):
            load(content)


def test_no_pickle_is_opened(load, tmp_path):
    trap = Touches(tmp_path / "ran")
    with pytest.raises(ValueError, match="A pickle is never opened"):
        load(pickle.dumps(trap))
    with pytest.raises(ValueError, match="damaged"):
        load(zipped(members_of("table") | {"vote/points.npy": npy(np.array([trap]))}))
    assert not trap.path.exists()


def test_a_newer_version_is_refused_and_a_new_key_is_not(load):
    with pytest.raises(
        ValueError, match=r"format version 2, and this qspec reads up to 1\. Upgrade"
    ):
        load(with_keys(version=2, vote="changed"))
    assert load(with_keys(remark="added later")).n_clusters_ == 3


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_DOCUMENT_BYTES"])
def test_a_model_past_a_limit_is_neither_unpacked_nor_written(load, tmp_path, monkeypatch, limit):
    model = load(TABLE)
    monkeypatch.setattr(_archive, limit, 1_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(ValueError, match=r"too large.*The limits are"):
        load(TABLE)
    with pytest.raises(ValueError, match=r"too large.*sample_size"):
        qspec.save(model, tmp_path / "large")


def test_an_array_that_claims_a_huge_shape(load):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 7)}
    np.lib.format.write_array_header_1_0(claim := io.BytesIO(), header)
    with pytest.raises(ValueError, match="damaged"):
        load(zipped(members_of("table") | {"vote/points.npy": claim.getvalue()}))


@pytest.mark.parametrize("name", VERSION_1)
def test_every_array_must_be_there_and_fit_the_others(load, name):
    members = members_of(name)
    for member in members.keys() - {"model.json"}:
        array = np.load(io.BytesIO(members[member]))
        faults = [array[None], array.astype(str)]
        faults += [array.astype(int) - 10**6] if array.dtype.kind in "iu" and array.size else []
        others = {key: value for key, value in members.items() if key != member}
        for faulty in [others, *(members | {member: npy(fault)} for fault in faults)]:
            with pytest.raises(ValueError, match="damaged"):
                load(zipped(faulty))


@pytest.mark.parametrize(
    "change",
    [
        {"n_clusters": 2},
        {"n_clusters": 10**30},
        {"cluster_names": ["one"]},
        {"metric": ["euclidean"]},
        {"affinity": "precomputed"},
        {"nodes": ["a"]},
        {"columns": None},
        {"version": "1"},
    ],
)
def test_a_document_that_does_not_fit_its_arrays(load, change):
    with pytest.raises(ValueError, match="damaged"):
        load(with_keys(**change))
