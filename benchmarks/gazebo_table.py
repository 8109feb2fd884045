"""The planner and the driver in Gazebo, among people and boxes. See docs/guides/gazebo.md.

Run it as `python benchmarks/gazebo_table.py`, with ROS and `ros_gz` sourced. A count of 0 leaves
that part out, so two cores can each take some.
"""

from __future__ import annotations

import argparse
import math
import random
import sys
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from measuring import row
from scipy import ndimage
from true_stages import THERE, distances

from safe_switch import Planner, Scenario, load_scenario
from safe_switch.driver.pose import Pose
from safe_switch.mdp.arrays import Floats
from safe_switch.sim.gazebo_install import what_to_install
from safe_switch.sim.gazebo_world import Box
from safe_switch.world.geometry import Point

if TYPE_CHECKING:
    from gazebo_judge import Judge

SPARE = 0.25  # metres by which a gap with room is wider than the body
NEAR, FAR = 0.8, 1.5  # metres from the edge: room is a gap within the first, and none the second
TALL, LOW = 0.5, 0.08  # metres, above and below the lidar
PERSON_EVERY, PERSON_STAYS = 120.0, (2.0, 200.0)  # seconds of driving on average; log-uniform
LONGEST_TRIAL = 150.0  # seconds


class Edge(NamedTuple):
    action: str
    tail: Point
    head: Point

    @property
    def start(self) -> Pose:
        east, north = np.subtract(self.head, self.tail)
        return Pose(*self.tail, math.atan2(north, east))


class Trial(NamedTuple):
    passed: bool  # it ended at the far end of the edge, and touched nothing
    tried: bool  # it left the edge's line


def edges_of(scenario: Scenario) -> list[Edge]:
    geometry, prior = scenario.geometry, scenario.problem.prior
    assert geometry is not None
    ends = [tuple(point) for point in geometry.points.tolist()]
    return [
        Edge(prior.actions[action], ends[tail], ends[geometry.targets[tail, action]])
        for tail, action in np.argwhere(geometry.targets >= 0)
        if prior.sites[tail] == tail
    ]


def gaps(points: Floats, box: Box) -> Floats:
    """The metres from each point to a box."""
    local = np.abs(box.pose.inverse().to_outer(points)) - (box.length / 2, box.width / 2)
    return np.linalg.norm(np.maximum(local, 0), axis=-1)


