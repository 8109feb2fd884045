"""A user's file as text, and its format, so that a misplaced file is refused for what it is."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.files import refuse_placeholder
from safe_switch.scenario.entry import Entry, shorten

_START_BYTES = 2**16
_UNDECODED = "\ufffd"  # stands for bytes that were not in the file's encoding

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONFLICT = re.compile("^<{7} ", re.MULTILINE)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")

# What each key of `world` reads, its usual suffix, and the patterns that such a file all has.
_READ = {
    "graph": ("GraphML", ".graphml", (r"\A\s*<", "<graphml")),
    "routes": ("GeoJSON", ".geojson", (r"\A\s*\{", '"features"')),
    "map": ("a Nav2 map", ".yaml", (r"\bimage\W? *:", r"\bresolution\W? *:")),
}
_NOT_READ = {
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
_RMF = re.compile(
    r"""(?m)^["']?(building_name|levels)["']? *:"""
    r"""|\A\s*\{\s*["']?(building_name|doors|levels|lifts)["']?\s*:"""
)
_RMF_BUILDING = re.compile(r"(?m)^(coordinate_system|crowd_sim):|^ +(drawing|elevation|walls):")
_RMF_SITE = (r"\A\s*[{(]", r"\bformat_version\b", r"\b(anchors|levels)\b")
RMF_BUILDING_REMEDY = (
    "Make its navigation graphs with 'ros2 run rmf_building_map_tools building_map_generator nav "
    "FILE FOLDER', and name one of them, such as FOLDER/0.yaml, as world.routes"
)
_CONVERT = "Convert it to Nav2's GeoJSON for world.routes, or to GraphML for world.graph"


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """A file's text, with lines that end in a line feed.

    A code page cannot be told from its bytes. They do no harm in a comment, and readers refuse
    them anywhere else with `require_decoded`.
    """
    data = _read(path, limit + 1)
    if len(data) > limit:
        raise LimitError(
            f"{path}: the file is larger than the limit of {limit:,} bytes. "
            "Check that it is the right file, or make it smaller"
        )
    text = _decoded(path, data)
    if conflict := _CONFLICT.search(text):
        line = text.count("\n", 0, conflict.start()) + 1
        raise InputError(f"{path}:{line}: a merge conflict begins here. Keep one of its two sides")
    return text


def read_start(path: Path) -> str:
    """Enough of a file's text to tell its format."""
    return _decoded(path, _read(path, _START_BYTES))


def _read(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(count)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Check its permissions" if isinstance(error, PermissionError) else "Check the path"
        raise InputError(f"{path}: cannot be read ({cause}). {remedy}") from None
    refuse_placeholder(path, data)
    return data


def _decoded(path: Path, data: bytes) -> str:
    try:
        text = data.decode(_encoding(data), errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{path}:1: its declared encoding is unknown. Save it as UTF-8") from None
    # Some editors end a file with Ctrl-Z, and some tools add a second byte-order mark.
    return re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def require_decoded(text: str, entry: Entry) -> None:
    """Refuse a value in which `read_text` met bytes of an unknown code page."""
    if _UNDECODED in text:
        raise entry.error(
            f"{shorten(text)!r} is not UTF-8 text, and its code page cannot be told. "
            "Save the file as UTF-8"
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:  # UTF-16 without its mark: the first character is ASCII
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared else "utf-8"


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
    if key == "routes" and is_rmf_graph(start):
        return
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
    if is_rmf_graph(text):
        raise InputError(f"{path}:1: this is an Open-RMF graph, which belongs under world.routes")
    if _RMF_BUILDING.search(text):
        raise InputError(f"{path}:1: this is an Open-RMF building. {RMF_BUILDING_REMEDY}")
    if _has_all(_RMF_SITE, text):
        raise InputError(
            f"{path}:1: this is an Open-RMF site. Export its navigation graphs from the site "
            "editor, and name one of them as world.routes"
        )
    for name, patterns in _NOT_READ.items():
        if _has_all(patterns, text):
            raise InputError(f"{path}:1: this is {name}, a format that is not read. {_CONVERT}")


def is_rmf_graph(start: str) -> bool:
    """Whether a file that begins so is one of Open-RMF's navigation graphs."""
    return bool(_RMF.search(start)) and not _RMF_BUILDING.search(start)


def _has_all(patterns: tuple[str, ...], text: str) -> bool:
    return all(re.search(pattern, text) for pattern in patterns)
