import numpy as np
import pennylane as qp
import pytest

from qspec.circuits.evolutions.walk._lookup import LookUp, LookUpTable


def run_on_bits(gates, bits):
    """Apply gates that only flip bits, and check what each AND promises."""
    for gate in gates:
        *controls, target = gate.wires
        if gate.name == "TemporaryAND":
            assert not bits[target].any()
        bits[target] ^= bits[controls].all(axis=0)
        if gate.name == "Adjoint(TemporaryAND)":
            assert not bits[target].any()


@pytest.mark.parametrize("low_bits", range(6))
@pytest.mark.parametrize(("entries", "filled"), [(32, 1), (19, 1), (9, 1), (32, 0.2), (32, 0)])
def test_every_address_reads_its_value_and_leaves_the_work_wires_clean(low_bits, entries, filled):
    rng = np.random.default_rng(low_bits)
    values = np.zeros(32, dtype=np.int64)
    values[:entries] = rng.integers(1, 8, entries) * (rng.random(entries) < filled)
    look_up = LookUp(entries, 5, 3, low_bits)
    work = list(range(8, 8 + look_up.work_qubits))
    gates = look_up.gates(LookUpTable(np.arange(32), values), [0, 1, 2, 3, 4], [5, 6, 7], work)

    bits = np.zeros((8 + len(work), 32), dtype=bool)
    bits[:5] = np.arange(32) >> np.arange(5)[::-1, None] & 1
    start = bits.copy()
    run_on_bits(gates, bits)
    assert ([4, 2, 1] @ bits[5:8]).tolist() == values.tolist()
    assert not bits[8:].any()
    run_on_bits(gates, bits)
    assert (bits == start).all()

    toffolis = sum(isinstance(gate, qp.Toffoli | qp.TemporaryAND) for gate in gates)
    assert toffolis == look_up.toffolis_for(LookUpTable(np.arange(32), values)) <= look_up.toffolis
    if filled == 1 and not low_bits:
        assert toffolis == look_up.toffolis


def test_more_work_wires_buy_fewer_toffolis():
    options = [LookUp.cheapest(2048, 11, 27, room) for room in (10, 80, 140, 10_000)]
    assert [each.work_qubits for each in options] == [10, 69, 132, 259]
    assert [each.toffolis for each in options] == [2046, 956, 572, 476]
