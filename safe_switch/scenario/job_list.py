"""The `jobs` section."""

from __future__ import annotations

import re
from collections.abc import Collection

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.jobs import Job
from safe_switch.mdp.prior import Prior
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry
from safe_switch.scenario.places import PlaceReader, some_states
from safe_switch.twtl.formula import Atom, Formula, Globally, subformulas
from safe_switch.world.move_times import PATIENCE

JobEntries = dict[str, tuple[Entry, dict[str, Entry]]]  # by name, each with its keys
_SERVICE = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TAKES = 30.0  # seconds, where the task counts steps and they only set the time-out


def job_entries(entry: Entry | None, regions: Collection[str]) -> JobEntries:
    """The jobs of a section, if there is one."""
    named = {} if entry is None else entry.named("names, each with {at, service, takes}")
    for number, (name, item) in enumerate(named.items()):
        if name in regions:
            raise item.error("a region has this name too, and would hold without it. Rename one")
        if number == limits.REGIONS:
            raise item.error(
                f"more jobs than the limit of {limits.REGIONS:,}. Use fewer", LimitError
            )
    return {name: (item, item.section(schema.JOB)) for name, item in named.items()}


def read_jobs(entries: JobEntries, prior: Prior, places: PlaceReader) -> tuple[Job, ...]:
    """The jobs that can be added to a prior."""
    jobs = []
    for name, (item, keys) in entries.items():
        if "takes" not in keys and prior.timing.in_seconds:
            raise item.error("the task counts time, so a job needs 'takes'. Add it, as in 20s")
        takes = keys["takes"].seconds(zero_allowed=True) if "takes" in keys else _TAKES
        timeout = keys["timeout"].seconds() if "timeout" in keys else 2 * takes + PATIENCE
        if "takes" not in keys:
            takes = min(takes, timeout)
        if timeout < takes:
            raise keys["timeout"].error("is less than 'takes'. Make it at least as long")
        epsilon = keys["epsilon"].number(schema.EPSILON) if "epsilon" in keys else prior.epsilon
        at = tuple(some_states(keys["at"], places, "job"))
        if any(prior.terminal[prior.index[place]] for place in at):
            raise keys["at"].error("an episode ends on arrival here (world.terminal). Move the job")
        job = Job(name, at, _service(name, keys.get("service")), takes, timeout, epsilon)
        if job.action in prior.actions or any(job.done_state(p) in prior.index for p in at):
            raise item.error(
                f"the graph already has the action '{job.action}', or a place such as "
                f"'{job.done_state(at[0])}'. Rename the job"
            )
        jobs.append(job)
    return tuple(jobs)


def hold_notes(formula: Formula, jobs: Collection[Job]) -> list[str]:
    """A warning for each hold on a job, which its author is unlikely to have meant."""
    names = [Atom(job.name) for job in jobs]
    return [
        f"The task asks for {part}, but a job's name holds only at the moment of its success. "
        f"To ask for one success, write {part.body} with no hold."
        for part in subformulas(formula)
        if isinstance(part, Globally) and part.end > part.start and part.body in names
    ]


def _service(job: str, entry: Entry | None) -> str:
    if entry is None:
        return re.sub(r"\W+|^(?=\d)", "_", job.lower(), flags=re.ASCII)
    name = entry.text("the name of a service")
    if not _SERVICE.fullmatch(name):
        raise entry.expected("a ROS name, of letters, digits, '_' and '/', such as arm/load")
    return name
