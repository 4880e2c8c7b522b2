"""Every tuned number of the selection. experiments/quality.py and chance.py measure a change."""

# ---- Sizes ---------------------------------------------------------------------------------------

# A share of the whole that is too small to matter: of the rows, the spectrum, a score or k.
TINY_SHARE = 0.05
# Fewer rows than this are outliers, and so many can be a cluster.
SMALLEST_GROUP = 4
# Statistics of the points, such as their spread, come from a sample of this size.
SAMPLE = 1000
# Past so many points or nodes, only one graph is built.
MANY_POINTS = 5_000

# ---- Points --------------------------------------------------------------------------------------

# Neighbourhoods shrink until the data hold this many. One that spans them can show no cluster.
FEWEST_NEIGHBORHOODS = 3
# It takes this many times the neighbours to get past a chance gap on a line, or out of a clump.
WIDER = 4
# A point lies in a clump if one of its neighbours is this many times as far as the one before.
CLUMP_JUMP = 3
# These make it cheap to cut where points thin out. `Weighting` explains each.
SHARING, THINNING, ANCHOR = 2, 4, 0.5
# The decay of weights in a graph that lists far more neighbours than should count.
STEEP_DECAY = 4
# The kernel joins each point to the nearer half of so many landmarks.
LANDMARKS = 128

# ---- Networks ------------------------------------------------------------------------------------

# One graph adds the mean degree to every degree, and the other this share of it.
LIGHT_REGULARIZATION = 0.1
# A network may be a drawing of shapes if joined nodes differ in degree by less than this logarithm.
EVEN_DEGREES = 0.5

# ---- The filter and the score --------------------------------------------------------------------

# The width of the filter's edge, over the range of the eigenvalues that pass. A soft edge keeps
# the next few eigenvectors in play.
SOFT_EDGE = 0.55
# The filter has died out by this many times √k levels past the k-th.
EXTRA_LEVELS = 7
# A narrow filter passes just over one in so many of k levels. A broad one passes as many past k.
NARROWING = 3
# The powers of ⟨M⟩ and of the gap in the score.
OBJECTIVE_POWER, GAP_POWER = 4, 0.125
# Even arbitrary pieces of a thin shape hold together well, and its next eigenvectors only bend
# along it. So there both of those, and the filter, are raised to this further power.
SHAPE_STRICTNESS = 5
# A gap is the logarithm of the ratio of two levels. Past this, clusters are as good as separate.
CLEAR_GAP = 4.8
# Arbitrary pieces of a cluster stay below this ⟨M⟩, and groups of whole clusters pass it.
WHOLE_CLUSTERS = 0.9

# ---- The search for k, and the test against chance -----------------------------------------------

# The search tries k up to the first figure, and doubles that range. It goes past the second figure
# only while the score rises steeply.
FIRST_RANGE, USUAL_RANGE = 10, 40
# Each k that is tried is about this many times the last.
K_GROWTH = 1.2
# Another k is good if its score is this share of the best.
GOOD_SHARE = 0.75
# A partition must lead the copies without clusters by so many standard deviations. The graph of
# shapes stresses every thin spot, and a search for k finds the best of those, so there it is more.
DEVIATIONS, SHAPE_DEVIATIONS = 3, 4.5
# The most copies that are made.
COPIES = 12
