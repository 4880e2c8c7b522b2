"""Read a page of the manual as prose and examples, and write it back with their results.

An example is a `python` fence, unless the line above it is `<!-- not run -->`. What it prints
follows it in a `text` fence. Then comes an image line for each figure that it draws.
"""

import re
from dataclasses import dataclass

RUN = "<!-- run -->"
NOT_RUN = "<!-- not run -->"

_CODE = r"(?:(?!```).*\n)*"
_IMAGE = re.compile(r"!\[[^\]]*\]\((?P<path>[^)]+)\)")
_EXAMPLE = re.compile(
    rf"(?<!{NOT_RUN}\n)^```python\n(?P<code>{_CODE})```\n"
    rf"(?:\n```text\n(?P<printed>{_CODE})```\n)?"
    rf"(?P<images>(?:\n{_IMAGE.pattern}\n)*)",
    re.MULTILINE,
)
_SHELL = re.compile(rf"(?<!{NOT_RUN}\n)^```sh\n({_CODE})```$", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    """A block of Python, with the output and the image lines that follow it."""

    code: str
    printed: str
    images: str

    @property
    def image_paths(self) -> list[str]:
        return [image["path"] for image in _IMAGE.finditer(self.images)]

    def __str__(self) -> str:
        printed = self.printed and f"\n```text\n{self.printed}```\n"
        return f"```python\n{self.code}```\n{printed}{self.images}"


def split(markdown: str) -> list[str | Example]:
    """Return the page's prose and examples, in order. Joined, they give the page again."""
    parts: list[str | Example] = []
    start = 0
    for found in _EXAMPLE.finditer(markdown):
        example = Example(found["code"], found["printed"] or "", found["images"])
        parts += [markdown[start : found.start()], example]
        start = found.end()
    return [*parts, markdown[start:]]


def examples(markdown: str) -> list[Example]:
    return [part for part in split(markdown) if isinstance(part, Example)]


def shell_commands(markdown: str) -> str:
    """Return the page's `sh` fences as one script."""
    return "".join(_SHELL.findall(markdown))


def runs_at_build(markdown: str) -> bool:
    return RUN in markdown.splitlines()
