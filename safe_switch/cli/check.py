"""`safe-switch check`."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from safe_switch.cli import options
from safe_switch.errors import GuaranteeError, InputError
from safe_switch.mdp.problem import Problem
from safe_switch.reports.order_verdict import OrderVerdict
from safe_switch.reports.verdict import Verdict
from safe_switch.scenario.load import load_scenario
from safe_switch.scenario.scenario import Scenario
from safe_switch.twtl import Formula


def check_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--thorough",
        action="store_true",
        help="find the shortest deadline and the passages that the promise hangs on, however large "
        "the problem is",
    )
    options.add_plot(
        parser, "the map, each start's bound, those passages and any floor that is lost"
    )
    options.add_json(parser)


def check_command(arguments: Namespace) -> int:
    try:
        scenario = options.read_scenario(arguments)
        if scenario.orders is not None:
            return _check_orders(arguments, scenario)
        verdict = Verdict(scenario, arguments.thorough, _problem_with_task(arguments, scenario))
    except InputError:
        if arguments.plot:
            _draw_refused(arguments)
        raise
    _print(arguments, verdict)
    if arguments.plot:
        _draw(arguments, scenario, verdict)
    return 0 if verdict.feasibility.feasible else GuaranteeError.exit_status


def _check_orders(arguments: Namespace, scenario: Scenario) -> int:
    verdict = OrderVerdict(scenario, arguments.thorough)
    _print(arguments, verdict)
    if arguments.plot:
        _draw(arguments, scenario, None)
    return 0 if verdict.feasible else GuaranteeError.exit_status


def _print(arguments: Namespace, verdict: Verdict | OrderVerdict) -> None:
    if arguments.json:
        print(json.dumps(verdict.facts))
        print(verdict, file=sys.stderr)
    else:
        print(verdict.table(), verdict, sep="\n\n")


def _problem_with_task(
    arguments: Namespace, scenario: Scenario
) -> Callable[[Formula], Problem] | None:
    """How the scenario would be read with another task: the tick depends on the task's length."""

    def with_task(formula: Formula) -> Problem:
        change = f"task.formula={formula}"
        return load_scenario(scenario.name, [*arguments.set, change]).problem

    return with_task if scenario.problem.formula.timed and Path(scenario.name).is_file() else None


def _draw(arguments: Namespace, scenario: Scenario, verdict: Verdict | None) -> None:
    """With orders there is no verdict on one task, and so no bound to show."""
    from safe_switch.reports.check_pictures import bounds_figure, places_figure
    from safe_switch.scenario.load import read_coverage

    one_map = scenario.occupancy is not None and not scenario.maps
    floor = read_coverage(arguments.scenario, arguments.set) if one_map else None
    if verdict is None:
        figure = places_figure(scenario, floor)
    else:
        index = scenario.problem.prior.index
        passages = [[index[state] for state in each.states] for each in verdict.passages or ()]
        figure = bounds_figure(scenario, verdict.feasibility.bounds, passages, floor)
    figure.savefig(arguments.plot, dpi=130)


def _draw_refused(arguments: Namespace) -> None:
    from safe_switch.reports.check_pictures import survey_figure
    from safe_switch.scenario.load import read_coverage

    if (floor := read_coverage(arguments.scenario, arguments.set)) is not None:
        survey_figure(floor).savefig(arguments.plot, dpi=130)
        options.note(f"the scenario is refused, but {arguments.plot} shows its map")
