"""Setting aside the small components of a network that has very many."""

from __future__ import annotations

import numpy as np
from scipy import sparse

# The components found here only leave the graph. None of them becomes a cluster.
from scipy.sparse.csgraph import connected_components  # noqa: TID251


def without_islands(
    weights: sparse.csr_array, fewest: int, share: float, keep: int
) -> sparse.csr_array:
    """Return the weights less the edges of the islands, which leaves those nodes isolated.

    An island is a component of fewer than √N nodes, and of less than `share` of the largest
    component. Each has an eigenvalue as low as a real community's.

    Args:
        weights: The network.
        fewest: With fewer islands than this, nothing is set aside.
        share: See above.
        keep: Nor is anything if the network has no more components with edges than this.
    """
    # On a symmetric matrix the two kinds of component agree, and this one needs no transpose.
    parts = connected_components(weights, connection="strong")[1]
    sizes = np.bincount(parts)
    small = (sizes > 1) & (sizes < min(np.sqrt(len(parts)), share * sizes.max()))
    if small.sum() < fewest or np.count_nonzero(sizes > 1) <= keep:
        return weights
    kept = sparse.diags_array(1.0 - small[parts], format="csr") @ weights
    kept.eliminate_zeros()
    return kept
