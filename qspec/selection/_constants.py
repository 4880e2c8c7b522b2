"""The tuned numbers that several modules must agree on. The others stand beside their use.

experiments/quality.py and chance.py measure a change to any of them.
"""

# Fewer rows than this are outliers, and so many can be a cluster.
SMALLEST_GROUP = 4
# Past so many points or nodes, the input is large: one graph is built, and fewer k are tried.
MANY_POINTS = 5_000
# A gap is the logarithm of the ratio of two levels. Past this, clusters are as good as separate.
CLEAR_GAP = 4.8
# Arbitrary pieces of a cluster stay below this ⟨M⟩, and groups of whole clusters pass it.
WHOLE_CLUSTERS = 0.9
# The search tries k up to this, and then doubles that range.
FIRST_RANGE = 10
