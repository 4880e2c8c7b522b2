"""Caches of versions 1 and 2 that were written through the real plugins."""

import json
from pathlib import Path

import pytest

from qspec import ShotError
from qspec.backends.providers import _cache
from tests.backends.providers.old_caches import GROUPS, fit, unpack
from tests.plugins.clouds.ledger import once

FIXTURE = Path(__file__).with_name("cache_fixture")


def noisy_aer(device, cloud):
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), "cx")
    return device("qiskit.aer", 5, noise_model=model)


def fake_backend(device, cloud):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    return device("qiskit.remote", 5, backend=fakes.FakeManilaV2())


def debiased(device, cloud):
    schemes = pytest.importorskip("braket.error_mitigation")
    return cloud("ionq").device(device_parameters={"errorMitigation": schemes.Debias()})


SERVED = {
    "aer": lambda device, cloud: device("qiskit.aer", 5),
    "noisy aer": noisy_aer,
    "fake backend": fake_backend,
    "local braket": lambda device, cloud: device("braket.local.qubit", 5),
    "cirq": lambda device, cloud: device("cirq.simulator", 5),
    "ibm": lambda device, cloud: cloud("ibm").device(environment={"job_tags": ["mine"]}),
    "aws": lambda device, cloud: cloud("iqm").device(6),
    "debiased": debiased,
}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("case", SERVED)
def test_an_old_cache_serves_a_whole_fit(plugin_device, new_cloud, tmp_path, case, version):
    folder = unpack(FIXTURE / f"fits-v{version}.jsonl", tmp_path)
    assert fit(SERVED[case](plugin_device, new_cloud), folder, 0).labels_.tolist() == GROUPS


def test_version_1_serves_no_other_machine_or_calibration(new_cloud, tmp_path):
    folder, ibm = unpack(FIXTURE / "fits-v1.jsonl", tmp_path), new_cloud("ibm")
    tags = {"environment": {"job_tags": ["mine"]}}
    for device in (
        ibm.device(machine="Two", **tags),
        ibm.device(backend=ibm.backend(calibration_id="pinned"), **tags),
        new_cloud("ionq").device(),
    ):
        with pytest.raises(ShotError, match="'noise check'"):
            fit(device, folder, 0)


@pytest.mark.parametrize("kind", ["ibm", "iqm"])
@pytest.mark.parametrize("moment", ["submit", "poll"])
def test_a_journal_of_version_2_leads_to_its_job(new_cloud, tmp_path, kind, moment):
    """The fixture is what a kill left, before or after the first job's id was written."""
    (line,) = (FIXTURE / f"job-{kind}-{moment}-v2.jsonl").read_text().splitlines()
    cloud = new_cloud(kind)
    cloud.ledger.hook = once(moment, KeyboardInterrupt(), served=True)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        # The cloud is given the job again, under the name in the fixture.
        patch.setattr(_cache.secrets, "token_hex", lambda _: json.loads(line)["name"][6:])
        fit(cloud.device(), tmp_path / "elsewhere")
    model = fit(cloud.device(), unpack(FIXTURE / f"job-{kind}-{moment}-v2.jsonl", tmp_path))
    assert cloud.ledger.shots == sum(record.shots for record in model.usage_.circuits)
