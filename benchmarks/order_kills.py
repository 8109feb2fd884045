"""Kills the planner's process at random moments while it takes and delivers orders.

This process is the customer, the robot, the jobs' server and the person who is asked about a job in
doubt. It outlives every kill, and keeps its own log of each answer to an order and of each job that
it carried out. Only that log judges. Run it as `python benchmarks/order_kills.py [KILLS] [SEED]`.
"""

from __future__ import annotations

import multiprocessing
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from random import Random
from typing import Any

from safe_switch import Dispatcher, Observation, Scenario, Simulator, load_scenario
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup, StoredRun

SCENARIO = """
world: {grid: ["....", ".#..", "...."], cell_size: 1, speed: 0.5, tick: 4s}
start: [0, 0]
regions: {A: [[0, 3]], B: [[2, 3]], C: [[2, 0]]}
jobs:
  Loaded: {at: &all [[0, 3], [2, 3], [2, 0]], service: load, takes: 5s, epsilon: 0.1}
  Unloaded: {at: *all, service: unload, takes: 5s, epsilon: 0.1}
task: {pr_des: 0.9, epsilon: 0.1}
orders: {idle: wait, capacity: 2}
simulation: {slip: 0.02}
"""
MOST_OPEN = 4  # the customer places more while fewer than this are to be delivered
REFUSABLE = 0.1  # the share of orders with an impossible deadline
FORGETS = 0.5  # how often the robot's first report after a kill does not tell of a finished job
LONGEST_LIFE = 30  # messages from the planner, after which the kill comes within a moment
MOMENT, START_UP = 0.01, 0.3  # seconds: at work, and while it opens the run
PATIENCE = 60.0  # seconds for which the planner may be silent


def plan(line: Connection, scenario: Scenario, folder: Path) -> None:
    """The planner's process, which takes the robot for a real one."""

    def ask(*message: object) -> Any:
        line.send(message)
        return line.recv()

    session = Session(Setup(scenario, 0, simulated=False), folder)
    dispatcher = session.require_dispatcher()
    session.observe(ask("report"))
    if (doubt := dispatcher.job_in_doubt) is not None:
        session.resolve_job(ask("was_done", doubt.order, doubt.stop))
    while (orders := ask("orders", dispatcher.busy)) is not None:
        for order in orders:
            ask("answer", session.submit(order).to_json())
        action, job = session.act(), dispatcher.job
        call = None if job is None else (job.order, job.stop)
        session.observe(ask("step", action, call, dispatcher.least_seconds))
    session.close()


