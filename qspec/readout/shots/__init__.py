"""Reading ρ from shots of the paper's circuit."""

from qspec.readout.shots._count import sampled_cut
from qspec.readout.shots._pairs import PAIRS_PER_NODE
from qspec.readout.shots._readout import SampledReadout
