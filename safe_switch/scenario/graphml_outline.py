"""A first pass over a GraphML file.

It finds what NetworkX forgets: the lines of nodes and edges, and what yEd draws. It stops at what
NetworkX would expand, drop or merge without a word. It also reads the keys' defaults, as NetworkX
2.4 takes a default of "false" for true.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.parsers import expat

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.scenario.entry import Entry, Source, clean_name, shorten
from safe_switch.scenario.text import require_decoded

# The tags of yEd, and of yEd Live.
_LABELS, _BOXES = ("NodeLabel", "Label", "Label.Text"), ("Geometry", "RectD")


@dataclass
class Element:
    """A node or an edge. `data` goes by the names of its keys, and `box` by lower-case ones."""

    entry: Entry
    attributes: dict[str, str]
    data: dict[str, str] = field(default_factory=dict)
    label: str = ""
    box: dict[str, str] = field(default_factory=dict)
    arrows: dict[str, str] = field(default_factory=dict)  # the heads at its source and its target
    is_group: bool = False


class Outline:
    """The nodes of a file by their ids, and its edges."""

    def __init__(self, text: str, source: Source) -> None:
        self.root = Entry("", source, 1)
        self.nodes: dict[str, Element] = {}
        self.edges: list[Element] = []
        self.edge_defaults: dict[str, str] = {}
        self.directed: bool | None = None  # None until the graph begins
        self._keys: dict[str, str] = {}  # the name of each, by its id
        self._tags: list[tuple[str, dict[str, str], list[str]]] = []  # open ones, with their text
        self._elements: list[Element] = []  # the nodes and edges that are open
        self._skipped = text[: len(text) - len(text.lstrip())].count("\n")
        self._parser = expat.ParserCreate()
        self._parser.EntityDeclHandler = self._refuse_declaration
        self._parser.AttlistDeclHandler = self._refuse_declaration
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.CharacterDataHandler = self._read
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise self._here().error(
                f"not valid XML: {expat.ErrorString(error.code)}. Export the graph again as GraphML"
            ) from None

    def _here(self, key: str = "") -> Entry:
        line = self._parser.CurrentLineNumber + self._skipped
        return Entry("", self.root.source, line, shorten(key), style='"')

    def _refuse_declaration(self, *_: object) -> None:
        raise self._here().error(
            "XML entities and attribute defaults are not expanded. "
            "Remove the <!DOCTYPE>, and write the values out"
        )

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        tag, here = tag.rpartition(":")[2], self._here()
        require_decoded(" ".join(attributes.values()), here)
        if not self._tags and tag != "graphml":
            raise here.error(f"this is <{shorten(tag)}>, not GraphML. Export the graph as GraphML")
        self._tags.append((tag, attributes, []))
        if len(self._tags) > limits.YAML_NESTING:
            raise here.error(
                f"nested deeper than the limit of {limits.YAML_NESTING}. Check the closing tags",
                LimitError,
            )
        if tag == "key":
            self._keys[attributes.get("id", "")] = attributes.get("attr.name", "")
        elif tag == "graph":
            self._open_graph(attributes, here)
        elif tag == "hyperedge":
            raise here.error("a move has one start and one end. Replace this hyperedge by edges")
        elif tag == "node":
            name = clean_name(attributes.get("id", ""))
            if not name or name in self.nodes:
                raise here.error("this node's id is missing or was used before. Give it its own")
            self.nodes[name] = Element(self._here(name), attributes)
            self._elements.append(self.nodes[name])
        elif tag == "edge":
            if not {"source", "target"} <= attributes.keys():
                raise here.error("this edge lacks its source or its target. Give both")
            self.edges.append(Element(here, attributes))
            self._elements.append(self.edges[-1])

    def _open_graph(self, attributes: dict[str, str], here: Entry) -> None:
        if self._elements:
            self._elements[-1].is_group = True
        elif self.directed is not None:
            raise here.error("a second <graph> begins here. Keep one")
        else:
            self.directed = attributes.get("edgedefault") == "directed"

    def _read(self, text: str) -> None:
        require_decoded(text, self._here())
        self._tags[-1][2].append(text)

    def _close(self, _: str) -> None:
        tag, attributes, pieces = self._tags.pop()
        text = "".join(pieces).strip()
        if tag in ("node", "edge"):
            self._elements.pop()
        elif tag == "default" and (key := self._tags[-1][1]).get("for", "all") in ("edge", "all"):
            self.edge_defaults[key.get("attr.name", "")] = text
        elif self._elements:
            self._describe(self._elements[-1], tag, attributes, text)

    def _describe(self, element: Element, tag: str, attributes: dict[str, str], text: str) -> None:
        if tag == "data":
            element.data[self._keys.get(attributes.get("key", ""), "")] = text
        elif tag in _LABELS:
            element.label = element.label or attributes.get("Text", text)
        elif tag in _BOXES and not element.box:
            element.box = {name.lower(): value for name, value in attributes.items()}
        elif tag == "Arrows":
            element.arrows = attributes
