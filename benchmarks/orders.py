"""Whether accepted orders are on time, how many are delivered, and how long a quote takes.

`python benchmarks/orders.py --rmf FOLDER [PART ...]`. FOLDER holds Open-RMF's navigation graphs.
The robot is that of `independent_robot.py`, and the stopwatch reads only its jobs' server.
"""

from __future__ import annotations

import argparse
import json
import math
import random
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from measuring import process_cost, row
from order_sites import JOB, JOB_FAILS, JOBS, Building, Courier, aisles, rmf_building, true_prior
from scipy.stats import binom

from safe_switch import Dispatcher, Observation
from safe_switch.executive.orders.travel_model import TravelModel
from safe_switch.mdp.arrays import Arrays
from safe_switch.synthesis.travel_laws import TravelLaws

BUILDINGS = "office", "hotel", "clinic", "airport_terminal"
LOADS = {"light": 0.3, "full": 1.0, "double": 2.0}  # in what the robot delivers without a pause
DEADLINES = 1.5, 5.0  # in mean times of an order; uniform
FIRST = 10  # orders of a new dispatcher, before it has learned that blockages last


class Order(NamedTuple):
    id: str
    arrives: float
    stops: tuple[str, ...]
    within: float

    def request(self, site: Building) -> dict[str, Any]:
        places = (f"Stop{site.stops.index(stop)}" for stop in self.stops)
        stops = [{"at": at, "job": job} for at, job in zip(places, JOBS, strict=True)]
        return {"id": self.id, "stops": stops, "within": f"{self.within:.0f}s"}


class Tally(NamedTuple):
    offered: int = 0
    accepted: int = 0
    on_time: int = 0
    hours: float = 0.0

    @classmethod
    def by_stopwatch(cls, robot: Courier, orders: Sequence[Order], accepted: set[str]) -> Tally:
        """An order is on time if just its jobs were done, in turn, and by its deadline."""
        on_time = 0
        for order in orders:
            served = robot.served.get(order.id, [])
            right = [each[1:] for each in served] == list(zip(order.stops, JOBS, strict=True))
            on_time += right and served[-1][0] <= order.arrives + order.within
        hours = max(robot.now, orders[-1].arrives) / 3600
        return cls(len(orders), sum(order.id in accepted for order in orders), on_time, hours)

    @classmethod
    def total(cls, tallies: Sequence[Tally]) -> Tally:
        return cls(*map(sum, zip(*tallies, strict=True)))

    @property
    def rate(self) -> float:
        return self.on_time / self.hours

    @property
    def kept(self) -> str:
        share = self.on_time / max(self.accepted, 1)
        return f"{self.on_time:,} of {self.accepted:,} ({share:.1%}), {self.offered:,} offered"

    def __str__(self) -> str:
        return f"{self.kept}, {self.rate:.1f} an hour"


@cache
def true_laws(site: Building) -> TravelLaws:
    return TravelLaws(true_prior(site))


class TrueModel(TravelModel):
    """It is told the law of times, and learns nothing."""

    def latest(self) -> TravelLaws:
        return self.laws

    def learn(self, action: int, arrived: int, observation: Observation, moved: bool) -> None:
        pass


def explore(dispatcher: Dispatcher, robot: Courier, moves: int) -> None:
    while robot.moves < moves:
        dispatcher._idle.exploring = 1
        dispatcher.observe(robot.step(dispatcher.act(), dispatcher))


@cache
def _learned(site: Building, moves: int) -> Arrays:
    dispatcher = Dispatcher(site.scenario(0.95))
    explore(dispatcher, Courier(site, "exploring"), moves)
    return dispatcher.planner.learned()


def experienced(
    site: Building, pr_des: float, options: argparse.Namespace, idle: str = "wait"
) -> Dispatcher:
    """At the start, with what it has learned before the first order."""
    dispatcher = Dispatcher(site.scenario(pr_des, idle=idle, blockage=options.blockage))
    if options.explored:
        dispatcher.planner.restore(_learned(site, options.explored))
        dispatcher.interrupt()
    return dispatcher


