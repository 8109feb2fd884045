"""The dispatcher and the driver in Gazebo, with orders on `courier`. See docs/guides/gazebo.md.

Run it as `python benchmarks/gazebo_orders.py`, with ROS and `ros_gz` sourced.
"""

from __future__ import annotations

import argparse
import math
import random
import sys
from typing import TYPE_CHECKING, Any

from measuring import row
from true_stages import SAMPLE, true_word

from safe_switch import Dispatcher, OrderStatus, load_scenario
from safe_switch.sim.gazebo_install import what_to_install

if TYPE_CHECKING:
    from gazebo_judge import Judge

OVERRIDES = "orders.idle=wait", "regions.Mailroom=[{point: [1.8, 4.4]}]"
ITINERARIES = (
    [{"at": "Mailroom", "job": "Loaded"}, {"at": "Desk"}],
    [{"at": "Desk"}, {"at": "Dock"}],
    [{"at": "Mailroom", "job": "Loaded"}, {"at": "Dock"}],
)
HELD_UP, HOLD_UP = 4, 300.0  # on every fourth order, the robot stands for so many seconds


def true_seconds(judge: Judge, stops: list[dict[str, Any]], since: float) -> float:
    """From `since` until the stops had been made in turn, by the true poses; inf if never."""
    left = [stop.get("job", stop["at"]) for stop in stops]
    for sample, labels in enumerate(true_word(judge.scenario, judge.track(since), judge.answers)):
        if left[0] in labels:
            left.pop(0)
            if not left:
                return sample * SAMPLE
    return math.inf


def deliver(judge: Judge, count: int, luck: random.Random) -> list[tuple[OrderStatus, bool]]:
    """Each order takes its earliest deadline. Gives its status, and whether it truly was on time.

    Some are held up, so that there are verdicts of both kinds.
    """
    dispatcher, verdicts = Dispatcher(judge.scenario), []
    dispatcher.recurs = False  # the example's own task is left out
    dispatcher.observe(judge.bench.observe())
    for number in range(1, count + 1):
        stops, began = luck.choice(ITINERARIES), judge.now
        status = dispatcher.submit({"stops": stops})
        if not status.open:
            raise SystemExit(f"order {number} was refused: {status.reason}")
        if number % HELD_UP == 0:
            judge.bench.run(HOLD_UP)
            dispatcher.pass_time(judge.now - began)
        while dispatcher.busy:
            judge.step(dispatcher)
        status, seconds = dispatcher.status(status.id), true_seconds(judge, stops, began)
        assert status.deadline is not None
        verdicts.append((status, seconds <= status.deadline))
        times = f"{status.finished:.1f} s, truly {seconds:.1f} s, of {status.deadline:.0f} s"
        print(f"order {number}: {times}", file=sys.stderr, flush=True)
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=20)
    parser.add_argument("--rate", type=float, choices=(10, 20), default=20, help="control_rate")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if advice := what_to_install():
        raise SystemExit(advice)
    from gazebo_judge import Judge, building

    scenario = load_scenario("courier", OVERRIDES)
    with building(scenario) as base:
        judge = Judge(scenario, base, seed=given.seed, control_rate=given.rate)
        verdicts = deliver(judge, given.orders, random.Random(given.seed))
    figure = f"{len(base.contacts)}, in {base.seconds / 60:.0f} minutes of motion"
    row("Contacts", figure, "0", not base.contacts)
    differing = sum(status.on_time != truly for status, truly in verdicts)
    figure = f"{differing} of {len(verdicts)}; {sum(truly for _, truly in verdicts)} truly on time"
    row("Verdicts that differ from the true poses'", figure, "0", not differing)


if __name__ == "__main__":
    main()
