"""A file's bytes and text, the flags that say how to read it, and the limits on its size.

It knows no format, and uses no other part of the readers.
"""

from qspec.cli.readers.source._bytes import read_bytes
from qspec.cli.readers.source._isolation import parsed_apart
from qspec.cli.readers.source._refusals import (
    Refusal,
    check_bytes,
    check_point_count,
    check_shape,
    extra_module,
    parsing,
)
from qspec.cli.readers.source._source import Reading, Source
from qspec.cli.readers.source._xml import parse_xml, xml_root, xml_text
