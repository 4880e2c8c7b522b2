"""A file's bytes and text, the flags that say how to read it, and the limits on its size.

It knows no format, and uses no other part of the readers.
"""

from qspec.io.source._bytes import read_bytes
from qspec.io.source._isolation import parsed_apart
from qspec.io.source._meters import ColumnMeter, ElementMeter, Meter, RowMeter
from qspec.io.source._refusals import (
    MAX_COLUMNS,
    Refusal,
    check_bytes,
    check_column_count,
    check_depth,
    check_point_count,
    check_shape,
    extra_module,
    parsing,
)
from qspec.io.source._source import Reading, Source
from qspec.io.source._xml import parse_xml, xml_root, xml_text
