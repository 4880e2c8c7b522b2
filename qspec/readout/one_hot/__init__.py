"""Reading ρ with a qubit for each node."""

from qspec.readout.one_hot._readout import OneHotReadout
