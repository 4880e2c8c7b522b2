"""A MkDocs hook: a table too wide for a phone is marked, so that the style sheet can stack it.

A stacked table has no header row, so each of its cells gets its column's heading as a label.
"""

import html
import re
from itertools import cycle

TABLE = re.compile(r"<table>(.*?)</table>", re.DOTALL)
CELL = re.compile(r"<t([hd])\b[^>]*>(.*?)</t\1>", re.DOTALL)
# In characters: the width of a phone's screen, and the padding of a column.
PHONE_WIDTH, PADDING = 46, 3


def on_page_content(content: str, **_: object) -> str:
    return TABLE.sub(_mark_if_wide, content)


def _mark_if_wide(table: re.Match[str]) -> str:
    cells = CELL.findall(table[1])
    texts = [html.unescape(re.sub(r"<[^>]+>", "", inner)) for _, inner in cells]
    n_columns = sum(kind == "h" for kind, _ in cells)
    columns = (" ".join(texts[column::n_columns]).split() for column in range(n_columns))
    # Text wraps between words, so a column is as wide as its longest one.
    if sum(max(map(len, words), default=0) + PADDING for words in columns) <= PHONE_WIDTH:
        return table[0]
    headings = cycle(map(html.escape, texts[:n_columns]))
    labelled = re.sub(r"<td\b", lambda _: f'<td data-label="{next(headings)}"', table[1])
    return f"<table data-wide>{labelled}</table>"
