"""What a file is, by its beginning, so that one in the wrong place is refused for what it is."""

from __future__ import annotations

import re
from pathlib import Path

from safe_switch.errors import InputError
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.text import read_start

# What each key of `world` reads, its usual suffix, and the patterns that such a file all has.
_READ = {
    "graph": ("GraphML", ".graphml", (r"\A\s*<", "<graphml")),
    "routes": ("GeoJSON", ".geojson", (r"\A\s*\{", '"features"')),
    "map": ("a Nav2 map", ".yaml", (r"\bimage\W? *:", r"\bresolution\W? *:")),
}
_NOT_READ = {
    "an Open-RMF graph": (r"(?m)^levels:", r"(?m)^ +(lanes|vertices):"),
    "a VDA 5050 layout (LIF)": (r"\A\s*\{", '"layouts"', '"nodeId"|"metaInformation"'),
    "a VDA 5050 order": (r"\A\s*\{", '"orderId"', '"nodeId"'),
    "a node-link graph in JSON": (r"\A\s*\{", r'"nodes"\s*:', r'"(links|edges)"\s*:'),
    "a map of topological_navigation": (r"\bpointset:", r"\bedges:"),
    "an openTCS plant model": (r"\A\s*<", r"<model\b", r"<point\b"),
    "an OpenStreetMap or Lanelet2 map": (r"\A\s*<", r"<osm\b"),
    "an OpenDRIVE road network": (r"\A\s*<", r"<OpenDRIVE\b"),
    "a GEXF graph": (r"\A\s*<", r"<gexf\b"),
    "a KML or GPX file": (r"\A\s*<", r"<(kml|gpx)\b"),
    "a Graphviz graph": (r"(?m)^(strict )?(di)?graph\b[^{:\n]*\{",),
    "a GML graph": (r"(?m)^graph\s*\[",),
    "a GeoPackage or another SQLite database": (r"\ASQLite format 3",),
    "a shapefile": (r"\A\0\0'\n",),
}
_CONVERT = "Convert it to Nav2's GeoJSON for world.routes, or to GraphML for world.graph"


def require_format(key: str, entry: Entry) -> None:
    """Refuse a file under `world.KEY` that belongs under another key, or that nothing reads."""
    if key not in (*_READ, "keepout") or not isinstance(entry.value, str):
        return
    reader = "map" if key == "keepout" else key
    try:
        path = entry.path()
    except InputError:  # only its name can tell; if that fits, the reader says what is missing
        suffix = Path(entry.value).suffix.lower()
        for other, (_, usual, _) in _READ.items():
            if suffix == usual and other != reader:
                raise entry.error(f"a {suffix} file belongs under world.{other}") from None
        return
    with entry.blamed():
        start = read_start(path)
    for other, (name, _, patterns) in _READ.items():
        if _has_all(patterns, start):
            if other != reader:
                raise entry.error(f"{path} is {name}, which belongs under world.{other}")
            return
    with entry.blamed():
        refuse_other_formats(path, start)
    if key == "routes" and "json" not in path.suffix.lower() and not re.match(r"\s*(\{|\Z)", start):
        raise entry.error(f"{path} is in a format that is not read, as it is no JSON. {_CONVERT}")


def refuse_other_formats(path: Path, text: str) -> None:
    """Name the format of another tool's file, if `text` is the beginning of one."""
    if re.search(r"(?m)^ +ros__parameters:", text):
        raise InputError(
            f"{path}:1: these are a ROS node's parameters, and no scenario, map or graph. "
            "Check that it is the right file"
        )
    for name, patterns in _NOT_READ.items():
        if _has_all(patterns, text):
            raise InputError(f"{path}:1: this is {name}, a format that is not read. {_CONVERT}")


def _has_all(patterns: tuple[str, ...], text: str) -> bool:
    return all(re.search(pattern, text) for pattern in patterns)
