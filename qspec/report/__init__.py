"""What the clusters are, as text, a table and a page. It reads fitted models, and no fit uses it.

`_matching` pairs X with its labels, as a `Subject`. `_profiles` says what each cluster is, from
`_marks` and `_terms`. `_caveats` says how far to trust that.
"""

from qspec.report._description import Description, describe
from qspec.report._features import Features, Quantity
from qspec.report._records import Records
from qspec.report._subject import Origin, Subject, rows_to_read
from qspec.report.page import require_libraries
