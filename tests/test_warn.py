import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from qspec import ClusteringWarning
from qspec._notes import keeping_warnings
from qspec._warn import warn, withholding_warnings


def test_a_withheld_warning_is_neither_shown_nor_kept(recwarn):
    filters = list(warnings.filters)
    with keeping_warnings() as kept, withholding_warnings() as withheld:
        warn("of a trial")
        assert warnings.filters == filters
    assert (withheld, kept, len(recwarn)) == (["of a trial"], [], 0)
    with pytest.warns(ClusteringWarning, match="of the fit"):
        warn("of the fit")


def test_another_thread_still_warns():
    with (
        pytest.warns(ClusteringWarning, match="of another fit"),
        withholding_warnings() as withheld,
        ThreadPoolExecutor(1) as pool,
    ):
        pool.submit(warn, "of another fit").result()
    assert not withheld
