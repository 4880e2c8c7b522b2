import saved_models


def test_cents_are_named_and_fresh_rows_are_not():
    counts = saved_models.alarms("customers", None, n_seeds=1, seed=0)
    assert counts == {"seeds": 1, "fresh_warned": 0, "tried_in_cents": 1, "cents_named": 1}
