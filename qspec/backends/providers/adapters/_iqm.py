"""IQM's plugin, which hides the ids of its jobs."""

from qspec.backends.providers.adapters._adapter import Adapter


class Iqm(Adapter):
    """The server's address names the machine. Its client and its calibration follow from that."""

    module = "pennylane_iqm"
    not_settings = Adapter.not_settings | {"_client", "_dqa", "_metrics"}
