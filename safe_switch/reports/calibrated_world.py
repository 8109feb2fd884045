"""A calibration as the `zones` and `times` of a scenario's `world`."""

from __future__ import annotations

import json
import math
import os
import shutil
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from safe_switch.errors import InputError
from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state
from safe_switch.reports.calibration import Calibration
from safe_switch.reports.yaml_edit import with_list
from safe_switch.scenario.load import load_scenario
from safe_switch.scenario.scenario import Scenario

Zones = dict[State, float]  # each place's epsilon; 1 where it may close
Times = dict[tuple[State, State], str]  # each move's keys, as YAML


def world_yaml(calibration: Calibration, prior: Prior) -> str:
    """What was measured, to paste into a scenario."""
    return _edited("world:\n  zones: []\n", *_measured(calibration, prior))


def write_world(calibration: Calibration, prior: Prior, path: Path) -> Path:
    """Put what was measured under `prior` into a scenario file, and keep all else in it.

    It gives the path of a copy of the file as it was.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the scenario file of this run")
    path = path.resolve() if path.is_symlink() else path
    scenario = load_scenario(path)
    if scenario.problem.prior.states != prior.states:
        raise InputError(f"{path} has other places than the run. Give the run's own scenario")
    zones, times = _measured(calibration, prior)
    old_zones, old_times = _stated(scenario)
    # A door that a person says may close stays so, though it was open throughout the run.
    doors = {place: epsilon for place, epsilon in old_zones.items() if epsilon == 1}
    times = times if scenario.problem.prior.timing is not None else {}
    try:
        text = _edited(scenario.text, old_zones | zones | doors, old_times | times)
    except InputError as error:
        raise InputError(f"{path}: {error}. Paste in what --zones prints") from None

    # Tried beside the file, so that the paths in it lead where they did.
    trial = path.with_name(f".{path.stem}.{os.getpid()}.yaml")
    try:
        trial.write_text(text, encoding="utf-8")
        shutil.copymode(path, trial)
        load_scenario(trial)
        backup = Path(shutil.copy2(path, path.with_name(f"{path.name}.bak")))
        os.replace(trial, path)
    finally:
        trial.unlink(missing_ok=True)
    return backup


def _measured(calibration: Calibration, prior: Prior) -> tuple[Zones, Times]:
    zones = {
        place.place: math.ceil(round(place.epsilon * 100, 6)) / 100
        for place in calibration.places
        if place.measured and prior.sites[prior.index[place.place]] == prior.index[place.place]
    }
    return zones, {(t.origin, t.target): f"within: {t.within:g}s" for t in calibration.times}


def _stated(scenario: Scenario) -> tuple[Zones, Times]:
    """What a file's own zones and times come to, however it gives their places."""
    prior = scenario.problem.prior
    bare = load_scenario(scenario.name, ["world.zones=null", "world.times=null"]).problem.prior
    targets = prior.successors[..., 0]
    moves = (prior.likely_count > 0) & (prior.sites[targets] != prior.sites[:, None])
    zones: Zones = {}
    for move in map(tuple, np.argwhere(moves & (prior.reliability != bare.reliability))):
        place = prior.states[targets[move]]
        zones[place] = max(zones.get(place, 0), round(float(1 - prior.reliability[move]), 9))
    times: Times = {}
    if prior.timing is not None and bare.timing is not None:
        within, timeout = prior.timing.longest[..., 0], prior.timing.longest.max(axis=2)
        differs = (within != bare.timing.longest[..., 0]) | (timeout != bare.timing.longest.max(2))
        for move in map(tuple, np.argwhere(moves & differs)):
            ends = prior.states[prior.sites[move[0]]], prior.states[targets[move]]
            times[ends] = f"within: {within[move]:g}s, timeout: {timeout[move]:g}s"
    return zones, times


def _edited(text: str, zones: Mapping[State, float], times: Times) -> str:
    alike: dict[float, list[str]] = defaultdict(list)
    for place, epsilon in zones.items():
        alike[epsilon].append(_written(place))
    items = [
        f"{{{'may_close: true' if epsilon == 1 else f'epsilon: {epsilon:g}'}, "
        f"cells: [{', '.join(sorted(places))}]}}"
        for epsilon, places in sorted(alike.items(), reverse=True)
    ]
    text = with_list(text, "world", "zones", items)
    items = [
        f"{{from: {_written(a)}, to: {_written(b)}, {keys}}}" for (a, b), keys in times.items()
    ]
    return with_list(text, "world", "times", items) if items else text


def _written(state: State) -> str:
    return json.dumps(state, ensure_ascii=False) if isinstance(state, str) else show_state(state)
