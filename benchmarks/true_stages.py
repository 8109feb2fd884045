"""When the stages of a task in seconds were truly done, from a track of true positions.

The formula is evaluated by the tests' direct evaluator. It shares only the parser with the planner.
"""

from __future__ import annotations

import importlib
import math
import sys
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from safe_switch import Scenario
from safe_switch.mdp.arrays import Floats
from safe_switch.twtl import formula as syntax

sys.path.append(str(Path(__file__).parents[1] / "test"))
done = importlib.import_module("support.twtl_direct").done

THERE = 0.2  # metres from a place at which a robot is truly there
SAMPLE = 0.25  # seconds between the letters of the true word


def distances(points: Floats, tail: Sequence[float], head: Sequence[float]) -> Floats:
    """From each row (x, y) to a segment."""
    offsets, along = points - tail, np.subtract(head, tail)
    shares = np.clip(offsets @ along / (along @ along or 1.0), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * along, axis=-1)


def true_word(
    scenario: Scenario, track: Floats, answers: Sequence[tuple[float, str]]
) -> list[set[str]]:
    """The labels every `SAMPLE` seconds of a track, whose rows are (time, x, y).

    `answers` are the times at which a service reported success, each with its name.
    """
    geometry, prior = scenario.geometry, scenario.problem.prior
    assert geometry is not None and prior.timing is not None, "the task must count seconds"
    times = np.arange(track[0, 0], track[-1, 0] + SAMPLE, SAMPLE)
    points = np.stack([np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2)], axis=1)
    word: list[set[str]] = [set() for _ in times]

    areas = [(site, site, prior.labels[site]) for site in set(prior.sites.tolist())]
    if geometry.grid is None:
        for tail, action in np.argwhere(geometry.targets >= 0):
            way = prior.timing.ways[prior.timing.passing[tail, action, 0]]
            areas.append((tail, geometry.targets[tail, action], way))
    else:
        for letter, point in zip(word, points, strict=True):
            if (cell := geometry.grid.cell_at(*point)) in prior.index:
                letter |= prior.labels[prior.index[cell]]
    for tail, head, labels in areas:
        if labels:
            near = distances(points, geometry.points[tail], geometry.points[head]) <= THERE
            for sample in np.flatnonzero(near):
                word[sample] |= labels

    for time, service in answers:
        if times[0] <= time <= times[-1]:
            sample = np.searchsorted(times, time)
            for job in scenario.jobs:
                gap = min(math.dist(points[sample], geometry.position(at)) for at in job.places)
                if job.service == service and gap <= THERE:
                    word[sample].add(job.name)
    return word


def stage_times(task: syntax.Formula, word: list[set[str]], strict: bool) -> list[float | None]:
    """The seconds into the word at which each part of a chain of `*` was done, or None.

    The task is satisfied if the last is a number that is at most the task's length. Without
    `strict`, a stage that was late has its time too.
    """
    stages = task.parts if isinstance(task, syntax.Chain) and task.operator == "*" else (task,)
    so_far = [syntax.Chain("*", stages[: number + 1]) for number in range(len(stages))]
    ends = [done(_plain(each), word, strict, handover=0) for each in so_far]
    return [None if end is None else end * SAMPLE for end in ends]


def _plain(part: syntax.Formula) -> Any:
    """The evaluator's form, in samples."""
    if isinstance(part, syntax.Atom):
        return "hold", 0, part.name or True, part.positive
    children = [_plain(child) for child in part.children]
    if isinstance(part, syntax.Chain | syntax.Arrow):
        return reduce(lambda first, second: (part.operator, first, second), children)
    if isinstance(part, syntax.Bounded):
        kinds = {syntax.Window: "window", syntax.Finally: "F", syntax.Until: "U"}
        bounds = (round(float(seconds) / SAMPLE) for seconds in (part.start, part.end))
        return kinds.get(type(part), "G"), *children, *bounds
    return "!", *children
