"""The tuned constants of the selection, each with its reason."""

from qspec.graph import Weighting

# ---- The graphs on points ------------------------------------------------------------------------

# Flat weights give high eigenvalues: two fewer phase qubits, and a quarter of the depth.
SHALLOW = Weighting(decay=0, sharing=2, thinning=2, anchor=0.5)
# Cheap to cut where points thin out, as in noise and in the valley between two modes.
DENSITY = Weighting(sharing=2, thinning=4, anchor=0.5)
# The same, but by density alone. It keeps a thin band apart from the blob that it brushes.
CONTRAST = Weighting(decay=0, tight=True, sharing=2, thinning=6, anchor=0.05)
# Its points list this share of the usual neighbours.
CONTRAST_NEIGHBORS = 0.8
# For twice the neighbours, among which chance opens few necks.
WIDE = Weighting(tight=True, sharing=4, thinning=4, anchor=0.05)
# Follows only the nearest few, which suits classes with few members.
FINE = Weighting(decay=4, tight=True)
# Stresses nothing, so it can judge the partitions of the others without flattering any.
NEUTRAL = Weighting()
# Parts evenly spaced curves that run closer to each other than ten spacings.
CURVES = Weighting(decay=4, tight=True, nearest=2)
# With more points than this, such curves are far enough apart for the other graphs.
CURVE_POINTS = 1000
# On a line no path leads around a chance gap, so it takes this many times the neighbours.
ON_A_LINE = 4

# Columns may be in different units if the widest spread is this many times the median spread.
MIXED_SPREAD = 10
# A table of fewer columns than the first figure mixes units more often than not. Its raw columns
# are taken only if their neck score is the second figure times that of the standardised ones.
TABLE_COLUMNS, TABLE_ODDS = 100, 1.5
# Points are shapes if their neighbourhoods have fewer dimensions than this: curves and sheets.
SHAPE_DIMENSION = 2.5

# ---- The graph on a network ----------------------------------------------------------------------

# τ over the mean degree. It lifts twigs and small components above the communities.
REGULARIZATION = 0.5
# With k given and no gap at k, a network that is not large is also tried with this much.
STRONG_REGULARIZATION = 1.0
# Weights are raised to this power, so that a few heavy edges do not become clusters of two.
WEIGHT_POWER = 0.5
# A component below this share of the largest may be an island. From this many, islands are set
# aside; fewer are left to a wider filter, and may be clusters.
ISLAND_SHARE, FEWEST_ISLANDS = 0.1, 8
# If the first levels lie this close, regularisation has only lifted them all alike.
LEVEL_SPREAD = 1e-4
# Such a network is clustered without it, unless the sizes then have less balance than this.
LEAST_BALANCE = 0.5
# A network whose clusters lose less of their weight than this may be a drawing of thin shapes.
THIN_ESCAPE = 0.1
# An eigenvalue of the unregularised Laplacian below this takes a walk over 20 moves to forget.
SLOW_LEVEL = 0.0125

# ---- The filter ----------------------------------------------------------------------------------

# The width of the filter's edge, over the range of the eigenvalues that pass. A soft edge keeps
# the next few eigenvectors in play where no gap sets them apart. In a thin shape those only bend
# along it, so there the edge is sharper.
SOFT_EDGE, SHAPE_EDGE = 0.55, 0.2
# If the level above a gap is this many times as high as the one below, the gap holds the edge.
ROOMY_GAP = 6
# The filter dies out within this many times k levels, and this many more.
LEVELS_PER_CLUSTER, SPARE_LEVELS = 3, 4
# With k given and no gap at k, filters that pass these multiples of k levels are tried as well.
OTHER_RANKS = 1.45, 0.6
# A level is in the crowd if the last one read lies within this share of their range above it.
BAND_WIDTH = 0.02
# A cluster is tiny below this share of the mean size. A filter that gives one is widened.
TINY_SHARE = 0.05
# No filter is widened by more levels than this, which bounds the time that it can take.
MOST_EXTRA_LEVELS = 512

# ---- Gaps ----------------------------------------------------------------------------------------

