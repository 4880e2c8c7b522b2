"""The closed form written out term by term, apart from qspec's code, and graphs to try it on."""

import numpy as np
from scipy.linalg import block_diag


def random_graph(seed):
    """Return weights on 3 to 8 nodes: plain, weighted, in several components, or bipartite."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 9))
    weights = np.triu(rng.random((size, size)) < 0.7, 1).astype(float)
    side = rng.permutation(size)
    if seed % 4 == 2:
        weights *= side[:, None] % 3 == side % 3
    if seed % 4 == 3:
        weights *= side[:, None] % 2 != side % 2
    if seed % 4:
        weights *= rng.uniform(0.1, 5, weights.shape)
    return weights + weights.T


def cliques(*sizes):
    """Return separate complete graphs, and the label of each node."""
    weights = block_diag(*(1 - np.eye(size) for size in sizes))
    return weights, np.repeat(np.arange(len(sizes)), sizes)


def readings(phase, width, order=0):
    """Return the distribution of a phase register, by summing the amplitudes."""
    times = np.arange(2**width)
    taper = np.sin(np.pi * times / 2**width) ** order
    amplitudes = np.fft.fft(taper * np.exp(2j * np.pi * phase * times))
    return np.abs(amplitudes) ** 2 / (2**width * taper @ taper)


def signed_readings(width, order=0):
    """Return the phase that each reading stands for. With a taper, the last few are below 0."""
    size = 2**width
    below = min(order // 2, size // 4)
    return np.r_[np.arange(size - below), np.arange(-below, 0)] / size


class ClosedForm:
    def __init__(self, laplacian, phase_qubits, threshold, order=0):
        nodes = laplacian.n_nodes
        values, vectors = np.linalg.eigh(laplacian.matrix.toarray())
        values = np.r_[values, [0.5] * laplacian.n_padding]
        self.joint = np.array([readings(value, phase_qubits, order) for value in values])
        self.phases = signed_readings(phase_qubits, order)
        marked = self.joint[:, self.phases < threshold].sum(axis=1)
        self.weight = min(marked.mean(), 1)
        self.count = marked[:nodes].sum()
        self.rho = (vectors * marked[:nodes]) @ vectors.T / self.count

    def success(self, iterations):
        return np.sin((2 * iterations + 1) * np.arcsin(np.sqrt(self.weight))) ** 2

    def counting(self, width):
        phase = np.arcsin(np.sqrt(self.weight)) / np.pi
        return (readings(phase, width) + readings(-phase, width)) / 2


def objective(rho, labels, amplitudes=1):
    columns = np.equal.outer(labels, np.unique(labels))
    indicator = np.reshape(amplitudes, (-1, 1)) * columns / np.sqrt(columns.sum(axis=0))
    return np.trace(rho @ indicator @ indicator.T)
