import numpy as np
import pandas as pd
import pytest

from qspec import QuantumSpectralClustering


@pytest.fixture(scope="package")
def shops():
    """Three kinds of shop by turns, in units that hide them, with two columns of noise."""
    rng, kinds = np.random.default_rng(0), np.arange(120) % 3
    frame = pd.DataFrame(
        {
            "sales": [f"${value:,.0f}" for value in rng.normal(2e4 + 4e4 * (kinds == 0), 2e3)],
            "noise": rng.uniform(0, 1e6, 120),
            "opened": pd.Timestamp("2001-06-01")
            + pd.to_timedelta(rng.integers(99, size=120) + 7300 * (kinds == 1), "D"),
            "site": np.array(["street", "street", "mall"])[kinds],
            "staff": rng.normal(5 + 20 * (kinds == 2)).round(1),
            "luck": rng.normal(size=120),
        }
    )
    frame.loc[7, "staff"] = np.nan
    return frame


@pytest.fixture(scope="package")
def shop_model(shops):
    return QuantumSpectralClustering(3, device="qspec.spectral", random_state=0).fit(shops)
