"""A calibration as items of the `zones` and `times` of a scenario's `world`."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import numpy as np

from safe_switch.errors import InputError
from safe_switch.files import replacing
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state
from safe_switch.reports.calibration import Calibration
from safe_switch.reports.periods import keeps_timeouts, same_moves
from safe_switch.reports.yaml_edit import with_items, with_value
from safe_switch.scenario import schema
from safe_switch.scenario.load import load_scenario, read_document
from safe_switch.scenario.scenario import Scenario
from safe_switch.scenario.world import read_model
from safe_switch.scenario.zones import zone_entries, zone_moves

StateAction = tuple[int, int]  # a state and an action


def world_yaml(calibration: Calibration, prior: Prior) -> str:
    """What was measured, to paste into a scenario."""
    zones, times = _measured(calibration, prior)
    items = [_zone(prior, move, epsilon) for move, epsilon in zones.items()]
    text = with_items("world:\n  zones: []\n", "world", "zones", {}, items)
    items = [_time(prior, move, within, _timeout(prior, move)) for move, within in times.items()]
    return with_items(text, "world", "times", {}, items)


def require_same_world(run: Scenario, path: Path) -> None:
    """Refuse a scenario file of whose moves the run says nothing."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the scenario file of this run")
    scenario = load_scenario(path)
    if scenario.problem.prior.states != run.problem.prior.states:
        fault = "has other places than the run"
    elif not same_moves(run, scenario):
        fault = "has other moves or speeds than the run"
    elif _time_model(run) != _time_model(scenario):
        fault = "has other kinematics or another learning.travel_times than the run"
    elif not keeps_timeouts(run, scenario):
        untimed = not run.problem.prior.timing.in_seconds
        fault = (
            "counts time, and the run did not" if untimed else "has shorter time-outs than the run"
        )
    else:
        return
    raise InputError(f"{path} {fault}. Give the run's own scenario, or run this one first")


def _time_model(scenario: Scenario) -> tuple[object, ...]:
    motion = scenario.problem.motion
    if motion is None:
        return ()
    limits = motion.acceleration, motion.turn_rate, motion.allowance
    return scenario.settings.travel_times, motion.stated, *limits


def write_world(calibration: Calibration, prior: Prior, path: Path) -> Path | None:
    """Put what was measured into a scenario file with the moves of `prior`, and keep all else.

    It gives the path of a copy of the file as it was, or None if there was nothing to change.
    """
    scenario, before = load_scenario(path), path.read_bytes()
    # UTF-16 and UTF-32 become UTF-8. In any other encoding, each byte is kept.
    text = scenario.text if b"\0" in before[:4] else before.decode(errors="surrogateescape")
    try:
        edited = _with_jobs(_edited(text, calibration, scenario), calibration, scenario, prior)
    except InputError as error:
        raise InputError(f"{path}: {error}. Paste in what --zones prints") from None
    if edited == text:
        return None
    with replacing(path) as draft:
        draft.write_bytes(edited.encode(errors="surrogateescape"))
        _require_loads(draft, path, prior)
        names = (f"{path.name}.bak{number if number > 1 else ''}" for number in count(1))
        backup = next(each for each in map(path.with_name, names) if not each.exists())
        with replacing(backup) as copy:
            shutil.copy2(path, copy)
    return backup


def _require_loads(draft: Path, path: Path, prior: Prior) -> None:
    """The draft lies beside the file, so the paths in it lead where they did."""
    try:
        if load_scenario(draft).problem.prior.states != prior.states:
            raise InputError("it has other places than the run")
    except InputError as error:
        cause = str(error).replace(str(draft), "the edited text")
        raise InputError(
            f"{path} is left as it was. Paste in what --zones prints, since editing failed: {cause}"
        ) from None


def _measured(
    calibration: Calibration, prior: Prior
) -> tuple[dict[StateAction, float], dict[StateAction, float]]:
    """The epsilon and the time of each move that is to differ from `prior`."""
    zones: dict[StateAction, float] = {}
    for bound in calibration.moves:
        move = prior.index[bound.origin], prior.actions.index(bound.action)
        target = prior.successors.item(*move, 0)
        # A door that a person says may close stays so, though it was open throughout the run.
        if bound.measured and prior.sites[target] == target != move[0] and prior.reliability[move]:
            zones[move] = math.ceil(round(bound.epsilon * 100, 6)) / 100
    for door in calibration.doors:
        for origin in np.unique(prior.sites).tolist():
            ways = _ways(prior, origin, prior.index[door])
            zones |= {move: 1.0 for move in ways if prior.reliability[move]}
    times: dict[StateAction, float] = {}
    if prior.timing.in_seconds:
        for time in calibration.times:
            move = _ways(prior, prior.index[time.origin], prior.index[time.target])[0]
            if move in zones or time.within > prior.timing.longest[move][0]:
                times[move] = time.within
    return dict(sorted(zones.items())), times


