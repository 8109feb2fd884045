"""Route graphs for an independent robot: Nav2's depot, roadmaps of real maps, and generated wards.

Each is a GeoJSON file, which this module reads for itself. The product only makes the roadmaps.
"""

from __future__ import annotations

import json
import math
import random
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from measuring import COMMAND

WARD_EDGES = {
    "1 m": (1, 1),
    "3 m": (3, 3),
    "10 m": (10, 10),
    "30 m": (30, 30),
    "1 to 30 m": (1, 30),
}


@dataclass(frozen=True, eq=False)
class Site:
    """A graph, and the limits of the robot that works there."""

    name: str
    file: Path
    points: dict[str, tuple[float, float]]
    exits: dict[str, list[str]]  # where Edge1, Edge2 and so on lead
    speed: float = 0.5
    acceleration: float = 0.5
    turn_rate: float = 1.0
    patience: float = 5.0

    @classmethod
    def read(cls, name: str, file: Path, **limits: float) -> Site:
        features = json.loads(file.read_text("utf-8"))["features"]
        points = {
            str(each["properties"]["id"]): tuple(each["geometry"]["coordinates"][:2])
            for each in features
            if each["geometry"]["type"] == "Point"
        }
        exits: dict[str, list[str]] = {node: [] for node in points}
        for each in features:
            if "startid" in each["properties"]:
                tail, head = (str(each["properties"][key]) for key in ("startid", "endid"))
                if head != tail and head not in exits[tail]:
                    exits[tail].append(head)
        return cls(name, file, points, exits, **limits)

    def length(self, tail: str, head: str) -> float:
        return math.dist(self.points[tail], self.points[head])

    def heading(self, tail: str, head: str) -> float:
        (x0, y0), (x1, y1) = self.points[tail], self.points[head]
        return math.atan2(y1 - y0, x1 - x0)

    def routes(self, count: int) -> list[tuple[str, str]]:
        """Pairs of nodes that lie at least a third of the site's span apart."""
        pairs = [(a, b) for a in self.points for b in self.points]
        span = max(self.length(*pair) for pair in pairs)
        far = [pair for pair in pairs if self.length(*pair) >= span / 3]
        return random.Random(self.name).sample(far, count)

    def world(self) -> dict[str, Any]:
        """A scenario's `world`."""
        return {
            "routes": str(self.file),
            "speed": self.speed,
            "acceleration": self.acceleration,
            "turn_rate": self.turn_rate,
            "patience": self.patience,
        }

    def regions(self) -> dict[str, list[str]]:
        """A scenario's `regions`: one for each node."""
        return {label(node): [node] for node in self.points}


def label(node: str) -> str:
    return f"At{node}"


def ward(folder: Path, edges: str, seed: int = 0) -> Site:
    """Two corridors, joined at their ends and in the middle, and rooms that are dead ends.

    The lengths of the edges are log-uniform over the range of `WARD_EDGES`.
    """
    luck, (shortest, longest) = random.Random(f"ward/{edges}/{seed}"), WARD_EDGES[edges]

    def length() -> float:
        return shortest * (longest / shortest) ** luck.random()

    xs, ys = [0.0], [0.0]
    for along, count in ((xs, 8 if shortest < 10 else 4), (ys, 2)):
        for _ in range(count):
            along.append(along[-1] + length())
    lines = [[(x, y) for x in xs] for y in (ys[0], ys[-1])]
    lines += [[(x, y) for y in ys] for x in (xs[0], xs[len(xs) // 2], xs[-1])]
    for y, outwards in ((ys[0], -1), (ys[-1], 1)):
        lines += [[(x, y), (x, y + outwards * length())] for x in luck.sample(xs, 3)]

    ids = {point: n for n, point in enumerate(dict.fromkeys(p for line in lines for p in line))}
    features: list[dict[str, Any]] = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": point}}
        for point, n in ids.items()
    ]
    features += [
        {"properties": {"startid": ids[a], "endid": ids[b]}, "geometry": {"type": "LineString"}}
        for line in lines
        for pair in pairwise(line)
        for a, b in (pair, pair[::-1])
    ]
    file = folder / f"ward {edges} {seed}.geojson"
    file.write_text(json.dumps({"features": features}), encoding="utf-8")
    return Site.read(f"Ward, edges of {edges}", file, speed=1.0 if longest > 10 else 0.5)


def roadmap(folder: Path, map_file: Path, start: list[float], **limits: float) -> Site:
    """What `routes: auto` makes of a map."""
    scenario, file = (folder / f"{map_file.stem}-auto.{kind}" for kind in ("yaml", "geojson"))
    keys = {
        "world": {"routes": "auto", "map": str(map_file), "robot_radius": 0.2, "speed": 0.5},
        "start": {"point": start},
        "task": {"formula": "[true]^[0,5]", "pr_des": 0.9, "epsilon": 0.05},
    }
    scenario.write_text(yaml.safe_dump(keys), encoding="utf-8")
    if not file.exists():
        command = [*COMMAND, "routes", str(scenario), "--out", str(file)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return Site.read(f"{map_file.stem}, auto", file, **limits)


def all_sites(folder: Path, maps: Path | None, seed: int = 0) -> dict[str, Callable[[], Site]]:
    """What makes each site, by a short name. Their files are written to `folder`.

    `maps` holds the maps and graphs of `nav2_bringup`. Without it there are only wards.
    """
    sites: dict[str, Callable[[], Site]] = {}
    if maps is not None:
        maps = maps.resolve()
        sites = {
            "depot": partial(Site.read, "depot, Nav2's graph", maps / "depot_graph.geojson"),
            "depot-auto": partial(roadmap, folder, maps / "depot.yaml", [7.65, 7.92]),
            "sandbox": partial(roadmap, folder, maps / "tb3_sandbox.yaml", [-2, -0.5], speed=0.22),
        }
    return sites | {f"ward {edges}": partial(ward, folder, edges, seed) for edges in WARD_EDGES}
