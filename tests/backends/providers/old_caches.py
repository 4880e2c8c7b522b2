"""Caches that earlier releases wrote, each kept as one file with an entry on each line."""

import json

import numpy as np

from qspec import QuantumSpectralClustering
from qspec.backends import Jobs

GROUPS = [0, 1, 1, 0]


def fit(device, folder, max_shots=None, **options):
    """The fit that wrote them."""
    settings = {"n_clusters": 2, "evolution": "trotter", "shots": 1500, "random_state": 0} | options
    jobs = Jobs(max_shots=max_shots, cache=folder)
    model = QuantumSpectralClustering(affinity="precomputed", device=device, jobs=jobs, **settings)
    return model.fit(np.equal.outer(GROUPS, GROUPS).astype(float))


def unpack(bundle, folder):
    """Put each entry back into the file that it came from."""
    for line in bundle.read_text().splitlines(keepends=True):
        entry = json.loads(line)
        name = f"{entry['key']}.json" if "key" in entry else f"jobs/{entry['name']}.job"
        path = folder / f"v{entry['version']}" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(line)
    return folder