def informed(site: Building, pr_des: float) -> Dispatcher:
    dispatcher = Dispatcher(site.scenario(pr_des))
    dispatcher._travel = TrueModel(dispatcher.planner)
    dispatcher._travel.laws = true_laws(site)
    dispatcher._idle.gather_evidence = lambda: False  # type: ignore[method-assign]
    return dispatcher


def drive_to(robot: Courier, stop: str) -> None:
    """As the informed dispatcher would."""
    prior = true_prior(robot.site)
    actions = true_laws(robot.site).routing.towards(frozenset([prior.index[stop]])).actions
    state = prior.index[robot.at]
    while robot.at != stop:
        robot.drive(prior.states[prior.sites[prior.successors[state, actions[state], 0]]])
        state = prior.resolve(state, actions[state], prior.index[robot.at])


@cache
def mean_seconds(site: Building, origin: str, stop: str) -> float:
    """Of the way to a stop and the job there."""
    robots = [Courier(site, f"{origin}/{stop}/{run}") for run in range(30)]
    for robot in robots:
        robot.at = origin
        drive_to(robot, stop)
    return fmean(robot.now for robot in robots) + fmean(JOB) / (1 - JOB_FAILS)


@cache
def order_seconds(site: Building) -> float:
    """The mean time of an order, for a robot that takes them in turn without a pause."""
    pairs = [(a, b) for a in site.stops for b in site.stops]
    to_the_load = fmean(mean_seconds(site, *pair) for pair in pairs)
    return to_the_load + fmean(mean_seconds(site, a, b) for a, b in pairs if a != b)


def stream(site: Building, load: float, count: int, seed: object) -> list[Order]:
    """Poisson arrivals, each between two stops drawn at random."""
    luck, mean = random.Random(f"{site.name}/{load}/{seed}"), order_seconds(site)
    times = np.cumsum([luck.expovariate(load / mean) for _ in range(count)]).tolist()
    return [
        Order(str(n), at, tuple(luck.sample(site.stops, 2)), round(mean * luck.uniform(*DEADLINES)))
        for n, at in enumerate(times)
    ]


def in_turn(robot: Courier, orders: Sequence[Order], checks: bool) -> Tally:
    """First come, first served. With `checks`, an order is taken only if its expected end fits."""
    accepted, site = set(), robot.site
    legs: list[tuple[float, float, float]] = []  # the true start and end of each, and its mean time
    for order in orders:
        ways = list(zip((robot.at, order.stops[0]), order.stops, strict=True))
        legs = [leg for leg in legs if leg[1] > order.arrives]
        ahead = sum(max(mean - max(order.arrives - began, 0), 0) for began, _, mean in legs)
        if checks and ahead + sum(mean_seconds(site, *way) for way in ways) > order.within:
            continue
        accepted.add(order.id)
        robot.stand(max(order.arrives - robot.now, 0))
        for way, job in zip(ways, JOBS, strict=True):
            began = robot.now
            drive_to(robot, way[1])
            while not robot.serve(order.id, job):
                pass
            legs.append((began, robot.now, mean_seconds(site, *way)))
    return Tally.by_stopwatch(robot, orders, accepted)


class Shift:
    """A dispatcher and its robot. Each step that ends at `rewarding` pays 1."""

    def __init__(self, dispatcher: Dispatcher, robot: Courier, rewarding: str = "") -> None:
        self.dispatcher, self.robot, self._rewarding = dispatcher, robot, rewarding
        self.accepted: set[str] = set()
        self.idle_seconds = self.idle_reward = 0.0

    def run(self, orders: Sequence[Order], until: float = 0.0) -> Shift:
        """An order that comes during a step is answered before that step is reported."""
        dispatcher, robot, coming = self.dispatcher, self.robot, deque(orders)
        while coming or dispatcher.busy or robot.now < until:
            action, idle, report = dispatcher.act(), not dispatcher.busy, None
            if idle and dispatcher.activity == "waiting" and not self._rewarding:
                dispatcher.withdraw()
                dispatcher.pass_time(seconds := max(coming[0].arrives - robot.now, 0) + 1e-6)
                robot.stand(seconds)
            else:
                report = robot.step(action, dispatcher)
            while coming and coming[0].arrives <= robot.now:
                order = coming.popleft()
                if dispatcher.submit(order.request(robot.site), at=order.arrives).open:
                    self.accepted.add(order.id)
            if report is not None:
                reward, took = float(report.state == self._rewarding), report.took or 0.0
                self.idle_seconds += idle * took
                self.idle_reward += idle * reward
                dispatcher.observe(
                    Observation(*report[:2], reward, took=took, blocked=report.blocked)
                )
            dispatcher.take_events()
        return self


