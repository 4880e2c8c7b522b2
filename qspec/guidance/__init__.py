"""What the user knows of the clusters, and the search that keeps to it.

`_hints` reads the arguments into a `Guidance`. `_assignment` gives its blocks clusters that break
no rule, and `_search` climbs ⟨M⟩ from there. `_slips` finds the known rows that ρ speaks against.
"""

from qspec.guidance._assignment import enforced, fewest_clusters, honored
from qspec.guidance._guidance import Guidance
from qspec.guidance._hints import Hints
from qspec.guidance._search import guided_climb
from qspec.guidance._slips import likely_slips, of_slips
