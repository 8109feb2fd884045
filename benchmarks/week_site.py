"""Where week.py's robot works, and what happens to it there.

Two rooms are joined by a near door and a far one. A mishap is a generator that is resumed after
each step of the simulated clock, so it reads as a story.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

import numpy as np
import yaml
from PIL import Image

from safe_switch.driver.pose import Pose
from safe_switch.ros.robots.simulated_base_node import SimulatedBaseNode

SPEED, ACCELERATION, TURN_RATE, TURN_ACCELERATION = 0.6, 1.0, 2.0, 4.0  # metres, radians, seconds
TASKS = [
    "[H^3s Desk]^[0,45s] * [Dock]^[0,35s]",
    "[H^5s Shelf]^[0,40s] * [Dock]^[0,35s]",
    "[Desk]^[0,40s] * [Shelf]^[0,20s]",
]
_PIXEL, _WIDTH, _HEIGHT = 0.05, 5.0, 4.0  # metres
_WALL, _NEAR_DOOR, _FAR_DOOR, _HALF_DOOR = 2.5, 1.0, 3.0, 0.5
_PLACES = {
    "dock": (1.0, 1.0),
    "near_door": (_WALL, _NEAR_DOOR),
    "desk": (4.0, 1.0),
    "shelf": (4.0, 3.0),
    "far_door": (_WALL, _FAR_DOOR),
    "window": (1.0, 3.0),
}
_PERSON = 0.2  # metres of radius
_STOPPING = 0.2 * SPEED + SPEED**2 / (2 * ACCELERATION)  # metres: a scan, a tick, and braking

Story = Iterator[None]


def write_site(folder: Path) -> Path:
    """The map, a ring of routes through both doors, and the scenario."""
    y, x = (np.indices((round(_HEIGHT / _PIXEL), round(_WIDTH / _PIXEL))) + 0.5) * _PIXEL
    doorway = np.minimum(abs(y - _NEAR_DOOR), abs(y - _FAR_DOOR)) < _HALF_DOOR
    outside = np.minimum.reduce([x, y, _WIDTH - x, _HEIGHT - y]) < 0.1
    walls = outside | ((abs(x - _WALL) < 0.05) & ~doorway)
    Image.fromarray(np.where(walls, 0, 254).astype(np.uint8)[::-1]).save(folder / "map.png")
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    sheet = {"image": "map.png", "resolution": _PIXEL, "origin": [0, 0, 0], **thresholds}
    (folder / "map.yaml").write_text(yaml.safe_dump(sheet))

    count = len(_PLACES)
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": list(point)}}
        for n, point in enumerate(_PLACES.values())
    ]
    ring = [(n, (n + turn) % count) for n in range(count) for turn in (1, -1)]
    features += [
        {
            "properties": {"id": count + n, "startid": start, "endid": end},
            "geometry": {"type": "MultiLineString"},
        }
        for n, (start, end) in enumerate(ring)
    ]
    routes = {"type": "FeatureCollection", "features": features}
    (folder / "routes.geojson").write_text(json.dumps(routes))

    def at(place: str) -> list[dict[str, list[float]]]:
        return [{"point": list(_PLACES[place])}]

    scenario = {
        "world": {
            "routes": "routes.geojson",
            "map": "map.yaml",
            "robot_radius": 0.24,
            "speed": SPEED,
            "allowance": 3.2,
        },
        "start": at("dock")[0],
        "regions": {"Dock": at("dock"), "Desk": at("desk"), "Shelf": at("shelf")},
        "task": {"formula": TASKS[0], "pr_des": 0.9, "epsilon": 0.02},
        "learning": {"method": "certified"},
        "simulation": {"slip": 0, "rewards": [{"value": 1, "cells": at("window")}]},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "site.yaml"


class Mishaps:
    def __init__(self, world: SimulatedBaseNode, luck: Random) -> None:
        self._world, self._base, self._luck = world, world.base, luck

    def until(self, condition: Callable[[], object]) -> Story:
        while not condition():
            yield

    def wait(self, seconds: float) -> Story:
        end = self._world.seconds + seconds
        return self.until(lambda: self._world.seconds >= end)

    def while_driving(self) -> Story:
        return self.until(lambda: self._base.velocity.linear > SPEED / 2)

    def door_shuts(self, seconds: float) -> Story:
        """The near door, once the robot is clear of it."""
        yield from self.until(lambda: math.dist(self._base.pose.point, _PLACES["near_door"]) > 1.4)
        leaves = {f"door {n}": (_WALL, _NEAR_DOOR + n / 10, 0.07) for n in range(-5, 6)}
        self._base.obstacles |= leaves
        yield from self.wait(seconds)
        for name in leaves:
            del self._base.obstacles[name]

    def person_crosses(self) -> Story:
        """A metre and a half ahead, at 0.5 m/s. Nobody steps within the robot's way to stop."""
        yield from self.while_driving()
        origin, side = self._base.pose, self._luck.choice((-1, 1))
        across, then = -1.0, self._world.seconds
        while across < 1.0:
            stride, then = 0.5 * max(self._world.seconds - then, 0), self._world.seconds
            point = origin.compose(Pose(1.5, side * (across + stride), 0.0)).point
            if math.dist(point, self._base.pose.point) > _PERSON + self._base.radius + _STOPPING:
                self._base.obstacles["person"] = (*point, _PERSON)
            across += stride
            yield
        self._base.obstacles.pop("person", None)

    def localiser_jumps(self) -> Story:
        """Either a little and unawares, or far and with a covariance that says so."""
        yield from self.while_driving()
        world, usual, angle = self._world, self._world.variance, self._luck.uniform(0, math.tau)
        jump, world.variance = self._luck.choice(((0.2, usual), (1.5, 4.0)))
        world.pose_error = Pose(jump * math.cos(angle), jump * math.sin(angle), 0.0)
        yield from self.wait(10)
        world.pose_error, world.variance = Pose(0.0, 0.0, 0.0), usual

    def localiser_drops_out(self) -> Story:
        yield from self.while_driving()
        self._world.silent.add("pose")
        yield from self.wait(5)
        self._world.silent.discard("pose")

    def clock_steps(self, step_clock: Callable[[float], None]) -> Story:
        """The nodes' only clock, /clock, back or forth while the world stays as it is."""
        yield from self.while_driving()
        step_clock(self._luck.choice((-3.0, 3.0)))