# The logarithm of a ratio of 20, past which clusters are as good as separate.
CLEAR_GAP = 3.0
# The logarithm of the ratios that sampling alone opens between the eigenvalues of a large blob.
CHANCE_GAP = 0.1
# Chance opens wider gaps as clusters shrink towards this many points.
FEW_POINTS = 15
# But however few they are, it does not open a ratio of 100.
CLEAREST_GAP = 4.6
# Bending modes open gaps too, but their pieces are far from separate. This power tells them apart.
COHESION_POWER = 6
# Arbitrary pieces of a cluster stay below this ⟨M⟩, and groups of touching clusters pass it.
GROUPS_OBJECTIVE = 0.9
# In an even cloud of N points, level k lies above this many times k / N. Necks push it lower.
EVEN_CLOUD = 0.035
# A gap stands out if it is this many times the mean gap below it.
WIDE_GAP = 2.0
# A gap score of this much is what two separate clusters of equal size get.
SEPARATE_SCORE = 2.0
# A normalised cut below this is as good as none.
NO_CUT = 1e-4

# ---- Chance --------------------------------------------------------------------------------------
# experiments/chance.py measures how often these let data without clusters pass.

# The gap score of an even cloud of N points stays below the first figure plus the second over N,
# and below the third however few they are.
CHANCE_GAP_SCORE = 0.4, 260.0, 2.8
# The paper's form has flatter weights, where chance opens fewer gaps. This is its third figure.
PAPERS_GAP_SCORE = 1.3
# In an even cloud of d dimensions, the best boundary lets through (1 − 1/d) to this power of what
# a flat one would. Weights that stress shared neighbours double the power.
NECK_POWER = 2
# d is held to this range. A curve is a narrow sheet at the scale of its noise, and in very many
# dimensions the graph is as good as random, which leaves a search much to find.
NECK_DIMENSIONS = 2, 10
# The neck score of an even cloud stays below this.
CHANCE_NECK_SCORE = 0.12
# The modularity of a random network is about 1/√degree, so this multiple of it needs no test.
SURE_MODULARITY = 1.5
# In the regularised spectrum, which spans ½, no random network has a gap this wide.
SURE_GAP = 0.075
# A network beats chance if its second eigenvalue lies this many standard deviations below that of
# its shuffled copies, and this share of the way to ¼ besides.
SHUFFLE_DEVIATIONS, SHUFFLE_MARGIN = 2.5, 0.02
# So many copies are made: the least, the most, and between them as many as have this many edges.
SHUFFLES, SHUFFLED_EDGES = (3, 20), 200_000
# A copy's loops and repeated edges are drawn again this often.
REDRAWS = 6

# ---- Walks ---------------------------------------------------------------------------------------

# One move favours many small clusters, and many moves a few large ones.
WALK_MOVES = 3
# In many dimensions, ⟨M⟩ to this power tips a close call towards clusters that hold together.
OBJECTIVE_POWER = 0.25

# ---- Effort --------------------------------------------------------------------------------------

# Past this many points, a clear gap on the first graph ends the search, and fewer levels are read.
MANY_POINTS = 5_000
# Past this many, only the first graph is built.
VERY_MANY_POINTS = 25_000
# The levels read at first on many points and on few, and the most that are read in search of a gap.
FEW_LEVELS, USUAL_LEVELS, MOST_LEVELS = 16, 64, 256
# Each k that is tried is about this many times the last. Their neighbours are tried near the best.
K_GROWTH = 1.22
# Of partitions with this share of the best score, the one on the fewest phase qubits is taken.
AS_GOOD = 0.995
# The starts of the climb for each k of a search.
QUICK_RESTARTS = 3
# How many of the most prominent gaps are put on trial.
MOST_GAP_TRIALS = 8
# A narrower phase register cannot resolve the weak edges by which the graphs differ.
FINE_PHASE_QUBITS = 30

# ---- Reporting -----------------------------------------------------------------------------------

# Another k is listed as good if its score is this share of the best. So many are listed at most.
GOOD_SHARE, MOST_ALTERNATIVES = 0.75, 4
# A result is lopsided if one cluster has the first share of the rows, and no other the second.
GIANT_SHARE, DWARF_SHARE = 0.9, 0.04