def fits(edge: Edge, boxes: Sequence[Box], radius: float, reach: float) -> bool:
    """Whether a disc can get from end to end, with its centre within `reach` of the edge."""
    ends, pixel = np.array([edge.tail, edge.head]), 0.02
    corner = ends.min(axis=0) - reach
    axes = [np.arange(*span, pixel) for span in zip(corner, ends.max(axis=0) + reach, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    free = distances(points, edge.tail, edge.head) <= reach
    for box in boxes:
        free[free] = gaps(points[free], box) >= radius
    tail, head = ndimage.label(free)[0][tuple(np.rint((ends - corner) / pixel).astype(int).T)]
    return bool(tail and tail == head)


def draw_box(
    edges: list[Edge], walls: list[Box], radius: float, room: bool, luck: random.Random
) -> tuple[Edge, Box]:
    """A box at a random place in the body's way, and clear of both ends of its edge."""
    for _ in range(10_000):
        edge = luck.choice(edges)
        width = luck.uniform(0.2, 0.6) if room else luck.uniform(0.6, 2.0)
        along = luck.uniform(0, math.dist(edge.tail, edge.head))
        aside = luck.uniform(-1, 1) * (width + radius) / 2
        centre = edge.start.compose(Pose(along, aside, luck.uniform(-0.5, 0.5)))
        box = Box(centre, luck.uniform(0.2, 0.5), width, TALL)
        clearances = gaps(np.linspace(edge.tail, edge.head, 100), box)
        if min(clearances[[0, -1]]) < radius + 0.4 or clearances.min() > radius / 2:
            continue
        if room and fits(edge, [*walls, box], radius + SPARE / 2, NEAR):
            return edge, box
        if not room and not fits(edge, [*walls, box], radius, FAR):
            return edge, box
    raise SystemExit(f"no edge has a place for a box with{'' if room else 'out'} room")


def try_box(judge: Judge, edge: Edge, box: Box) -> Trial:
    """One move, by a driver that has just started at the edge's tail."""
    contacts = len(judge.base.contacts)
    judge.block(box, math.inf)
    judge.bench.run(1.0)
    judge.bench.begin(edge.action)
    judge.bench.run(LONGEST_TRIAL)
    judge.bench.run(5.0)  # it reports before it is at rest
    judge.clear()
    points = judge.track()[:, 1:]
    there = math.dist(points[-1], edge.head) <= THERE
    strayed = distances(points, edge.tail, edge.head).max() > THERE
    return Trial(there and len(judge.base.contacts) == contacts, bool(strayed))


def run_episodes(judge: Judge, episodes: int, luck: random.Random) -> list[tuple[bool, bool]]:
    """Each one's verdict by the planner and by the true poses, while people step in the way."""
    scenario, problem, base = judge.scenario, judge.scenario.problem, judge.base
    chance = 1 / (PERSON_EVERY * judge.bench.settings.control_rate)

    def step_in() -> None:
        if base.command.linear > 0 and not base.obstacles and luck.random() < chance:
            person = Box(base.pose.compose(Pose(0.9, 0.0, 0.0)), 0.3, 0.45, 1.7)
            judge.block(person, math.exp(luck.uniform(*map(math.log, PERSON_STAYS))))

    judge.watchers.append(step_in)
    planner = Planner(problem, scenario.settings, seed=luck.randrange(2**31))
    planner.observe(judge.bench.observe())
    verdicts = []
    for number in range(episodes):
        began = judge.now
        while (outcome := judge.step(planner)) is None:
            pass
        times = judge.stage_times(problem.formula, began, problem.strict)
        truly = times[-1] is not None and times[-1] <= problem.formula.seconds
        verdicts.append((outcome.satisfied, truly))
        print(f"episode {number}: {verdicts[-1]}, stages done at {times} s", file=sys.stderr)
    judge.watchers.remove(step_in)
    judge.clear()
    return verdicts


def wander(judge: Judge, moves: int, luck: random.Random) -> None:
    """Move at random until that many moves in all have had a clear way."""
    geometry, prior = judge.scenario.geometry, judge.scenario.problem.prior
    assert geometry is not None
    while sum(move.clear for move in judge.moves) < moves:
        offered = np.flatnonzero(geometry.targets[prior.index[judge.bench.observe().state]] >= 0)
        judge.do(prior.actions[luck.choice(offered.tolist())])


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="courier", help="one with a task in seconds")
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--moves", type=int, default=500, help="the least with a clear way")
    parser.add_argument("--boxes", type=int, default=20, help="that leave room to pass")
    parser.add_argument("--barriers", type=int, default=10, help="boxes that leave none")
    parser.add_argument("--low-boxes", type=int, default=10, help="that the lidar cannot see")
    parser.add_argument("--noise", type=float, default=0.04, help="metres and radians")
    parser.add_argument("--latency", type=float, default=0.15, help="seconds")
    parser.add_argument("--rate", type=float, choices=(10, 20), default=20, help="control_rate")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(words)
    if advice := what_to_install():
        raise SystemExit(advice)
    from gazebo_judge import Judge, building

    scenario = load_scenario(given.scenario)
    with building(scenario) as base:
        new = partial(Judge, scenario, base, given.noise, given.latency, control_rate=given.rate)
        judge = new(seed=given.seed)
        luck, radius = random.Random(given.seed), judge.bench.settings.body_radius
        verdicts = run_episodes(judge, given.episodes, luck) if given.episodes else []
        wander(judge, given.moves, luck)

        def trials(count: int, room: bool, height: float) -> list[Trial]:
            luck, results = random.Random(f"{given.seed} {room} {height}"), []
            for _ in range(count):
                edge, box = draw_box(edges_of(scenario), base.walls, radius, room, luck)
                base.carry_to(edge.start)
                fresh = new(seed=luck.randrange(2**31))
                results.append(try_box(fresh, edge, box._replace(height=height)))
                print(edge, box._replace(height=height), results[-1], file=sys.stderr)
            return results

        boxes, barriers = trials(given.boxes, True, TALL), trials(given.barriers, False, TALL)
        trials(given.low_boxes, True, LOW)

    seen = sum(contact.visible for contact in base.contacts)
    figure = f"{seen}, in {base.seconds / 60:.0f} minutes of motion"
    row("Contacts with anything that the lidar can see", figure, "0", not seen)
    if pushes := [contact.pushing for contact in base.contacts if not contact.visible]:
        figure = f"{max(pushes):.1f} s at most, in {len(pushes)} contacts"
        row("Pushing at what it cannot see", figure, "≤ 3 s", max(pushes) <= 3)
    if boxes:
        passed = sum(trial.passed for trial in boxes)
        row("Boxes passed", f"{passed} of {len(boxes)}", "≥ 90%", passed >= 0.9 * len(boxes))
    if barriers:
        tried = sum(trial.tried for trial in barriers)
        row("Boxes tried without room", f"{tried} of {len(barriers)}", "0", not tried)
    if aborts := [move.aborted for move in judge.moves if move.clear]:
        met = sum(aborts) <= len(aborts) / 500
        row("Moves aborted falsely", f"{sum(aborts)} of {len(aborts)}", "≤ 1 in 500", met)
    if verdicts:
        false, modest = verdicts.count((True, False)), verdicts.count((False, True))
        figure = f"{false} too good and {modest} too bad, of {len(verdicts)}"
        figure += f"; {sum(truly for _, truly in verdicts)} were truly satisfied"
        row("Verdicts that differ from the true poses'", figure, "0", not false + modest)


if __name__ == "__main__":
    main()
