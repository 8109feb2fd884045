"""Work that the robot does at a place, such as picking something up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from safe_switch.mdp.arrays import Bools
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state
from safe_switch.mdp.table import require_table_size

SETTLING = 2.0  # seconds for the robot to come to rest, and for the call to go there and back


@dataclass(frozen=True)
class Job:
    """The label `name` holds when `service` has just reported success at one of `places`.

    With probability at least 1 − `epsilon` it does so within `takes` seconds. The robot gives up
    after `timeout` seconds.
    """

    name: str
    places: tuple[State, ...]
    service: str
    takes: float
    timeout: float
    epsilon: float

    @property
    def action(self) -> str:
        """The action that tries the job."""
        return f"Do {self.name}"

    def done_state(self, place: State) -> str:
        """The state that success at a place leads to. A failure leads to the place itself."""
        return f"{self.name} at {show_state(place)}"


def job_actions(prior: Prior) -> Bools:
    """Which actions try a job, `[state, action]`."""
    first = prior.successors[..., 0]
    return prior.offered & prior.is_finished_job[first]


def with_jobs(prior: Prior, jobs: Sequence[Job]) -> Prior:
    """The prior with an action for each job, and a state for its success at each of its places.

    Such a state has the job's label beside those of its place, and the place's own outcomes.
    """
    if not jobs:
        return prior
    timing = prior.timing
    size, actions, outcomes = prior.successors.shape
    job_outcomes = 3 if timing.in_seconds else 2  # success, a late success if time counts, failure
    done = [(job, place) for job in jobs for place in job.places]
    hosts = np.array([*range(size), *(prior.index[place] for _, place in done)])
    width = max(outcomes, job_outcomes)
    require_table_size(len(hosts), actions + len(jobs), width)

    def grown(table: np.ndarray, blank: Any) -> np.ndarray:
        """A table of the places, with more outcomes as padding and the jobs' actions blank."""
        wider = np.empty((size, actions + len(jobs), width), table.dtype)
        wider[:, actions:] = blank
        wider[:, :actions] = table[..., :1]
        wider[:, :actions, :outcomes] = table
        return wider

    def row(success: Any, late: Any, failure: Any) -> list[Any]:
        listed = [success, late, failure] if timing.in_seconds else [success, failure]
        return listed + [success] * (width - len(listed))

    stated_low = (
        np.full(prior.successors.shape, np.nan) if prior.stated_low is None else prior.stated_low
    )
    tables = {
        "successors": grown(prior.successors, np.arange(size)[:, None, None]),
        "possible_count": np.pad(prior.possible_count, ((0, 0), (0, len(jobs)))),
        "likely_count": np.pad(prior.likely_count, ((0, 0), (0, len(jobs)))),
        "stated_low": grown(stated_low, np.nan),
    }
    if prior.stated_high is not None:
        tables["stated_high"] = grown(prior.stated_high, 1.0)
    times, ways = {}, {}
    if timing.in_seconds:
        ways = {labels: number for number, labels in enumerate(timing.ways)}
        times = {
            name: grown(getattr(timing, name), timing.tick) for name in ("shortest", "longest")
        }
        times["passing"] = grown(timing.passing, 0)

    for number, (job, place) in enumerate(done, size):
        here = prior.index[place]
        pair = here, actions + jobs.index(job)
        tables["successors"][pair] = row(number, number, here)
        tables["possible_count"][pair] = job_outcomes
        tables["likely_count"][pair] = 1
        tables["stated_low"][pair] = row(1 - job.epsilon, 0.0, 0.0)
        if timing.in_seconds:
            within, timeout = job.takes + SETTLING, job.timeout + SETTLING
            times["shortest"][pair] = row(0.0, within, 0.0)
            times["longest"][pair] = row(within, timeout, timeout)
            times["passing"][pair] = ways.setdefault(prior.labels[here], len(ways))

    if timing.in_seconds:
        timing = replace(timing, ways=tuple(ways), **{n: t[hosts] for n, t in times.items()})
    return replace(
        prior,
        states=(*prior.states, *(job.done_state(place) for job, place in done)),
        actions=(*prior.actions, *(job.action for job in jobs)),
        labels=(*prior.labels, *(prior.labels[prior.index[p]] | {job.name} for job, p in done)),
        timing=timing,
        ends=None if prior.ends is None else prior.ends[hosts],
        hosts=hosts,
        **{name: table[hosts] for name, table in tables.items()},
    )
