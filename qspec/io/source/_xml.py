"""From XML to a tree, with no entity expanded and nothing fetched."""

import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder, tostring

from defusedxml import EntitiesForbidden
from defusedxml.ElementTree import XMLParser

from qspec.io.source._refusals import Refusal, check_depth, check_point_count
from qspec.io.source._source import Source

_ROOT = re.compile(
    r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+(?:<!DOCTYPE\s+|<)(?:[\w.-]+:)?([\w.-]+)", re.DOTALL
)
_NODE = re.compile(r"<(?:\w+:)?node[\s/>]")


class _ShallowTreeBuilder(TreeBuilder):
    """Refuses elements that are nested too deeply, as soon as it meets one."""

    depth = 0

    def start(self, tag: Any, attributes: dict[Any, Any], /) -> Element:
        self.depth += 1
        check_depth(self.depth)
        return super().start(tag, attributes)

    def end(self, tag: Any, /) -> Element:
        self.depth -= 1
        return super().end(tag)


def xml_root(source: Source) -> str | None:
    """Return the name of the outermost element, if the file is XML."""
    found = _ROOT.match(source.start)
    return found[1] if found else None


def parse_xml(source: Source) -> Element:
    """Return the tree of a graph's file, with the tags of the root's namespace made bare.

    Programs spell a format's namespace in several ways, or leave it out.
    """
    text = source.text(may_declare=True)
    check_point_count(sum(1 for _ in _NODE.finditer(text)))
    parser = XMLParser(target=_ShallowTreeBuilder())
    try:
        parser.feed(text.lstrip())
        root: Element = parser.close()
    except EntitiesForbidden as error:
        raise Refusal(
            f"The file declares the XML entity {error.name!r}, and qspec expands none. Remove the "
            "<!ENTITY> lines, and write the text out in its place."
        ) from error
    namespace = root.tag[: root.tag.find("}") + 1]
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    return root


def xml_text(root: Element, namespace: str) -> str:
    """Write a tree from `parse_xml` out again, in the namespace that a library expects."""
    root.set("xmlns", namespace)
    return tostring(root, encoding="unicode")
