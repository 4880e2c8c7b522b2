"""From a fit to the label, the shares and the remoteness of any row, here or on Dask.

All of it is ordinary work on X. It runs no circuit, and imports neither PennyLane nor JAX.
"""

from qspec.predict._draw import Sample
from qspec.predict._extension import Extension
from qspec.predict._means import NearestMean
from qspec.predict._placement import place_the_rest, spread
from qspec.predict._predictor import Predictor
from qspec.predict._ranges import Ranges
from qspec.predict._reader import Reader, is_square, unmasked
from qspec.predict._remoteness import Remoteness, stratified_sample
from qspec.predict._shares import Shares
from qspec.predict._vote import NeighborVote
