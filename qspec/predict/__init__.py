"""From a fit to the label, the shares and the remoteness of any row. It runs no circuit."""

from qspec.predict._means import NearestMean, better_means
from qspec.predict._placement import place_the_rest
from qspec.predict._remoteness import Remoteness, closeness_within, stratified_sample
from qspec.predict._vote import NeighborVote, Vote, Voters