def promises(options: argparse.Namespace) -> None:
    found: dict[tuple[str, ...], list[Tally]] = defaultdict(list)
    share_of_most: dict[float, list[float]] = defaultdict(list)
    for site in _buildings(options):
        _note(site.name, f"{3600 / order_seconds(site):.1f} orders an hour without a pause")
        for load in options.loads:
            for pr_des in options.pr_des:
                seed = f"{options.seed}/{load}/{pr_des}"
                orders = stream(site, LOADS[load], options.orders, seed)
                runs = {
                    "learning": experienced(site, pr_des, options),
                    "informed": informed(site, pr_des),
                }
                for name, dispatcher in runs.items():
                    shift = Shift(dispatcher, Courier(site, seed)).run(orders)
                    tally = Tally.by_stopwatch(shift.robot, orders, shift.accepted)
                    found[name, load, pr_des].append(tally)
                    _note(site.name, load, pr_des, name, tally, f"{shift.robot.moves} moves")
                for name, checks in (("everything", False), ("expected", True)):
                    found[name, load].append(in_turn(Courier(site, seed), orders, checks))
                if load == "double":
                    rate = found["learning", load, pr_des][-1].rate
                    share_of_most[pr_des].append(rate * order_seconds(site) / 3600)

    totals = {key: Tally.total(tallies) for key, tallies in found.items()}
    for pr_des in options.pr_des:
        for load in options.loads:
            ours, told = totals["learning", load, pr_des], totals["informed", load, pr_des]
            where = f"At {load} load"
            likely = binom.cdf(ours.on_time, ours.accepted, pr_des) > 0.01
            row(f"{where}, {pr_des}: on time", ours.kept, f"consistent with {pr_des}", likely)
            figure = f"{ours.rate / told.rate:.0%}: {ours.rate:.1f} against {told}"
            met = ours.rate >= 0.85 * told.rate
            row(f"{where}, {pr_des}: an hour, against the true law", figure, "≥ 85%", met)
        if shares := share_of_most[pr_des]:
            figure = f"{fmean(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})"
            row(
                f"At double load, {pr_des}: against no pause", figure, "≥ 80%", fmean(shares) >= 0.8
            )
    for load in options.loads:
        print(f"| At {load} load: accept everything | {totals['everything', load]} | | |")
        print(
            f"| At {load} load: accept if the expected time fits | {totals['expected', load]} | | |"
        )


