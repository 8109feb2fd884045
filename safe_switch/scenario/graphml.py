"""A GraphML file becomes the tree of an inline graph, so that one reader checks both.

A first pass, `Outline`, finds what NetworkX forgets: the lines of nodes and edges, and what yEd
draws. It stops at what NetworkX would expand, drop or merge without a word. It also reads the keys'
defaults, as NetworkX 2.4 takes a default of "false" for true.
"""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.scenario.entry import Entry, Source, clean_name, shorten
from safe_switch.scenario.graph_places import GraphPlaces
from safe_switch.scenario.text import read_text, require_decoded
from safe_switch.world.grid import STAY, Point
from safe_switch.world.routes import edge_action

_Actions = dict[str, dict[str, list[Entry]]]  # of one place: each one's likely and other successors
_PIXELS = 50.0  # of a drawing to one metre of a picture, so that a node of yEd's is a robot's size

# The tags of yEd, and of yEd Live.
_LABELS, _BOXES = ("NodeLabel", "Label", "Label.Text"), ("Geometry", "RectD")


def read_graphml(path: Path) -> GraphPlaces:
    """Either each edge has an `action` and is one of its successors, or each edge is a move."""
    text = read_text(path).rstrip()
    outline = Outline(text, Source(str(path), path.parent, tuple(text.split("\n"))))
    for edge in outline.edges:
        for end in _ends(edge):
            if end not in outline.nodes:
                raise edge.entry.error(
                    f"this edge names '{shorten(end)}', which is no node. Add it"
                )
    if outline.edge_defaults.get("action") or any(e.data.get("action") for e in outline.edges):
        names = {node: node for node in outline.nodes}
        places = _stated_actions(text, outline)
    else:
        names = _names(outline)
        places = _plain_moves(outline, names)
    nodes = {name: outline.nodes[node] for node, name in names.items()}
    tree = {name: _tree(places[name], replace(n.entry, key=name)) for name, n in nodes.items()}
    points = [point for node in nodes.values() if (point := _position(node))]
    drawn = len(points) == len(nodes) and len(set(points)) > 1
    return GraphPlaces(replace(outline.root, value=tree), names, points if drawn else None)


def _ends(edge: Element) -> tuple[str, str]:
    return clean_name(edge.attributes["source"]), clean_name(edge.attributes["target"])


def _names(outline: Outline) -> dict[str, str]:
    """The name of each node that is a place, by its id: its label, if it has one."""
    nodes = {node: each for node, each in outline.nodes.items() if not each.is_group}
    labels = {node: each.label for node, each in nodes.items()}
    if not any(labels.values()) and all(re.fullmatch(r"n?\d+", node) for node in nodes):
        # Gephi and igraph number their nodes, and keep the names as data.
        labels = {n: e.data.get("name") or e.data.get("label", "") for n, e in nodes.items()}
        if len(set(labels.values())) < len(labels):
            labels = dict.fromkeys(nodes, "")
    owners: dict[str, str] = {}
    for node, label in labels.items():
        name = clean_name(" ".join(label.split())) or node
        if owners.setdefault(name, node) != node:
            raise nodes[node].entry.error(
                f"this node and the one at {nodes[owners[name]].entry.place} are both called "
                f"'{shorten(name)}'. Give each its own label"
            )
    return {node: name for name, node in owners.items()}


def _plain_moves(outline: Outline, names: dict[str, str]) -> dict[str, _Actions]:
    """An edge is a move that may fail and stay, and the robot may wait anywhere."""
    neighbours: dict[str, dict[str, Entry]] = {name: {} for name in names.values()}
    for edge in outline.edges:
        if not all(end in names for end in _ends(edge)):
            raise edge.entry.error("this edge ends at a group. Join it to a node in the group")
        for tail, head in _directions(edge, bool(outline.directed)):
            if tail != head:
                neighbours[names[tail]].setdefault(names[head], edge.entry)
    places: dict[str, _Actions] = {}
    for node, name in names.items():
        here = replace(outline.nodes[node].entry, value=name)
        places[name] = {STAY: {"likely": [here]}}
        for number, (there, entry) in enumerate(neighbours[name].items()):
            move = {"likely": [replace(entry, value=there)], "other": [here]}
            places[name][edge_action(number)] = move
    return places


def _directions(edge: Element, directed: bool) -> list[tuple[str, str]]:
    """yEd calls every graph directed, so there the arrowheads say which way an edge goes."""
    forth = _ends(edge)
    back = forth[1], forth[0]
    if not edge.attributes.get("directed", str(directed)).lower().startswith(("t", "1")):
        return [forth, back]
    if not edge.arrows:
        return [forth]
    at_source, at_target = (edge.arrows.get(end, "none") != "none" for end in ("source", "target"))
    return [forth, back] if at_source == at_target else [back if at_source else forth]


def _stated_actions(text: str, outline: Outline) -> dict[str, _Actions]:
    import networkx as nx  # it is slow to import

    for node in outline.nodes.values():
        if node.is_group:
            raise node.entry.error(
                "a graph whose edges have actions can have no groups. Ungroup it"
            )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on ports and untyped keys, which change nothing
            graph = nx.parse_graphml(text.lstrip())
    except Exception as error:  # NetworkX lets whatever a bad value causes escape
        remedy = "Check that each <data> has a <key>, and a value of that key's type"
        if "directed" in str(error):
            remedy = "Make all edges directed, or none"
        raise outline.root.error(
            f"not valid GraphML ({type(error).__name__}: {shorten(str(error))}). {remedy}"
        ) from None
    if graph.number_of_edges() != len(outline.edges):
        raise outline.root.error("two edges between the same nodes share an id. Give each its own")

    lines = {_ends(edge): edge.entry for edge in reversed(outline.edges)}
    places: dict[str, _Actions] = {name: {} for name in outline.nodes}
    for *ends, data in graph.edges(data=True):
        tail, head = map(clean_name, ends)
        edge = lines.get((tail, head)) or lines[head, tail]
        action, kind = _action_and_kind({**outline.edge_defaults, **data}, edge)
        for here, there in [(tail, head), (head, tail)][: 1 if graph.is_directed() else 2]:
            successors = places[here].setdefault(action, {}).setdefault(kind, [])
            successors.append(replace(edge, value=there))
    return places


def _action_and_kind(data: dict[str, Any], edge: Entry) -> tuple[str, str]:
    action = clean_name(str(data.get("action", "")))
    if not action:
        raise edge.error(
            "this edge has no 'action', though others have. Give it one, or remove them all"
        )
    likely = replace(edge, key="likely", value=str(data.get("likely", False))).flag()
    return action, "likely" if likely else "other"


def _position(node: Element) -> Point | None:
    """The middle of a node's box in a drawing, whose y points down; or else its `x` and `y`."""
    try:
        if node.box:
            x, y, width, height = (float(node.box.get(k, 0)) for k in ("x", "y", "width", "height"))
            point = (x + width / 2) / _PIXELS, -(y + height / 2) / _PIXELS
        else:
            point = float(node.data["x"]), float(node.data["y"])
    except (KeyError, ValueError):
        return None
    return point if all(abs(metres) <= limits.METRES for metres in point) else None


def _tree(value: Any, node: Entry) -> Entry:
    if isinstance(value, dict):
        value = {
            key: _tree(child, replace(node, key=f"{node.key}.{key}"))
            for key, child in value.items()
        }
    return replace(node, value=value)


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
