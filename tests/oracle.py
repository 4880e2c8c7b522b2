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


def readings(phase, width):
    """Return the distribution of a phase register, by summing the amplitudes."""
    size = 2**width
    return np.abs(np.fft.fft(np.exp(2j * np.pi * phase * np.arange(size))) / size) ** 2


class ClosedForm:
    def __init__(self, laplacian, phase_qubits, threshold):
        nodes = laplacian.n_nodes
        values, vectors = np.linalg.eigh(laplacian.matrix.toarray())
        values = np.r_[values, [0.5] * laplacian.n_padding]
        self.joint = np.array([readings(value, phase_qubits) for value in values])
        marked = self.joint[:, np.arange(2**phase_qubits) / 2**phase_qubits < threshold].sum(axis=1)
        self.weight = min(marked.mean(), 1)
        self.count = marked[:nodes].sum()
        self.rho = (vectors * marked[:nodes]) @ vectors.T / self.count

    def success(self, iterations):
        return np.sin((2 * iterations + 1) * np.arcsin(np.sqrt(self.weight))) ** 2

    def counting(self, width):
        phase = np.arcsin(np.sqrt(self.weight)) / np.pi
        return (readings(phase, width) + readings(-phase, width)) / 2


def objective(rho, labels):
    columns = np.equal.outer(labels, np.unique(labels))
    indicator = columns / np.sqrt(columns.sum(axis=0))
    return np.trace(rho @ indicator @ indicator.T)
