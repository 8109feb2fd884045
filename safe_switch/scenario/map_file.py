"""A Nav2 map, read as `nav2_map_server` reads it, except for the grey of unknown space."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Bools, Ints
from safe_switch.scenario import schema
from safe_switch.scenario.document import parse_file
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.text import read_text
from safe_switch.world.maps.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap

_UNKNOWN_GREY = 205  # what map savers write for unknown space
_NOT_A_NUMBER = re.compile(r"[-+]?\.?nan(\(\w*\))?", re.IGNORECASE)  # as C and YAML print it
_NO_YAW = 1e-5  # radians: a millimetre in 100 m


def read_map(entry: Entry, mask: bool = False) -> tuple[OccupancyMap, list[str]]:
    """The map that a scenario names, and notes on how it was read.

    In a keep-out `mask` neither free nor unknown blocks, so the two need not be told apart.
    """
    path = _map_path(entry)
    keys, notes = _known_keys(parse_file(read_text(path), path))
    resolution = keys["resolution"].number(schema.RESOLUTION)
    x, y = _read_origin(keys["origin"], notes)
    mode = keys["mode"].choice(schema.MAP_MODES) if "mode" in keys else "trinary"
    free = keys["free_thresh"].number(schema.PROBABILITY)
    occupied = keys["occupied_thresh"].number(schema.PROBABILITY)
    if free > occupied and mode != "raw":
        raise keys["free_thresh"].error(f"is above occupied_thresh, {occupied:g}. Swap the two")
    table = _occupancy_of_shades(mode, keys["negate"].flag(), free, occupied)

    from safe_switch.scenario.map_image import read_shades  # Pillow is slow to import

    image = _image_path(keys["image"], notes)
    with keys["image"].blamed():
        shades = read_shades(image)
    if mode == "trinary" and not mask and table[_UNKNOWN_GREY] == FREE:
        table[_UNKNOWN_GREY] = UNKNOWN
        grey = np.count_nonzero(shades.grey == _UNKNOWN_GREY)
        if grey:
            notes.append(
                f"{path}: {grey:,} pixels have the grey {_UNKNOWN_GREY} of unknown space, which "
                f"Nav2 reads as free under free_thresh {free:g}. They are taken as unknown."
            )
    cells = table[shades.grey]
    if shades.see_through is not None and mode != "raw":
        cells[shades.see_through] = UNKNOWN
    if shades.channels is not None:
        unusual, averaged = _averaged(shades.channels, with_alpha=mode == "trinary")
        deciding = OCCUPIED if mask else FREE
        differing = np.count_nonzero((cells[unusual] == deciding) != (table[averaged] == deciding))
        if differing:
            notes.append(
                f"{image}: {differing:,} coloured or transparent pixels block the robot here and "
                "not under Humble's map server, or the reverse: it averages the channels, where "
                "later ones, and this, weigh them by brightness. Use opaque black and white."
            )
    return OccupancyMap(cells, resolution, (x, y, 0.0)), notes


def _read_origin(entry: Entry, notes: list[str]) -> tuple[float, float]:
    """The yaw is dropped, as the localiser drops it, and may earn a note."""
    x, y, yaw = entry.items("[x, y, yaw]", 3)
    if _NOT_A_NUMBER.fullmatch(written := yaw.text("a number")):
        notes.append(f"{yaw.place}: the origin's yaw is '{written}'. It is read as 0.")
    elif abs(yaw.number(schema.METRES)) > _NO_YAW:
        notes.append(
            f"{yaw.place}: the origin's yaw of {written} is ignored, as AMCL and Nav2's costmaps "
            "ignore it: places are in the frame in which the localiser reports. RViz turns the map "
            "server's picture all the same, so set the yaw to 0 before reading points off it."
        )
    return x.number(schema.METRES), y.number(schema.METRES)


def _image_path(entry: Entry, notes: list[str]) -> Path:
    """An image that is not where its path says may have been copied along with the YAML file."""
    try:
        return entry.path()
    except InputError:
        written = entry.text("a file name")
        parts = PureWindowsPath(str(entry.value).strip()).parts  # takes either kind of slash
        for first in range(len(parts)):
            moved = entry.source.folder.joinpath(*parts[first:])
            if os.path.isfile(moved):
                notes.append(f"{entry.place}: there is no {written}, so {moved} is read instead.")
                return moved
        raise


def _averaged(channels: Ints, with_alpha: bool) -> tuple[Bools, Ints]:
    """The pixels that are not an opaque grey, and their shades as Humble's map server has them."""
    unusual = (channels[..., :3] != channels[..., :1]).any(axis=2)
    unusual |= (channels[..., 3:] < 255).any(axis=2)
    counted = channels[unusual] if with_alpha else channels[unusual][:, :3]
    return unusual, np.rint(counted.mean(axis=1, dtype=np.float32)).astype(np.uint8)


def _map_path(entry: Entry) -> Path:
    path = entry.path()
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif"):
        raise entry.error("this is an image. Name the YAML file that was saved with it")
    if path.suffix.lower() in (".posegraph", ".data", ".pbstream", ".pcd", ".bt"):
        raise entry.error(
            "this is a SLAM program's own file, which is not read. Save an occupancy grid with "
            "nav2_map_server's map_saver_cli, and name its YAML file"
        )
    return path


def _known_keys(root: Entry) -> tuple[dict[str, Entry], list[str]]:
    """Nav2 passes over other keys, and some tools write them, so they earn only a note."""
    if root.empty:
        raise root.error("the file is empty. Save or copy the map again")
    known = schema.MAP_FILE["properties"]
    entries = root.named(f"a Nav2 map, with the keys {', '.join(known)}")
    ours = {key: entry for key, entry in entries.items() if key in known}
    keys = replace(root, value=ours).section(schema.MAP_FILE)
    others = [key for key in entries if key not in known]
    return keys, [
        f"{entries[key].place}: the key '{shorten(key)}' is ignored. {suggest(key, known)}"
        for key in others[:5]
    ]


def _occupancy_of_shades(mode: str, negate: bool, free: float, occupied: float) -> Ints:
    shades = np.arange(256)
    if mode == "raw":
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    # In single precision, as Nav2 computes it, so that shades at a threshold fall the same way.
    darkness = shades.astype(np.float32) / np.float32(255)
    darkness = darkness if negate else 1 - darkness
    low, high = np.float32(free), np.float32(occupied)
    table = np.full(256, UNKNOWN, np.int8)
    if mode == "scale":
        between = (low < darkness) & (darkness < high)
        table[between] = np.floor((darkness[between] - low) / (high - low) * 100 + 0.5)
    table[darkness >= high] = OCCUPIED
    table[darkness <= low] = FREE
    return table
