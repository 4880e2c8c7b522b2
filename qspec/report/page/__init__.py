"""One HTML file with the picture, the descriptions and the circuit."""

from qspec.report.page._render import render, require_libraries
