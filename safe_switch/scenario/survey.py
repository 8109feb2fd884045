"""What a scenario makes of its map, for a picture: also when the scenario is refused."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from safe_switch.errors import InputError
from safe_switch.model.floors.lost_floor import Survey, survey_from, survey_grid
from safe_switch.scenario import schema
from safe_switch.scenario.load import read_document
from safe_switch.scenario.map_file import read_map
from safe_switch.scenario.map_world import read_floor, read_laid_grid


def survey(path: str | Path | None, overrides: Sequence[str] = ()) -> Survey | None:
    """As much as `world` and `start` allow; None if they name no Nav2 map that can be read."""
    found = None
    try:
        keys = read_document(path, overrides).named("a scenario")
        world = keys["world"].named("a world")
        occupancy, _ = read_map(world["map"])
        found = Survey(occupancy, None, np.zeros(occupancy.cells.shape, bool))
        floor, _ = read_floor(world)
        if "routes" not in world:
            return survey_grid(read_laid_grid(floor, world, keys["start"]))
        point = keys["start"].section(schema.START_POINT)["point"]
        return survey_from(floor, np.array([point.numbers("[x, y]", schema.POINT)]))
    except (InputError, KeyError):  # loading the scenario reports the fault
        return found