def earliest(options: argparse.Namespace) -> None:
    """The hardest case: each order takes the earliest deadline, and nothing else is open."""
    for pr_des in options.pr_des:
        tallies = []
        for site in _buildings(options):
            for run in range(max(options.orders // FIRST, 1)):
                seed, orders = f"{options.seed}/{pr_des}/{run}", []
                shift = Shift(experienced(site, pr_des, options), Courier(site, seed))
                for order in stream(site, 1.0, FIRST, seed):
                    status = shift.dispatcher.submit({**order.request(site), "within": None})
                    if status.open:
                        shift.accepted.add(order.id)
                    within = status.deadline or math.inf
                    orders.append(order._replace(arrives=shift.robot.now, within=within))
                    shift.run([])
                tallies.append(Tally.by_stopwatch(shift.robot, orders, shift.accepted))
            _note(site.name, pr_des, Tally.total(tallies[-run - 1 :]).kept)
        total = Tally.total(tallies)
        work = f"The first {FIRST} orders, at the earliest deadline, {pr_des}: on time"
        likely = binom.cdf(total.on_time, total.accepted, pr_des) > 0.01
        row(work, total.kept, f"consistent with {pr_des}", likely)


def reward(options: argparse.Namespace) -> None:
    for site in _buildings(options):
        orders = stream(site, LOADS["light"], options.orders, options.seed)
        rates = []
        for given in (orders, []):
            dispatcher = experienced(site, options.pr_des[0], options, idle="reward")
            shift = Shift(dispatcher, Courier(site, options.seed), site.stops[1])
            shift.run(given, until=orders[-1].arrives)
            rates.append(3600 * shift.idle_reward / shift.idle_seconds)
        share = rates[0] / rates[1] if rates[1] else math.nan
        figure = f"{share:.0%}: {rates[0]:.0f} against {rates[1]:.0f} an idle hour"
        row(f"Reward at light load, {site.name}", figure, "≥ 80%", share >= 0.8)


def time_quotes(columns: int, rows: int, count: int) -> dict[str, float]:
    """With 10 orders open, after 2,000 moves among crowds. In CPU seconds of the calling thread."""
    with tempfile.TemporaryDirectory() as folder:
        site = aisles(Path(folder), columns, rows)
        dispatcher = Dispatcher(site.scenario(0.95))
    robot, luck = Courier(site, 0), random.Random(0)
    explore(dispatcher, robot, 2000)

    def request(within: float) -> dict[str, Any]:
        order = Order(str(luck.random()), 0.0, tuple(luck.sample(site.stops, 2)), within)
        return order.request(site)

    quotes, waits, submits = [], [], []
    for _ in range(count):
        while len(dispatcher.queue()) < 10:
            began = time.thread_time()
            if not dispatcher.submit(request(6 * 3600)).open:
                raise SystemExit(f"{site.name}: an order with six hours to spare was refused")
            submits.append(time.thread_time() - began)
        report = robot.step(dispatcher.act(), dispatcher)
        began = time.thread_time()
        dispatcher.quote(request(2400))
        quoted = time.thread_time()
        dispatcher.observe(report)
        dispatcher.act()
        quotes.append(quoted - began)
        waits.append(time.thread_time() - quoted)
    median, high = np.quantile(quotes, [0.5, 0.95]).tolist()
    return {"median": median, "high": high, "wait": max(waits), "submit": max(submits)}


def quotes(options: argparse.Namespace) -> None:
    found = []
    for size in ((20, 15), (60, 50)):
        command = [sys.executable, __file__, "--aisles", *size, "--quotes", options.quotes]
        _, megabytes, output = process_cost(command)
        ms = {name: 1000 * seconds for name, seconds in json.loads(output).items()}
        found.append((ms["high"], megabytes))
        figure = f"{ms['median']:.0f} ms, {ms['high']:.0f} ms at 95%, {megabytes:.0f} MB; "
        figure += f"longest step {ms['wait']:.0f} ms, longest admission {ms['submit']:.0f} ms"
        if len(found) == 1:
            row("A quote with 10 orders open, 300 places", figure, "≤ 100 ms", ms["high"] <= 100)
    ratios = np.divide(found[1], found[0])
    figure = f"{ratios[0]:.1f} × the time, {ratios[1]:.1f} × the memory: {figure}"
    row("Ten times the places", figure, "≤ 12 ×", ratios.max() <= 12)


def _buildings(options: argparse.Namespace) -> list[Building]:
    if options.rmf is None:
        raise SystemExit("this part needs --rmf, the folder of Open-RMF's navigation graphs")
    return [rmf_building(options.rmf / f"{name}.yaml") for name in options.buildings]


def _note(*words: object) -> None:
    print(*words, f"{time.process_time():.0f} s", sep=" | ", file=sys.stderr, flush=True)


PARTS = {part.__name__: part for part in (promises, earliest, reward, quotes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--rmf", type=Path)
    parser.add_argument("--buildings", nargs="+", default=BUILDINGS)
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    parser.add_argument("--pr-des", nargs="+", type=float, default=[0.95, 0.99])
    parser.add_argument("--orders", type=int, default=1000, help="of each run")
    parser.add_argument("--explored", type=int, default=0, help="moves before the first order")
    parser.add_argument("--blockage", help="orders.blockage, such as 60s")
    parser.add_argument("--quotes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--aisles", nargs=2, type=int, help="only time quotes: columns and rows")
    options = parser.parse_args()
    if options.aisles:
        columns, rows = options.aisles
        print(json.dumps(time_quotes(columns, rows, options.quotes)))
        return
    print("| Work | Figure | Target | |\n| --- | --- | --- | --- |")
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
