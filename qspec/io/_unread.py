"""Formats that are known but not read. Each is refused by its name, and not taken for a table."""

import re
from typing import NoReturn

from qspec.io.source import Source, xml_root

_TABLE = "Save the table as CSV, .xlsx or Parquet."
_LINES = "Save the table as JSON lines, with one record on each, or as CSV."
_MATRIX = "Save the matrix as .npy, .npz or Matrix Market."
_GRAPH = "Save the graph as GraphML, GML or a list of edges."
_UNPACK = "Unpack it first. gzip, bzip2, xz and Zstandard are read as they are."
_PICKLE = f"Loading one can run any code, so qspec never does. {_MATRIX}"
_ZIP = rb"PK\x03\x04.{26}"

# How the bytes begin, what the file is, and what to do.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", _TABLE),
    (_ZIP + rb"mimetype.{0,40}opendocument", "an OpenDocument file, such as .ods", _TABLE),
    (_ZIP + rb"[^\x00]{0,200}data\.pkl", "a PyTorch file, which is a pickle", _PICKLE),
    (rb"\x80[\x02-\x05]|\([dl]p\d+\n|c(numpy|copy_reg)[\w.]*\n\w+\n", "a Python pickle", _PICKLE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB .mat file", _MATRIX),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _MATRIX),
    (rb"SIMPLE  = +T", "a FITS file", _MATRIX),
    (rb"ARROW1\x00|FEA1|\xff{4}..\x00\x00", "an Arrow or Feather file", _TABLE),
    (rb"ORC[\x00-\x1f]", "an ORC file", _TABLE),
    (rb"Obj\x01", "an Avro file", _TABLE),
    (rb"SQLite format 3\x00", "an SQLite database", _TABLE),
    (rb".{8}DUCK.\x00", "a DuckDB database", _TABLE),
    (rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]", "R's .rds or .RData", _TABLE),
    (rb"\$FL[23]@", "an SPSS .sav file", _TABLE),
    (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00", "a Stata .dta file", _TABLE),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS file", _TABLE),
    (rb"\xe2\x9b\xbe gt", "a graph-tool file", _GRAPH),
    (rb"%PDF-", "a PDF", _TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "an image", _MATRIX),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\x1f\x9d", "compressed as .Z", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
)
# The same for how the text begins, in any case.
_TEXT = (
    (r"version https://git-lfs", "a Git LFS pointer, and not the data", "Run git lfs pull."),
    (r'\{\s*["}]|\[\s*[\[{"]|\[\s*-?[\d.]+\s*,', "JSON", f"{_LINES} {_GRAPH}"),
    (
        r"(?://.*\s*|/\*(?s:.*?)\*/\s*)*+(strict\s+)?(di)?graph\b[^\n{,]*\s*\{",
        "Graphviz DOT",
        _GRAPH,
    ),
    (r"dl[\s,]+(n|nr|nm)\s*=?\s*\d", "a UCINET DL file", _GRAPH),
    (r"nodedef>", "a GDF file", _GRAPH),
    (r"\*node data", "a NetDraw VNA file", _GRAPH),
    (r"(?:#.*\s*)*+LEDA\.GRAPH", "a LEDA file", _GRAPH),
    (r"\(tlp ", "a Tulip file", _GRAPH),
    (r"(?:c\b.*\s*)*+p (edge|col|sp|max) +\d+ +\d+", "a DIMACS file", _GRAPH),
    (r">>(graph|sparse)6<<", "a graph6 file", _GRAPH),
    (
        r"(?:#.*\s*)*+[-+\d.,]+ +(qid:\d+ +)?\d+:[-+.\de]+ +\d+:[-+.\d]",
        "in LIBSVM's format",
        _MATRIX,
    ),
)
_XML = {
    "html": ("a web page (HTML), perhaps saved in place of the data", "Download the raw file."),
    "table": ("an HTML table", _TABLE),
    "workbook": ("an Excel 2003 XML workbook", _TABLE),
    "graph": ("XGMML", _GRAPH),
    "gxl": ("a GXL file", _GRAPH),
}


def matches(source: Source) -> bool:
    """Whether the format is one of those above."""
    return _describe(source) is not None


def read(source: Source) -> NoReturn:
    """Refuse the file."""
    raise ValueError(_describe(source))


def _describe(source: Source) -> str | None:
    start = source.start.lstrip()
    found = [rest for sign, *rest in _BINARY if re.match(sign, source.content, re.DOTALL)]
    found += [rest for sign, *rest in _TEXT if re.match(sign, start, re.IGNORECASE)]
    root = (xml_root(source) or "").lower()
    if root in _XML:
        found.append(list(_XML[root]))
    elif start.startswith("<?xml") or (root and f"</{root}" in start.lower()):
        found.append(["XML, but neither GraphML nor GEXF", _TABLE])
    return "The input is {}. {}".format(*found[0]) if found else None