class Site:
    """Each public method answers the planner's message of that name."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._luck, self._prior = Random(seed), scenario.problem.prior
        self._robot = Simulator(scenario.require_truth(), scenario.problem.start, seed)
        self._scenario = scenario
        self.placing = True
        self.sent: dict[str, dict[str, Any]] = {}
        self.answers: dict[str, dict[str, Any]] = {}
        self.jobs: dict[str, list[dict[str, str]]] = {}  # the successful ones, by order
        self.counts: Counter[str] = Counter()

    def report(self) -> Observation:
        prior, observation = self._prior, self._robot.observe()
        if self._luck.random() < FORGETS:
            site = prior.sites[prior.index[observation.state]]
            return Observation(prior.states[site], prior.labels[site], 0.0)
        return observation

    def was_done(self, order: str, stop: int) -> bool:
        self.counts["questions to a person"] += 1
        return len(self.jobs.get(order, ())) > stop

    def orders(self, busy: bool) -> list[dict[str, Any]] | None:
        """An order with no answer is sent again. None tells the planner to end."""
        waiting = sum(len(self.jobs.get(name, ())) < 2 for name in self.accepted())
        unanswered = [order for name, order in self.sent.items() if name not in self.answers]
        self.counts["orders sent again"] += len(unanswered)
        if self.placing and not unanswered and (waiting < MOST_OPEN or not busy):
            name, (source, target) = str(len(self.sent) + 1), self._luck.sample("ABC", 2)
            stops = [{"at": source, "job": "Loaded"}, {"at": target, "job": "Unloaded"}]
            within = "1s" if self._luck.random() < REFUSABLE else "1h"
            self.sent[name] = {"id": name, "stops": stops, "within": within}
            return [self.sent[name]]
        return unanswered if self.placing or busy or unanswered else None

    def answer(self, status: dict[str, Any]) -> None:
        self.answers[status["id"]] = status

    def step(self, action: str, call: tuple[str, int] | None, least: float) -> Observation:
        observation = self._robot.step(action, at_least=least)
        for job in self._scenario.jobs:
            if action == job.action and job.name in observation.labels:
                (place,) = observation.labels - {job.name}
                order = "no order" if call is None else call[0]
                self.jobs.setdefault(order, []).append({"at": place, "job": job.name})
        return observation

    def accepted(self) -> list[str]:
        return [name for name, status in self.answers.items() if status["state"] != "refused"]


def serve(site: Site, scenario: Scenario, folder: Path, luck: Random | None) -> None:
    """One life of the planner: until it is killed, or with no `luck`, until all is delivered."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(
        target=plan, args=(theirs, scenario, folder), daemon=True
    )
    process.start()
    theirs.close()
    left = -1 if luck is None else max(luck.randrange(-2, LONGEST_LIFE), 0)
    delay = luck and luck.uniform(0, MOMENT if left else START_UP) * luck.random()
    unanswered = luck is not None and luck.random() < 0.5  # whether it dies awaiting a reply
    with closing(ours), suppress(EOFError, ConnectionError):
        while True:  # what was sent before the kill is still carried out
            if left == 0 and not unanswered:
                time.sleep(delay or 0)
                process.kill()
            if not ours.poll(PATIENCE):
                process.kill()
                raise SystemExit("the planner hangs")
            name, *arguments = ours.recv()
            if left == 0:
                process.kill()
            left -= 1
            ours.send(getattr(site, name)(*arguments))
    process.join()
    if process.exitcode != (0 if luck is None else -signal.SIGKILL):
        raise SystemExit(f"the planner ended by itself, with status {process.exitcode}")


def stored_faults(site: Site, folder: Path) -> set[tuple[str, str]]:
    """Each answered order must be in the file once, with the promise that it was given."""
    if not StoredRun.exists(folder):
        return {("lost", name) for name in site.answers}
    with closing(StoredRun(folder)) as stored:
        lines = list(stored.orders())
    last, times = {line["id"]: line for line in lines}, Counter(line["id"] for line in lines)
    faults = {("doubled", name) for name, count in times.items() if count > 1}
    for name, answer in site.answers.items():
        if name not in last:
            faults.add(("lost", name))
        elif any(last[name][key] != answer[key] for key in ("promised", "deadline", "received_at")):
            faults.add(("changed", name))
    return faults


def job_faults(site: Site) -> set[tuple[str, str]]:
    """Each accepted order must have had just its own jobs, in their order, and no other any."""
    faults, accepted = set(), set(site.accepted())
    for name in accepted | site.jobs.keys():
        due, done = site.sent[name]["stops"] if name in accepted else [], site.jobs.get(name, [])
        if any(done.count(job) > due.count(job) for job in done):
            faults.add(("job done twice, or for nothing", name))
        elif done != due:
            faults.add(("job skipped", name))
    return faults


def trial(kills: int, seed: int, folder: Path) -> tuple[Counter[str], set[tuple[str, str]]]:
    """What happened, and the faults with their orders."""
    (folder / "site.yaml").write_text(SCENARIO, encoding="utf-8")
    scenario, run = load_scenario(folder / "site.yaml"), folder / "run"
    Dispatcher(scenario).quote({"stops": [{"at": "A"}]})  # so that no fork has libraries to load
    site, luck, faults = Site(scenario, seed), Random(f"kills/{seed}"), set()
    for _ in range(kills):
        serve(site, scenario, run, luck)
        faults |= stored_faults(site, run)
    site.placing = False
    serve(site, scenario, run, None)
    site.counts.update(
        {
            "kills": kills,
            "orders": len(site.sent),
            "accepted": len(site.accepted()),
            "jobs done": sum(map(len, site.jobs.values())),
        }
    )
    return site.counts, faults | stored_faults(site, run) | job_faults(site)


def main(kills: int = 200, seed: int = 0) -> int:
    with tempfile.TemporaryDirectory() as folder:
        counts, faults = trial(kills, seed, Path(folder))
    print(", ".join(f"{name} {count}" for name, count in sorted(counts.items())))
    print(f"faults: {sorted(faults) or 'none'}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
