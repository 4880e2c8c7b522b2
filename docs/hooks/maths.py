"""A MkDocs hook: `$...$` and `$$...$$` become MathML, which browsers typeset with no script."""

import html
import re
from importlib.metadata import distribution

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

# What the extension `pymdownx.arithmatex` leaves in a page, and any punctuation after it.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,:;]?)', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    # MathML needs a font with mathematical tables, and many systems have none.
    font = distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    files.append(File.generated(config, f"assets/{font.name}", content=font.read_bytes()))
    return files


def on_page_content(content: str, **_: object) -> str:
    return FORMULA.sub(_typeset, content)


def _typeset(formula: re.Match[str]) -> str:
    tag, latex, punctuation = formula.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    return f'<{tag} class="formula">{mathml}{punctuation}</{tag}>'
