"""Run a page as a notebook, in a fresh kernel and an empty folder."""

import base64
import os
import re
import tempfile
from dataclasses import dataclass, replace

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pages import NOT_RUN, RUN, Example, split

# This gives the manual's pictures their look. The reader's notebook leaves it out.
SETUP = """%matplotlib inline
import matplotlib
matplotlib.rcParams.update({"figure.dpi": 130, "figure.figsize": (7, 3.8)})
"""
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# A link to another page leads nowhere from a downloaded file.
PAGE_LINK = re.compile(r"\[([^\]]+)\]\((?!https?:)[^)]*\)")


@dataclass(frozen=True)
class Run:
    """A page with fresh output, its pictures by the paths that it links, and its notebook."""

    markdown: str
    pictures: dict[str, bytes]
    notebook: str


def run(markdown: str, name: str) -> Run:
    """Run the page's examples. Raise if one fails, warns, or draws a figure with no image line."""
    parts = split(markdown)
    cells = [_cell(part) for part in parts]
    notebook = new_notebook(cells=[new_code_cell(SETUP), *cells], metadata={"kernelspec": KERNEL})
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False)
        if os.name == "posix":
            # The kernel then opens no network port.
            client.config.KernelManager.update(transport="ipc", ip=f"{folder}/kernel")
        client.execute(cwd=folder)

    fresh, pictures = [], {}
    for part, cell in zip(parts, notebook.cells[1:], strict=True):
        if isinstance(part, Example):
            if "Warning" in (complaint := _stream(cell, "stderr")):
                raise RuntimeError(f"{name}: this example warns:\n{part.code}\n{complaint}")
            figures = _figures(cell)
            if len(figures) != len(part.image_paths):
                raise RuntimeError(
                    f"{name}: this example draws {len(figures)} figures, but "
                    f"{len(part.image_paths)} image lines follow it:\n{part.code}"
                )
            pictures.update(zip(part.image_paths, figures, strict=True))
            part = replace(part, printed=_stream(cell, "stdout"))
        fresh.append(str(part))
    notebook.cells = [cell for cell in notebook.cells[1:] if cell.source]
    return Run("".join(fresh), pictures, nbformat.writes(notebook))


def _cell(part: str | Example) -> nbformat.NotebookNode:
    if isinstance(part, Example):
        return new_code_cell(part.code.rstrip())
    prose = "\n".join(line for line in part.splitlines() if line not in (RUN, NOT_RUN))
    return new_markdown_cell(PAGE_LINK.sub(r"\1", prose).strip())


def _stream(cell: nbformat.NotebookNode, name: str) -> str:
    text = "".join(output.text for output in cell.outputs if output.get("name") == name)
    return "".join(f"{line.rstrip()}\n" for line in text.splitlines())


def _figures(cell: nbformat.NotebookNode) -> list[bytes]:
    shown = (output.get("data", {}) for output in cell.outputs)
    return [base64.b64decode(data["image/png"]) for data in shown if "image/png" in data]
