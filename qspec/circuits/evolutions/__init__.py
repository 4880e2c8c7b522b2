"""The unitaries whose phase is estimated, and their synthesis into gates. It uses `graph`."""

from qspec.circuits.evolutions._colouring import first_fit
from qspec.circuits.evolutions._exact import EXACT, ExactEvolution, split_unitary
from qspec.circuits.evolutions._interface import (
    LINEAR,
    Encoding,
    Evolution,
    PhaseScale,
    encoding_of,
    has_known_spectrum,
)
from qspec.circuits.evolutions._synthesis import (
    NEGLIGIBLE_ANGLE,
    Gate,
    conjugate,
    count_cnots,
    diagonal,
    expand,
    inverse,
    minus_identity,
    parity_walk,
    prepare_amplitudes,
    to_operators,
)
from qspec.circuits.evolutions._trotter import TrotterEvolution, product_formula, trotter_segments
from qspec.circuits.evolutions._wide_shift import controlled_shift
from qspec.circuits.evolutions.walk import (
    LookUp,
    WalkEvolution,
    WalkLayout,
    WalkScale,
    look_up_toffolis,
    walk_layout,
    walk_rate,
)

# The names that `evolution=` takes.
EVOLUTIONS: dict[str, type[Evolution]] = {
    "exact": ExactEvolution,
    "trotter": TrotterEvolution,
    "walk": WalkEvolution,
}
