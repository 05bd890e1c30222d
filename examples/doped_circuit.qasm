// Three qubits and six T gates, as many as can have independent axes.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
t q[0];
h q[0];
cx q[0], q[1];
t q[1];
h q[1];
cx q[1], q[2];
tdg q[2];
t q[0];
h q[2];
s q[0];
cx q[2], q[0];
t q[1];
cx q[0], q[1];
tdg q[2];
h q[0];
