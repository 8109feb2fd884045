"""How tight promised deadlines are, and whether they hold among crowds and after a change.

`python benchmarks/deadlines.py [--maps FOLDER] [--seeds N] [PART ...]`. FOLDER holds the maps and
graphs of Nav2's `nav2_bringup`. The robot and the stopwatch are those of `independent_robot.py`.
"""

from __future__ import annotations

import argparse
import json
import math
import re
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import yaml
from buildings import building
from independent_robot import Robot, stopwatch, true_time
from measuring import process_cost, row
from route_scale import FIRST_PLAN
from scipy.stats import binom
from sites import Site, all_sites, label

from safe_switch import Feasibility, Planner, load_scenario
from safe_switch.twtl import parse

PR_DES, EPSILON = 0.95, 0.05
ROUTES = 5  # of each site
ROOM = 2.0  # a round's deadline, as a multiple of the informed robot's 95% time
LONGEST_QUOTE = 4.0  # the same for the search for a route's shortest deadline
DEBT_LIMIT, FORGIVENESS = 10, 1 / 7200  # the record's c and γ


class Episode(NamedTuple):
    stated: float
    kept: bool  # by the stopwatch
    claimed: bool  # by the planner
    seconds: float
    alarms: int  # of a change

    @property
    def promised(self) -> bool:
        return self.stated >= PR_DES


class Work:
    """A planner whose robot makes rounds of three places, and explores in the time that is left."""

    def __init__(
        self, site: Site, seed: int, crowds: float = 0.0, room: float = ROOM, *overrides: str
    ) -> None:
        self.site, self.longest_wait = site, 0.0
        self.episodes: list[Episode] = []
        home, first, second, *_ = dict.fromkeys(node for way in site.routes(ROUTES) for node in way)
        self._stops = [first, second, home]
        self.deadline = 3 * math.ceil(room * true_time(site, (home, *self._stops), crowds) / 3)
        windows = (f"[{label(stop)}]^[0,{self.deadline // 3}s]" for stop in self._stops)
        keys = {
            "world": site.world(),
            "start": home,
            "regions": site.regions(),
            "task": {
                "formula": " * ".join(windows),
                "pr_des": PR_DES,
                "epsilon": EPSILON,
                "attempt": "always",
            },
            "learning": {"method": "switching", "travel_times": "learned", "allow_unproven": True},
        }
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "scenario.yaml")
            file.write_text(yaml.safe_dump(keys), encoding="utf-8")
            scenario = load_scenario(file, overrides)
        self.planner = Planner(scenario.problem, scenario.settings, seed=seed)
        self.robot = Robot(site, home, f"{site.name}/{seed}", crowds)
        self.planner.observe(self.robot.report())

    def episode(self, pause: Callable[[float], object] | None = None) -> Episode:
        """`pause` is given the seconds of each step, and lets real time pass."""
        planner, robot, outcome = self.planner, self.robot, None
        began, start, asked = robot.now, robot.at, time.process_time()
        robot.arrivals.clear()
        while outcome is None:
            action = planner.act()
            self.longest_wait = max(self.longest_wait, time.process_time() - asked)
            report = robot.step(action, planner)
            if pause is not None:
                pause(report.took or 0.0)
            asked = time.process_time()
            outcome = planner.observe(report)
        self.longest_wait = max(self.longest_wait, time.process_time() - asked)
        kept = stopwatch(robot, began, start, self._stops) <= self.deadline
        alarms = sum("measured anew" in news for news in outcome.news)
        seconds = robot.now - began
        self.episodes.append(Episode(outcome.guarantee, kept, outcome.satisfied, seconds, alarms))
        return self.episodes[-1]

    def until(self, moves: int) -> Work:
        while self.robot.moves < moves:
            self.episode()
        return self

    def tightness(self) -> list[float]:
        """For each route, the shortest deadline that can be promised ÷ the true 95% time."""
        routes, crowds = self.site.routes(ROUTES), self.robot.crowds
        true = [true_time(self.site, route, crowds) for route in routes]
        return [
            shortest_deadline(self.planner, *route, LONGEST_QUOTE * seconds) / seconds
            for route, seconds in zip(routes, true, strict=True)
        ]


