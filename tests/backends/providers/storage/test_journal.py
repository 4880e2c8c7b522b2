import pytest

from qspec.backends.providers.storage import Submission
from qspec.backends.providers.storage._journal import Journal


def test_a_job_is_kept_until_its_last_circuit_is_struck_out(tmp_path):
    journal = Journal(tmp_path)
    for submission in (Submission(("a", "b"), "name"), Submission((None, "b"), "name", "id")):
        journal.write(submission)
        assert journal.read() == [submission]
    journal.write(Submission((None, None), "name", "id"))
    assert not list(tmp_path.iterdir())


def test_a_damaged_record_is_named(tmp_path):
    Journal(tmp_path).write(Submission(("a",), "name", "task-1"))
    path = tmp_path / "name.job"
    path.write_text(path.read_text().replace("task-1", "task-2"))
    with pytest.warns(RuntimeWarning, match=r"name\.job, is damaged"):
        assert Journal(tmp_path).read() == []
