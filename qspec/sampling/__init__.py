"""Fitting on a sample of the rows, and labelling the others a part at a time, here or on Dask.

All of it is ordinary work on X. No module here sees a Laplacian.
"""

from qspec.sampling._draw import Sample, draw_sample
from qspec.sampling._extension import extended, on_sample
from qspec.sampling._parts import DaskParts, is_dask, numbered_as, parts_of, take
from qspec.sampling._predictor import Predictor