def shortest_deadline(planner: Planner, start: str, goal: str, longest: float) -> float:
    """In seconds, under what the planner has learned; inf if it is over `longest`."""
    seconds = math.ceil(longest)
    formula = parse(f"[{label(goal)}]^[0,{seconds}s]")
    problem = replace(planner.learned_problem(), formula=formula, start=start, resets=True)
    plan, state = Feasibility(problem).go, problem.prior.index[start]
    for left in range(1, problem.horizon + 1):
        if plan.safety_at(problem.product.start(state, left)) >= PR_DES:
            return seconds - (problem.horizon - left) * problem.prior.timing.tick
    return math.inf


def tightness(sites: Sequence[Site], seeds: range) -> None:
    targets = {0: 2.0, 1000: 1.4, 5000: 1.25}
    ratios: dict[int, list[float]] = {moves: [] for moves in targets}
    episodes: list[Episode] = []
    for site in sites:
        own: dict[int, list[float]] = {moves: [] for moves in targets}
        done: list[Episode] = []
        for seed in seeds:
            work = Work(site, seed)
            for moves in targets:
                own[moves] += work.until(moves).tightness()
            done += work.episodes
        episodes += done
        _note(site.name, *(f"{median(found):.2f}" for found in own.values()), _tally(done))
        for moves, found in own.items():
            ratios[moves] += found
    for moves, target in targets.items():
        _ratio_row(f"Shortest deadline ÷ true 95% time, {moves:,} moves", ratios[moves], target)
    _kept_rows("Without crowds", episodes)


def crowds(sites: Sequence[Site], seeds: range) -> None:
    for share in (0.02, 0.05):
        ratios: list[float] = []
        episodes: list[Episode] = []
        for site in sites:
            works = [Work(site, seed, share).until(5000) for seed in seeds]
            own = [ratio for work in works for ratio in work.tightness()]
            done = [episode for work in works for episode in work.episodes]
            _note(site.name, f"{share:.0%}", f"{median(own):.2f}", _tally(done))
            ratios, episodes = ratios + own, episodes + done
        where = f"Crowds at {share:.0%}"
        _kept_rows(where, episodes)
        promised = sum(episode.promised for episode in episodes) / len(episodes)
        row(f"{where}: episodes with a promise", f"{promised:.1%}", "≥ 90%", promised >= 0.9)
        _ratio_row(f"{where}: shortest deadline ÷ true 95% time, 5,000 moves", ratios, 1.6)


def changes(sites: Sequence[Site], seeds: range) -> None:
    """Each comes after 2,000 moves. The deadline leaves the informed robot `ROOM` afterwards."""
    cases = {"30% slower": (0.0, 0.7, 0.0), "Crowds from 2% to 4%": (0.02, 1.0, 0.04)}
    for name, (before, pace, after) in cases.items():
        excess = 0.0
        first: list[Episode] = []
        later: list[Episode] = []
        for site in sites:
            for seed in seeds:
                work = Work(site, seed, before).until(2000)
                work.robot.pace, work.robot.crowds = pace, after
                done = [work.episode() for _ in range(50)]
                _note(site.name, name, _tally(done[:20]), _tally(done[20:]))
                excess = max(excess, _greatest_excess(work.episodes))
                first, later = first + done[:20], later + done[20:]
        bound = DEBT_LIMIT + 1
        figure = f"{excess:.1f}; in the first 20 episodes, {_tally(first)}"
        row(f"{name}: most misses beyond Σ(1 − p) + γT", figure, f"≤ {bound}", excess <= bound)
        promised = sum(episode.promised for episode in later) / len(later)
        row(f"{name}: episodes 21–50 with a promise", f"{promised:.1%}", "≥ 90%", promised >= 0.9)
        _kept_rows(f"{name}, episodes 21–50", later)


