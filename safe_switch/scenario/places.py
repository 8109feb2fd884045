"""What every kind of world gives to the rest of a scenario. `world.py` lists the kinds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import Area, State
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import Grid
from safe_switch.world.maps.floor_map import FloorMap
from safe_switch.world.maps.occupancy import OccupancyMap
from safe_switch.world.move_times import Ways


class PlaceReader(ABC):
    """Reads the places that a scenario names in one kind of world, and makes that world's prior.

    Regions, zones, jobs, rewards and events are all read through it.
    """

    @abstractmethod
    def state(self, entry: Entry) -> State:
        """The one place that an entry names."""

    @abstractmethod
    def states(self, entry: Entry) -> Sequence[State]:
        """The places that an entry lists."""

    @abstractmethod
    def prior(self, regions: Mapping[str, Iterable[Any]], epsilon: float) -> Prior:
        """The world as an interval MDP that counts steps, labelled with the regions."""

    @abstractmethod
    def geometry(self, prior: Prior) -> Geometry | None:
        """Where the states of that prior are, if the world says."""

    @property
    def notes(self) -> list[str]:
        """What the user should hear about the places that have been looked up."""
        return []

    def states_near(self, entry: Entry) -> Sequence[State]:
        """The places that pay the reward of an entry."""
        return self.states(entry)

    def blocked_by(self, entry: Entry) -> Area:
        """What is out of use while an event closes the places of an entry."""
        return Area(tuple(some_states(entry, self, "event")))

    def ways(self, prior: Prior) -> Ways | None:
        """The labels that hold during each move; None if they are those of both its ends."""
        return None


@dataclass(frozen=True)
class World:
    """What a reader in `world.READERS` returns. Only `places` and `start` are required."""

    places: PlaceReader
    start: State
    grid: Grid | None = None
    occupancy: OccupancyMap | None = None
    notes: tuple[str, ...] = ()
    robot_radius: float | None = None
    cut_off_by: str = ""  # a sentence for the error that says that a place is unreachable
    regions: Mapping[str, Sequence[State]] = field(default_factory=dict)  # named by its file
    maps: dict[str, FloorMap] = field(default_factory=dict)  # by floor, if there are several
    keepout: OccupancyMap | None = None  # on routes
    region_shapes: tuple[list[Floats], ...] = ()  # on routes


class WorldEntries(NamedTuple):
    """What a kind of world is read from. Routes get nodes for `regions` and `other_places`."""

    keys: dict[str, Entry]  # of the `world` section
    start: Entry
    regions: Mapping[str, Entry]
    other_places: Sequence[Entry]  # those of zones, jobs and `world.terminal`


def some_states(entry: Entry, places: PlaceReader, noun: str) -> list[State]:
    """The places of an entry that must list at least one, each once."""
    states: list[State] = [] if entry.empty else list(dict.fromkeys(places.states(entry)))
    if not states:
        raise entry.error(f"this {noun} is empty. List a place, or remove the {noun}")
    return states


def read_corners(kind: str, entry: Entry) -> Floats:
    """A `box` or a `polygon`, as `[corner, (x, y)]`."""
    if kind == "box":
        x0, y0, x1, y1 = entry.numbers("[x0, y0, x1, y1]", schema.BOX)
        return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
    points = entry.items("a list of corners, [[x, y], …]")
    if len(points) < 3:
        raise entry.expected("at least 3 corners")
    return np.array([point.numbers("[x, y]", schema.POINT) for point in points])
