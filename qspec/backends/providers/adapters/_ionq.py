"""IonQ's own plugin, which hides the ids of its jobs."""

from qspec.backends.providers.adapters._adapter import Adapter


class IonQ(Adapter):
    """It keeps the last request and its answer, which repeat its settings and its wire count."""

    module = "pennylane_ionq"
    not_settings = Adapter.not_settings | {
        *("job", "input", "histograms", "_current_circuit_index", "_operation_map"),
        *("metadata", "noise_seed"),
    }
