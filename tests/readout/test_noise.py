"""Fits with shots on devices whose results are partly or wholly noise."""

import warnings

import numpy as np
import pennylane as qp
import pytest

from qspec import QuantumSpectralClustering
from qspec._errors import ClusteringWarning, ShotError
from qspec.spectrum import too_noisy

GROUPS = [0, 1] * 4


class Noisy(qp.devices.Device):
    """Returns a true shot with the chance `signal`, and otherwise bits that are 1 with `ones`."""

    def __init__(self, signal, ones=0.5, seed=0):
        super().__init__()
        self.signal, self.ones, self._rng = signal, ones, np.random.default_rng(seed)
        self._ideal = qp.device("lightning.qubit", seed=seed)

    def execute(self, circuits, execution_config=None):
        return tuple(self._counts(circuit) for circuit in circuits)

    def _counts(self, circuit):
        (counts,) = circuit.measurements
        bits = self._rng.random((circuit.shots.total_shots, len(counts.wires))) < self.ones
        if intact := self._rng.binomial(len(bits), self.signal):
            ideal = circuit.copy(measurements=[qp.sample(wires=counts.wires)], shots=intact)
            (bits[:intact],) = qp.execute([ideal], self._ideal)
        return counts.process_samples(bits.astype(int), counts.wires)


def fit(device, **options):
    model = QuantumSpectralClustering(
        affinity="precomputed", evolution="trotter", device=device, shots=2000, random_state=0
    )
    return model.set_params(**options).fit(np.equal.outer(GROUPS, GROUPS).astype(float))


@pytest.mark.filterwarnings("error::qspec._errors.ClusteringWarning")
@pytest.mark.parametrize("n_clusters", [2, None])
def test_noise_is_not_taken_for_too_little_precision(n_clusters):
    fitted = fit(Noisy(signal=0.5), n_clusters=n_clusters)
    assert fitted.labels_.tolist() == GROUPS
    assert fitted.phase_qubits_ == 1
    assert fitted.phase_histogram_.count(fitted.threshold_) == pytest.approx(3, abs=0.3)
    assert fitted.count_ == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("options", [{"n_clusters": 2}, {}, {"threshold": 0.2}], ids=str)
def test_pure_noise_is_named_and_not_paid_for_at_length(options):
    with pytest.warns(ClusteringWarning) as caught:
        fitted = fit(Noisy(signal=0), **options)
    assert "too noisy" in str(caught[0].message)
    assert sum(record.stage == "histogram" for record in fitted.usage_.circuits) == 1


@pytest.mark.parametrize("options", [{"n_clusters": 2}, {}], ids=str)
@pytest.mark.parametrize("ones", [0, 0.1, 0.3, 0.8])
def test_noise_that_favours_one_bit_never_passes_in_silence(options, ones):
    # Qubits that decay to 0 pass the noise check, whose right answer is 0.
    with warnings.catch_warnings():
        warnings.simplefilter("error", ClusteringWarning)
        with pytest.raises((ClusteringWarning, ShotError)):
            fit(Noisy(signal=0, ones=ones), phase_qubits=2, **options)


@pytest.mark.parametrize(("width", "words"), [(1, "1 phase qubit,"), (2, "2 phase qubits,")])
def test_the_warning_names_the_registers_width(width, words):
    assert words in too_noisy(0.1, width)
