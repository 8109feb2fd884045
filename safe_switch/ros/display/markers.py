"""Markers that RViz accepts, from arrays of points in the plane."""

from __future__ import annotations

import enum
import math
import unicodedata
from typing import TypeAlias

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from safe_switch.mdp.arrays import Floats
from safe_switch.ros.display.scene import Scene

Colour: TypeAlias = str | Floats  # "#rrggbb", or red, green and blue from 0 to 1
INK, PAPER = "#000000", "#ffffff"
_LAYER_GAP = 0.01  # in units of the scene
_SPACE = 0.275  # the width of a space, in heights of a letter


class Layer(enum.IntEnum):
    """From the floor up. Two markers at one height would flicker."""

    PLACES = 1
    UNKNOWN = enum.auto()
    REWARDS = enum.auto()
    CLOSED = enum.auto()
    CELLS = enum.auto()
    REGIONS = enum.auto()
    POLICY = enum.auto()
    SHUT = enum.auto()
    DOUBTS = enum.auto()
    PATH_BEFORE = enum.auto()
    ROUTE = enum.auto()
    PATH = enum.auto()
    SLIPS = enum.auto()
    ROBOT = enum.auto()
    TEXT = enum.auto()


def rgb(colour: Colour) -> Floats:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255 if isinstance(colour, str) else colour


def paler(colour: Colour, strength: float | Floats) -> Floats:
    """Mixed with white. Real transparency would make RViz's order of drawing show."""
    return 1 - np.multiply.outer(strength, 1 - rgb(colour))


def pose(x: float, y: float, z: float = 0.0, yaw: float = 0.0) -> Pose:
    return Pose(
        position=Point(x=float(x), y=float(y), z=float(z)),
        orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)),
    )


def arrows(tails: Floats, tips: Floats, head: float) -> Floats:
    """The segments `[n, end, xy]` of arrows. Where tail and tip meet there is none."""
    lengths = np.linalg.norm(tips - tails, axis=1)
    tails, tips, lengths = tails[lengths > 0], tips[lengths > 0], lengths[lengths > 0]
    back = (tails - tips) * (head / lengths)[:, None]
    side = back[:, ::-1] * (-0.5, 0.5)
    ends = (tails, tips + back + side, tips + back - side)
    return np.concatenate([np.stack([end, tips], axis=1) for end in ends])


def joined(points: Floats) -> Floats:
    """The segments of a line through points."""
    return np.stack([points[:-1], points[1:]], axis=1)


def dashed(segments: Floats, dash: float) -> Floats:
    """Segments cut into dashes of about this length."""
    dashes = [np.empty((0, 2, 2))]
    for tail, tip in segments:
        count = max(round(math.dist(tail, tip) / dash / 2), 1)
        shares = (np.arange(2 * count) + 0.5) / (2 * count)
        dashes.append((tail + np.outer(shares, tip - tail)).reshape(-1, 2, 2))
    return np.concatenate(dashes)


def squares(centres: Floats, side: float) -> Floats:
    """The segments of a square around each centre."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side / 2
    return _stamped(centres, np.stack([corners, np.roll(corners, 1, axis=0)], axis=1))


def crosses(centres: Floats, side: float) -> Floats:
    """The segments of an × at each centre."""
    return _stamped(centres, np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]) * side / 2)


def _stamped(centres: Floats, segments: Floats) -> Floats:
    return (centres[:, None, None] + segments).reshape(-1, 2, 2)


class Pen:
    """Makes markers. One with nothing to show deletes what had its name and number.

    Stamps are zero, so a marker is good at any time, simulated or not.
    """

    def __init__(self, scene: Scene, frame: str) -> None:
        self.scene, self.frame = scene, frame

    def lines(
        self,
        name: str,
        layer: Layer,
        segments: Floats,
        width: float,
        colour: Colour,
        number: int = 0,
    ) -> Marker:
        marker = self._marker(name, number, Marker.LINE_LIST, colour, bool(len(segments)))
        marker.pose, marker.scale = pose(0, 0, self._height(layer)), _scale(width, 1, 1)
        marker.points = _points(segments)
        return marker

    def tiles(
        self,
        name: str,
        layer: Layer,
        centres: Floats,
        side: float,
        colours: Colour,
        number: int = 0,
    ) -> Marker:
        """Squares, in one colour or in a colour each. RViz would shade cubes to half of that."""
        each = rgb(colours).ndim == 2
        shared = PAPER if each else colours
        marker = self._marker(name, number, Marker.POINTS, shared, bool(len(centres)))
        marker.pose = pose(0, 0, self._height(layer))
        marker.scale = _scale(side, side, side)
        marker.points = _points(centres)
        marker.colors = [_opaque(colour) for colour in rgb(colours).tolist()] if each else []
        return marker

    def box(
        self, name: str, layer: Layer, corners: Floats, colour: Colour, number: int = 0
    ) -> Marker:
        """An upright rectangle between two corners."""
        width, height = np.ptp(corners, axis=0)
        marker = self._marker(name, number, Marker.CUBE, colour, bool(width and height))
        x, y = corners.mean(axis=0)
        marker.pose = pose(x, y, self._height(layer))
        marker.scale = _scale(width, height, self._height(1) / 2)
        return marker

    def disc(
        self, name: str, layer: Layer, at: Floats | None, width: float, colour: str, number: int = 0
    ) -> Marker:
        marker = self._marker(name, number, Marker.CYLINDER, colour, at is not None)
        if at is not None:
            marker.pose = pose(at[0], at[1], self._height(layer))
        marker.scale = _scale(width, width, self._height(1) / 2)
        return marker

    def text(
        self, name: str, number: int, at: Floats, text: str, height: float, colour: Colour = INK
    ) -> Marker:
        text = _ascii(text)
        marker = self._marker(name, number, Marker.TEXT_VIEW_FACING, colour, bool(text.strip()))
        marker.pose, marker.text = pose(at[0], at[1], self._height(Layer.TEXT)), text
        # x is twice the width of a space, which RViz otherwise sizes for letters of 1 m.
        marker.scale = _scale(2 * _SPACE * height, height, height)
        return marker

    def line_of_text(
        self,
        name: str,
        number: int,
        at: Floats,
        text: str,
        room: float,
        size: float = 1,
        colour: Colour = INK,
    ) -> Marker:
        """One line that begins at `at`, with its `room` and `size` in the scene's letters.

        RViz centres every text on its longest line, and tells no width. So a second line of
        spaces follows, which fills the room.
        """
        height, spaces = size * self.scene.letter, round(room / size / _SPACE)
        middle = at + np.array([spaces * _SPACE, -1]) * height / 2
        return self.text(name, number, middle, f"{text}\n{' ' * spaces}", height, colour)

    def _height(self, layer: int) -> float:
        return layer * _LAYER_GAP * self.scene.unit

    def _marker(self, name: str, number: int, kind: int, colour: Colour, shown: bool) -> Marker:
        marker = Marker(ns=name, id=number, type=kind, color=_opaque(rgb(colour).tolist()))
        marker.header.frame_id = self.frame
        marker.action = Marker.ADD if shown else Marker.DELETE
        return marker


def _ascii(text: str) -> str:
    """RViz looks text up in its font byte by byte, and finds only ASCII."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" or c == "\n" else "?" for c in letters)


def _points(points: Floats) -> list[Point]:
    return [Point(x=x, y=y) for x, y in points.reshape(-1, 2).tolist()]


def _scale(x: float, y: float, z: float) -> Vector3:
    return Vector3(x=float(x), y=float(y), z=float(z))


def _opaque(colour: list[float]) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
