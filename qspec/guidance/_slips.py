"""Known rows that the data speak firmly against."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qspec._arrays import Labels
from qspec._words import counted
from qspec.guidance._guidance import Guidance

# ρ speaks firmly against a row that has more than the first share in another class's cluster, and
# less than the second in its own.
_FIRMLY_ELSEWHERE, _HARDLY_THERE = 0.8, 0.05


def likely_slips(guidance: Guidance, labels: Labels, shares: sparse.csr_array) -> Labels:
    """Return such rows of X, from the label and the shares in ρ of each of `guidance.rows`."""
    own = shares[np.arange(len(labels)), labels]
    elsewhere = shares.max(axis=1).toarray()
    return guidance.rows[
        guidance.is_known & (own < _HARDLY_THERE) & (elsewhere > _FIRMLY_ELSEWHERE)
    ]


def of_slips(count: int) -> str:
    """Return the warning about so many of them."""
    return (
        f"The data speak firmly against the class of {counted(count, 'known row')}. Such a row "
        "keeps its class. Check the likely slips: the model's likely_slips_ has them, as does the "
        "command's summary."
    )
