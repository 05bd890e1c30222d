"""The scheduler, against Qiskit's pass."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from qiskit_hidden_cut import InvalidInputError
from qiskit_hidden_cut.circuits._flatten import indexed
from qiskit_hidden_cut.devices.calibration._calibration import Noise
from qiskit_hidden_cut.devices.calibration._timing import Timing

from ...helpers.layered_circuits import fake

GATES = st.tuples(st.sampled_from(["rz", "sx", "cz", "delay", "barrier"]), st.integers(0, 2))


@given(st.lists(GATES, max_size=25))
def test_gates_start_and_qubits_decay_as_in_qiskits_schedule(gates):
    target, circuit = fake("Fez").target, QuantumCircuit(3, 3)
    circuit.sx(range(3))
    for name, q in gates:
        given = {"rz": (0.7, q), "cz": (1, 2 * (q > 0)), "delay": (40, q), "barrier": (q, 2 - q)}
        getattr(circuit, name)(*dict.fromkeys(given.get(name, [q])))
    circuit.measure(range(3), range(3))
    padded = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)]).run(
        circuit
    )
    timed = list(zip(indexed(padded), padded.op_start_times))
    steps, end = list(indexed(circuit)), padded.estimate_duration(target)
    starts = Timing.of(target, range(3)).schedule(steps).starts
    for qubit in range(3):
        ours, theirs = (
            [t for (gate, on), t in own if qubit in on and gate.name != "delay"]
            for own in (zip(steps, starts), timed)
        )
        assert ours == pytest.approx([t * target.dt - end for t in theirs], abs=1e-15)
        delays = [(g, t) for (g, on), t in timed if on == (qubit,) and g.name == "delay"]
        idle = sum(g.params[0] for g, t in delays if theirs[0] < t < theirs[-1]) * target.dt
        flips = [x for own in Noise.of(circuit, target).decays for q, x, _ in own if q == qubit]
        assert 4 * sum(flips) == pytest.approx(idle / target.qubit_properties[qubit].t1, rel=0.02)


def test_a_delay_needs_a_length():
    circuit = QuantumCircuit(1)
    circuit.delay(Parameter("t"), 0)
    with pytest.raises(InvalidInputError, match="no fixed length"):
        Noise.of(circuit, fake("Fez").target)