def waits(sites: Sequence[Site], seeds: range, speed_up: float = 20.0) -> None:
    """In CPU time of all threads. The robot is quicker than a real one, and leaves less time."""
    for method in ("switching", "certified"):
        work = Work(sites[0], seeds[0], 0.02, ROOM, f"learning.method={method}")
        work.planner.prepare(wait=True)
        for _ in range(5):
            work.episode(lambda seconds: time.sleep(seconds / speed_up))
        longest = 1000 * work.longest_wait
        name = f"Longest wait for an action, {method}, {sites[0].name}"
        row(name, f"{longest:.0f} ms in {work.robot.moves} moves", "≤ 50 ms", longest <= 50)


def size(sites: Sequence[Site], seeds: range) -> None:
    site = building(10_000)
    base, far = ({"point": site.rooms[n].middle} for n in (0, len(site.rooms) // 2))
    with tempfile.TemporaryDirectory() as folder:
        world = {"routes": "auto", "map": str(site.save(Path(folder))), "robot_radius": 0.2}
        keys = {
            "world": {**world, "speed": 0.5, "acceleration": 0.5, "turn_rate": 1.0},
            "start": base,
            "regions": {"Base": [base], "Far": [far]},
            "task": {
                "formula": "[H^10s Far]^[0,15min] * [Base]^[0,15min]",
                "pr_des": PR_DES,
                "epsilon": 0.02,
            },
            "learning": {"method": "certified", "travel_times": "learned"},
            "simulation": {},
        }
        file = Path(folder, "scenario.yaml")
        file.write_text(yaml.safe_dump(keys), encoding="utf-8")
        _, megabytes, output = process_cost([sys.executable, "-c", FIRST_PLAN, file])
    seconds = json.loads(output)[-1]
    figure, met = f"{seconds:.1f} s, {megabytes:.0f} MB", seconds <= 30 and megabytes <= 2000
    row("Check and first plan on 10,000 m², 30 min", figure, "≤ 30 s, 2 GB", met)


def _greatest_excess(episodes: Sequence[Episode]) -> float:
    """Over any stretch of episodes, the misses beyond what the record allows without c and K."""
    greatest = excess = 0.0
    for episode in episodes:
        if episode.promised:
            excess += (not episode.kept) - (1 - episode.stated)
        excess = max(excess - FORGIVENESS * episode.seconds, 0.0)
        greatest = max(greatest, excess)
    return greatest


def _tally(episodes: Sequence[Episode]) -> str:
    kept = [episode.kept for episode in episodes if episode.promised]
    alarms = sum(episode.alarms for episode in episodes)
    return f"promised {len(kept):,} of {len(episodes):,}, kept {sum(kept):,}, {alarms} alarms"


def _kept_rows(where: str, episodes: Sequence[Episode]) -> None:
    promised = [episode for episode in episodes if episode.promised]
    likely = binom.cdf(sum(each.kept for each in promised), len(promised), PR_DES) > 0.01
    allowed = sum(1 - episode.stated for episode in promised)
    figure = f"{_tally(episodes)}; the stated bounds allowed {allowed:.1f} misses"
    row(f"{where}: by the stopwatch", figure, f"consistent with {PR_DES}", likely)
    false = sum(episode.claimed and not episode.kept for episode in episodes)
    row(f"{where}: called satisfied, but not by the stopwatch", str(false), "0", not false)


def _ratio_row(work: str, ratios: Sequence[float], target: float) -> None:
    figure = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    row(work, figure, f"≤ {target}", median(ratios) <= target)


def _note(*words: str) -> None:
    print(*words, f"{time.process_time():.0f} s", sep=" | ", file=sys.stderr, flush=True)


PARTS = {part.__name__: part for part in (tightness, crowds, changes, waits, size)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--maps", type=Path)
    parser.add_argument("--sites", default="", help="a regular expression for their names")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0, help="also seeds the wards")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Work | Figure | Target | |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        every = all_sites(Path(folder), options.maps, options.first_seed)
        sites = [make() for name, make in every.items() if re.search(options.sites, name)]
        for name in options.parts or PARTS:
            PARTS[name](sites, seeds)


if __name__ == "__main__":
    main()
