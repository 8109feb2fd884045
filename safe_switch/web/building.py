"""What the page needs of a scenario: a drawing of each floor, and the places for its form.

Coordinates are metres with y downwards, as in SVG.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.states import show_state
from safe_switch.reports.floor_panels import FloorPanel
from safe_switch.reports.layout import Layout
from safe_switch.scenario.scenario import Scenario
from safe_switch.world.maps.occupancy import FREE, OCCUPIED, OccupancyMap

_LONGEST_SIDE = 2_000  # pixels of a floor's picture
_WALL, _UNKNOWN = 70, 225  # shades of grey


def describe_building(scenario: Scenario, speed_up: float | None = None) -> dict[str, Any]:
    """`speed_up` is that of a simulation in this process."""
    layout, prior, geometry = Layout(scenario), scenario.problem.prior, scenario.geometry
    panels = layout.panels or {"": FloorPanel(np.zeros(2), layout.low, layout.high)}
    floor_of = np.array(geometry.floors if geometry and layout.panels else [""] * len(prior.states))
    jobs = scenario.jobs
    regions = {
        name: layout.middle(layout.places_of(states))
        for name, states in scenario.regions.items()
        if all(name != job.name for job in jobs)
    }

    def position(state: int) -> list[Any]:
        return [floor_of.item(state), *_point(layout.points[state])]

    return {
        "name": Path(scenario.name).stem,
        "speed_up": speed_up,
        "floors": [
            _floor(scenario, layout, name, panel, floor_of == name)
            for name, panel in panels.items()
        ],
        "places": {show_state(state): position(n) for n, state in enumerate(prior.states)},
        "regions": {name: position(place) for name, place in regions.items()},
        "origins": _choices(scenario, regions, jobs[:-1] or jobs),
        "destinations": _choices(scenario, regions, jobs[:0:-1] or jobs),
    }


def _choices(scenario: Scenario, regions: Iterable[str], jobs: Iterable[Job]) -> dict[str, Any]:
    """The jobs on offer in each region. With two or more jobs, a region needs one to be listed."""
    offered = {
        name: [job.name for job in jobs if not set(scenario.regions[name]).isdisjoint(job.places)]
        for name in regions
    }
    working = {name: names for name, names in offered.items() if names}
    return working if working and len(scenario.jobs) > 1 else offered


def _floor(
    scenario: Scenario, layout: Layout, name: str, panel: FloorPanel, here: Bools
) -> dict[str, Any]:
    occupancy, places = scenario.on_floor(name).occupancy, layout.places[here[layout.places]]
    doors = layout.doors
    doors = doors[((panel.low <= doors) & (doors <= panel.high)).all(axis=(1, 2))]
    draws_cells = layout.grid is not None and occupancy is None
    return {
        "name": name,
        "box": _box(panel.low, panel.high),
        "picture": None if occupancy is None else _picture(occupancy, panel.shift),
        "cell_size": layout.width,
        "cells": list(map(_point, layout.centres[places])) if draws_cells else [],
        "lanes": [list(map(_point, ends)) for ends in layout.between(places)],
        "doors": [list(map(_point, ends)) for ends in doors],
        "lifts": [_point(layout.points[place]) for place in layout.lifts if here[place]],
    }


def _picture(occupancy: OccupancyMap, shift: Floats) -> dict[str, Any]:
    shades = np.full(occupancy.cells.shape, _UNKNOWN, np.uint8)
    shades[occupancy.cells == FREE] = 255
    shades[occupancy.cells == OCCUPIED] = _WALL
    image, file = Image.fromarray(shades), io.BytesIO()
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    image.save(file, "PNG")
    low = shift + occupancy.origin[:2]
    return {
        "url": f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}",
        "box": _box(low, low + np.multiply(shades.shape[::-1], occupancy.resolution)),
    }


def _box(low: Floats, high: Floats) -> list[float]:
    return [float(low[0]), -float(high[1]), *(high - low).tolist()]


def _point(point: Floats) -> list[float]:
    return [round(float(point[0]), 3), round(-float(point[1]), 3)]
