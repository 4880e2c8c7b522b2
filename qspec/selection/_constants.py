"""The tuned numbers of the selection. experiments/quality.py and chance.py measure a change."""

from qspec.graph import Weighting

# ---- Points --------------------------------------------------------------------------------------

# Points are shapes if their neighbourhoods have fewer dimensions than this: curves and sheets.
SHAPE_DIMENSION = 2.5
# Cheap to cut where points thin out, as in noise and in the valley between two modes.
DENSITY = Weighting(sharing=2, thinning=4, anchor=0.5)
# Among many points, neighbourhoods are dense enough to stress both of those harder.
STRESSED = Weighting(tight=True, sharing=4, thinning=4, anchor=0.05)
# That graph is mixed with itself, under a filter that passes this many times k levels.
BROAD_FILTER = 1.5
# It takes this many times the neighbours to get past a chance gap on a line, or out of a clump.
WIDER = 4
# A point lies in a clump if one of its neighbours is this many times as far as the one before.
CLUMP_JUMP = 3
# The kernel joins each point to the nearer half of so many landmarks.
LANDMARKS, KERNEL_DECAY = 128, 3
# Data of fewer columns than this may be a table, in which each column has a unit of its own.
TABLE_COLUMNS = 50
# Any columns are in different units if the widest spread is this many times the median spread.
MIXED_SPREAD = 10

# ---- Networks ------------------------------------------------------------------------------------

# τ over the mean degree, for the two graphs. It raises the eigenvalues of twigs.
REGULARIZATIONS = 0.1, 1.0
# A network is a drawing of shapes if joined nodes differ in degree by less than this logarithm,
EVEN_DEGREES = 0.5
# and its lowest levels lie within this of each other, so that a walk spreads slowly.
SLOW_LEVELS = 0.05
# A cluster is tiny below this share of the largest, and a component is an island below twice that.
TINY_SHARE = 0.05
# An island of at least so many nodes is a group, which can be a cluster.
SMALLEST_GROUP = 5

# ---- The filter and the score --------------------------------------------------------------------

# The width of the filter's edge, over the range of the eigenvalues that pass. A soft edge keeps
# the next few eigenvectors in play. In a shape those only bend along it, so there it is sharper.
SOFT_EDGE, SHAPE_EDGE = 0.55, 0.2
# The filter has died out by this many times k levels, or by so many more than k.
LEVELS_PER_CLUSTER, MOST_EXTRA_LEVELS = 3, 64
# A gap is wide if the level above it is this many times as far from the lowest as the one below.
WIDE_GAP = 6
# The powers of ⟨M⟩ and of the gap in the score.
OBJECTIVE_POWER, GAP_POWER = 4, 0.125
# Even arbitrary pieces of a thin shape hold together well, so there both powers are multiplied.
SHAPE_STRICTNESS = 5
# A gap is the logarithm of the ratio of two levels. Below the first figure it is no gap, and past
# the second the clusters are as good as separate.
NO_GAP, CLEAR_GAP = 0.01, 4.8
# Arbitrary pieces of a cluster stay below this ⟨M⟩, and groups of whole clusters pass it.
WHOLE_CLUSTERS = 0.9

# ---- Chance --------------------------------------------------------------------------------------

# A partition must lead its copies by so many standard deviations. The graph of shapes stresses
# every thin spot, and a search for k finds the best of those, so there it takes more.
DEVIATIONS, SHAPE_DEVIATIONS = 3, 4.5
# For flaws of mean m, that standard deviation counts as at least this many times m(1 − m).
LEAST_SCATTER = 0.05
# The fewest and the most copies that are made.
COPIES = 4, 12
# Statistics of the points, such as their spread, come from a sample of this size.
SAMPLE = 1000
# The modularity of a random network is about 1/√degree, so this multiple of it needs no copies.
SURE_MODULARITY = 1.5

# ---- Effort --------------------------------------------------------------------------------------

# Past so many points, or nodes of a network, only one graph is built.
MANY_POINTS, MANY_NODES = 5_000, 25_000
# A search tries k up to the first figure, and doubles that range. It goes past the second figure
# only while the score rises steeply.
FIRST_RANGE, USUAL_RANGE = 10, 40
# Each k that is tried is about this many times the last.
K_GROWTH = 1.2
# Another k is good if its score is this share of the best.
GOOD_SHARE = 0.75
# A level lies in the bulk if the last one read is within this share of their range above it.
BULK_WIDTH = 0.02
