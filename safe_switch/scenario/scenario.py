"""A scenario, once read and checked."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State
from safe_switch.methods.settings import Settings
from safe_switch.sim.truth import Truth
from safe_switch.twtl import Formula
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import Grid
from safe_switch.world.maps.floor_map import FloorMap
from safe_switch.world.maps.occupancy import OccupancyMap


@dataclass(frozen=True)
class OrderSettings:
    idle: str = "reward"  # one of `schema.IDLE`
    capacity: int = 1
    dock: tuple[State, ...] = ()
    recurring: Formula | None = None  # `task.formula`
    blockage: float | None = None  # the mean seconds for which a blocked way stays so


@dataclass(frozen=True, eq=False)
class Scenario:
    """`problem` and `settings` are for the planner; `truth` is for simulators and evaluation."""

    name: str  # the file, for messages
    problem: Problem
    settings: Settings
    truth: Truth | None = None  # None without a `simulation` section
    grid: Grid | None = None  # None on routes and on a graph
    occupancy: OccupancyMap | None = None  # the map that the grid or the routes lie on
    text: str = ""  # the file as it was read
    notes: tuple[str, ...] = ()  # what the user should hear about how it was read
    robot_radius: float | None = None  # of the disc that the map was cleared for
    geometry: Geometry | None = None  # None on a graph with no coordinates; a grid implies it
    speed: float | None = None  # the robot's top speed in m/s
    jobs: tuple[Job, ...] = ()
    allowance: float | None = None  # a move's seconds for turning and braking, if time counts
    patience: float | None = None  # and for waiting at an obstacle
    keepout: OccupancyMap | None = None  # on routes, the mask `world.keepout`
    region_shapes: tuple[list[Floats], ...] = ()  # on routes, each region's boxes and polygons
    maps: dict[str, FloorMap] = field(default_factory=dict)  # by floor, if there are several
    orders: OrderSettings | None = None  # with them, the problem's task is met at once

    def __post_init__(self) -> None:
        if self.geometry is None and self.grid is not None:
            object.__setattr__(self, "geometry", Geometry.of_grid(self.problem.prior, self.grid))
        if self.truth is not None and self.problem.resets and not self.truth.resets_to:
            starts = self.problem.start, *self.problem.other_starts
            object.__setattr__(self, "truth", replace(self.truth, resets_to=starts))

    @cached_property
    def regions(self) -> dict[str, list[State]]:
        """The states of each named region, by name."""
        prior = self.problem.prior
        regions: dict[str, list[State]] = {}
        for state, labels in zip(prior.states, prior.labels, strict=True):
            for name in labels:
                regions.setdefault(name, []).append(state)
        return dict(sorted(regions.items()))

    def on_floor(self, floor: str) -> Scenario:
        """The same, with the map, the mask and the shapes of that floor, not of the start's."""
        return replace(self, **vars(self.maps[floor])) if self.maps else self

    def require_task(self) -> Scenario:
        """The same, for work that is about the task of every episode."""
        if self.orders is not None:
            raise InputError(
                f"{self.name}: this needs one task for every episode, but the scenario takes "
                "orders. Use 'safe-switch run', or a copy with a task.formula and no 'orders'"
            )
        return self

    def require_truth(self) -> Truth:
        """The truth, for work that cannot do without it."""
        if self.truth is None:
            raise InputError(
                f"{self.name}: this needs a 'simulation' section with the slip and the rewards"
            )
        return self.truth
