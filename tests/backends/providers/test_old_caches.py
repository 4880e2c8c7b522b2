"""Whole fits from caches of versions 1 and 2. A change to a default circuit fails here too."""

from pathlib import Path

import pennylane as qp
import pytest

from qspec import ShotError
from tests.backends.providers.old_caches import GROUPS, fit, unpack

FIXTURE = Path(__file__).with_name("cache_fixture")
PAPER = {"n_clusters": None, "threshold": 0.2, "evolution": "exact"}


class Machine(qp.devices.Device):
    """A plugin's device whose settings are all public numbers and text, unless it is given more."""

    # A class's module is part of a device's identity, and the fixture was written from this one.
    __module__ = "tests.backends.providers.storage.test_old_caches"
    name = "some.machine"

    def __init__(self, target="one", **more):
        super().__init__(wires=7)
        vars(self).update(target=target, **more)

    def execute(self, circuits, execution_config=None):
        return qp.device("default.qubit", seed=0).execute(circuits)


SERVED = {
    "gate by gate": lambda: ("default.qubit", {}),
    "compiled": lambda: (qp.device("default.mixed", wires=5), {}),
    "rewritten": lambda: ("lightning.qubit", PAPER),
    "closed form": lambda: ("qspec.spectral", PAPER),
    "plain plugin": lambda: (Machine(), {}),
}
# Version 1 gave each of these the keys of a device above.
CONFUSED = {
    "transform": lambda: qp.noise.insert(qp.device("default.mixed", wires=5), qp.BitFlip, 0.01),
    "private setting": lambda: Machine(_server_url="two"),
    "dictionary": lambda: Machine(error_mitigation={"debiasing": True}),
    "no dictionary": lambda: Machine(error_mitigation=None),
}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("case", SERVED)
def test_an_old_cache_serves_a_whole_fit(tmp_path, case, version):
    device, options = SERVED[case]()
    model = fit(device, unpack(FIXTURE / f"fits-v{version}.jsonl", tmp_path), 0, **options)
    assert model.labels_.tolist() == GROUPS


@pytest.mark.parametrize("case", CONFUSED)
def test_version_1_serves_no_device_that_it_confused_with_another(tmp_path, case):
    with pytest.raises(ShotError, match="'noise check'"):
        fit(CONFUSED[case](), unpack(FIXTURE / "fits-v1.jsonl", tmp_path), 0)