def _edited(text: str, calibration: Calibration, scenario: Scenario) -> str:
    """An item that is about just one of the measured moves is replaced. The others stay."""
    prior, sections = scenario.problem.prior, read_document(scenario.name).section(schema.SCENARIO)
    task, world = sections["task"].section(schema.TASK), sections["world"].section(schema.WORLD)
    places = read_model(sections, task, scenario.problem.formula)(None).world.places
    zones, times = _measured(calibration, prior)

    positions: dict[StateAction, int] = {}
    for position, zone in enumerate(zone_entries(world)):
        moves = zone_moves(prior, zone, places) if "from" in zone[1] else []
        positions |= {move: position for move in moves if len(moves) == 1}
    items = {move: _zone(prior, move, epsilon) for move, epsilon in zones.items()}
    text = _with_moves(text, "zones", items, positions)

    positions, stated = {}, set[StateAction]()
    for position, item in enumerate(world["times"].items("a list") if "times" in world else []):
        keys = item.section(schema.MOVE_TIME)
        move = _ways(prior, *(prior.index[places.state(keys[end])] for end in ("from", "to")))[0]
        positions[move] = position
        stated |= {move} if "timeout" in keys else set()
    items = {}
    for move, within in times.items():
        # A time-out that follows from the time may grow with it, but must not shrink.
        grows = move not in stated and within > prior.timing.longest[move][0]
        items[move] = _time(prior, move, within, None if grows else _timeout(prior, move))
    return _with_moves(text, "times", items, positions)


def _with_jobs(text: str, calibration: Calibration, scenario: Scenario, measured: Prior) -> str:
    """A job's epsilon is lowered only if the file allows it as much time as the run did."""
    prior = scenario.problem.prior
    for job in scenario.jobs:
        epsilon = calibration.epsilon_of(job)
        if epsilon is None or epsilon == job.epsilon:
            continue
        tries = [prior.index[place] for place in job.places], prior.actions.index(job.action), 0
        hurried = prior.timing.in_seconds and bool(
            (prior.timing.longest[tries] < measured.timing.longest[tries]).any()
        )
        if epsilon > job.epsilon or not hurried:
            text = with_value(text, ("jobs", job.name), "epsilon", f"{epsilon:g}")
    return text


def _with_moves(
    text: str, key: str, items: Mapping[StateAction, str], positions: Mapping[StateAction, int]
) -> str:
    replaced = {positions[move]: item for move, item in items.items() if move in positions}
    added = [item for move, item in items.items() if move not in positions]
    return with_items(text, "world", key, replaced, added)


def _ways(prior: Prior, origin: int, target: int) -> list[StateAction]:
    """The moves from one place into another."""
    aims = (prior.successors[origin, :, 0] == target) & (prior.likely_count[origin] > 0)
    return [(origin, action) for action in np.flatnonzero(aims).tolist() if origin != target]


def _timeout(prior: Prior, move: StateAction) -> float:
    return float(prior.timing.longest[move].max())


def _zone(prior: Prior, move: StateAction, epsilon: float) -> str:
    origin, target = move[0], prior.successors.item(*move, 0)
    keys = [f"from: {_written(prior.states[origin])}"]
    if len(_ways(prior, origin, target)) > 1:
        keys.append(f"action: {_written(prior.actions[move[1]])}")
    keys.append(f"cells: [{_written(prior.states[target])}]")
    keys.append("may_close: true" if epsilon == 1 else f"epsilon: {epsilon:g}")
    return f"{{{', '.join(keys)}}}"


def _time(prior: Prior, move: StateAction, within: float, timeout: float | None) -> str:
    origin, target = prior.states[move[0]], prior.states[prior.successors[move][0]]
    keys = f"from: {_written(origin)}, to: {_written(target)}, within: {_seconds(within)}"
    return f"{{{keys}}}" if timeout is None else f"{{{keys}, timeout: {_seconds(timeout)}}}"


def _seconds(seconds: float) -> str:
    return f"{math.ceil(round(seconds * 1000, 6)) / 1000:.12g}s"


def _written(state: State) -> str:
    return json.dumps(state, ensure_ascii=False) if isinstance(state, str) else show_state(state)
