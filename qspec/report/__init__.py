"""What the clusters are, as text and as a page. It reads fitted models, and no fit uses it."""

from qspec.report._description import Description, describe
from qspec.report._features import Features, Quantity
from qspec.report._records import Records
from qspec.report.page import require_libraries
