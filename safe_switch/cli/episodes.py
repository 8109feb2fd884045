"""`safe-switch run`, `sim` and `replay`, which simulate episodes and show them as they end."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from safe_switch.cli import options
from safe_switch.cli.order_runs import run_orders, scenario_for_orders
from safe_switch.errors import InputError, import_extra
from safe_switch.executive.session import Session
from safe_switch.methods.outcome import Outcome
from safe_switch.reports.steps import episode_to_show, episode_walk, learned_walk
from safe_switch.reports.summary import Summary
from safe_switch.store.run_file import Setup, StoredRun


def run_arguments(parser: ArgumentParser) -> None:
    add_learning_arguments(parser)
    parser.add_argument(
        "--orders", metavar="FILE", type=Path, help="run the orders of this file, JSON Lines or CSV"
    )


def run_command(arguments: Namespace) -> None:
    read = scenario_for_orders if arguments.orders else options.read_scenario
    scenario = read(arguments)
    if scenario.orders is not None:
        run_orders(arguments, scenario)
        return
    session = Session(Setup(scenario, arguments.seed, simulated=True), arguments.out)
    simulate(arguments, session, arguments.episodes or scenario.settings.episodes)


def sim_arguments(parser: ArgumentParser) -> None:
    add_learning_arguments(parser)


def sim_command(arguments: Namespace) -> None:
    scenario = options.read_scenario(arguments)
    if scenario.orders is not None:
        raise InputError(
            f"{scenario.name} takes orders, which 'sim' does not run. Use 'safe-switch run', or "
            "grid_sim.launch.py to have them on topics"
        )
    import_extra("rclpy", "ros")
    from safe_switch.ros.launching.two_processes import simulate_over_topics

    total = arguments.episodes or scenario.settings.episodes
    robot_parameters = {
        "scenario": arguments.scenario or "",
        "set": arguments.set or [""],
        "seed": arguments.seed,
        "out": str(arguments.out or ""),
    }
    session = Session(Setup(scenario, arguments.seed, simulated=True), arguments.out)
    with closing(session), Display(arguments, session, total) as display:
        simulate_over_topics(session, total, robot_parameters, display.show)


_EPISODES = 100


def replay_arguments(parser: ArgumentParser) -> None:
    options.add_stored_run(parser)
    add_episode_arguments(parser, f"how many to run (default: {_EPISODES})")


def replay_command(arguments: Namespace) -> None:
    with closing(StoredRun(arguments.folder)) as stored:
        setup = Setup(stored.setup().scenario, arguments.seed, simulated=True)
    session = Session(setup, arguments.folder, frozen=True)
    simulate(arguments, session, arguments.episodes or _EPISODES)


def add_learning_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="store the run here, or resume the one that is here"
    )
    add_episode_arguments(parser, "episodes or orders to stop at (default: learning.episodes)")


def add_episode_arguments(parser: ArgumentParser, episodes_help: str) -> None:
    parser.add_argument("--episodes", metavar="N", type=options.count, help=episodes_help)
    parser.add_argument("--seed", metavar="S", type=options.seed, default=0, help="(default: 0)")
    options.add_plot(parser, "the latest episode for the task, and a learned path")
    options.add_json(parser)


class Display:
    """JSON lines if asked for, the monitor's news, a progress bar and the closing summary."""

    def __init__(self, arguments: Namespace, session: Session, total: int) -> None:
        for text in session.notes:
            options.note(text)
        self._arguments, self._scenario = arguments, session.setup.scenario
        self._planner = session.planner
        self._summary = Summary(self._scenario.problem.pr_des, record=self._planner.beliefs.record)
        done = session.planner.episodes
        self._latest: Outcome | None = None
        hidden = not sys.stderr.isatty() or (arguments.json and sys.stdout.isatty())
        self._bar = tqdm(total=total, initial=done, unit="episode", leave=False, disable=hidden)

    def show(self, outcome: Outcome) -> None:
        if self._arguments.json:
            print(json.dumps(outcome.to_json()), flush=True)
        for sentence in outcome.news:
            self._bar.write(f"episode {outcome.episode}: {sentence}", file=sys.stderr)
        self._summary.add(outcome)
        self._latest = episode_to_show(self._latest, outcome)
        self._bar.update()

    def __enter__(self) -> Display:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._bar.close()
        if error_type in (None, KeyboardInterrupt):
            self._conclude()

    def _conclude(self) -> None:
        stream = sys.stderr if self._arguments.json else sys.stdout
        print(self._summary, file=stream)
        if self._arguments.plot:
            from safe_switch.reports.pictures import paths_figure

            walks = [episode_walk(self._latest)] if self._latest else []
            if self._scenario.settings.method != "pruning" or not walks:
                walks.append(learned_walk(self._scenario, self._planner.method.policy()))
            paths_figure(self._scenario, walks).savefig(self._arguments.plot)
            print(f"{'picture':<12}{self._arguments.plot}", file=stream)


def simulate(arguments: Namespace, session: Session, total: int) -> None:
    """Run a session in this process, and show it."""
    with closing(session), Display(arguments, session, total) as display:
        for outcome in session.simulate(total):
            display.show(outcome)
