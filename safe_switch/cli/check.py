"""`safe-switch check`."""

from __future__ import annotations

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

from safe_switch.cli import options
from safe_switch.errors import GuaranteeError
from safe_switch.model.prior import show_state
from safe_switch.planning.feasibility import Feasibility, round_down
from safe_switch.scenario.scenario import Scenario


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_plot(parser, "the grid, the regions and each start's bound")
    options.add_json(parser)


def run(arguments: Namespace) -> int:
    scenario = options.read_scenario(arguments)
    feasibility = Feasibility(scenario.problem, certified=scenario.settings.method == "certified")
    facts = _facts(scenario, feasibility)
    verdict = _verdict(scenario, feasibility)
    if arguments.json:
        print(json.dumps(facts))
        print(verdict, file=sys.stderr)
    else:
        print(_table(scenario, facts), verdict, sep="\n\n")
    if arguments.plot:
        from safe_switch.reports.check_pictures import bounds_figure

        bounds_figure(scenario, feasibility.bounds).savefig(arguments.plot, dpi=130)
    return 0 if feasibility.feasible else GuaranteeError.exit_status


def _facts(scenario: Scenario, feasibility: Feasibility) -> dict[str, Any]:
    problem, go = scenario.problem, feasibility.go
    start = problem.prior.index[problem.start]
    pair = problem.product.initial[start]
    worst = problem.starts[feasibility.bounds[problem.starts].argmin()]
    return {
        "time_bound": problem.horizon,
        "states": len(problem.prior.states),
        "automaton_states": problem.product.automaton.size,
        "product_states": problem.product.size,
        "delta_max": go.delta_max,
        "method": scenario.settings.method,
        "pr_des": problem.pr_des,
        "feasible": feasibility.feasible,
        "start": {
            "state": problem.start,
            "distance": int(go.distance[pair]) if math.isfinite(go.distance[pair]) else None,
            "closed_form": go.closed_form(pair),
            "recursive": float(go.bound[pair]),
            "bound": float(feasibility.bounds[start]),
        },
        "worst": {"state": problem.prior.states[worst], "bound": float(feasibility.bounds[worst])},
        "failing": [{"state": state, "bound": bound} for state, bound in feasibility.failing],
        "stranding_risk": feasibility.viability.stranding_risk if feasibility.certified else 0.0,
        "remedies": None if feasibility.feasible else asdict(feasibility.remedies),
    }


def _table(scenario: Scenario, facts: dict[str, Any]) -> str:
    problem, start, worst = scenario.problem, facts["start"], facts["worst"]
    closed_form = "does not apply: a slip can make the task impossible"
    if start["closed_form"] is not None:
        closed_form = f"{round_down(start['closed_form']):.4f} (delta_max {facts['delta_max']})"
    distance = "no likely path does the task"
    if start["distance"] is not None:
        distance = f"{start['distance']} steps from done"
    deadlines = "strict" if problem.strict else "relaxed"
    rows = {
        "task": f"{problem.formula}",
        "horizon": f"{problem.horizon} steps, {deadlines} deadlines",
        "states": f"{facts['states']}, and {facts['product_states']} in the product",
        "start": f"{show_state(problem.start)}, {distance}",
        "closed form": closed_form,
        "recursive": f"{round_down(start['recursive']):.4f}",
        "worst start": f"{show_state(worst['state'])}, {round_down(worst['bound']):.4f} "
        f"with {facts['method']}",
    }
    return "\n".join(f"{name:<13}{value}" for name, value in rows.items())


def _verdict(scenario: Scenario, feasibility: Feasibility) -> str:
    if not feasibility.feasible:
        return feasibility.explain()
    problem, method = scenario.problem, scenario.settings.method
    lines = [
        f"pr_des {problem.pr_des:g} can be promised in every episode, if the map is right and the "
        f"robot slips at most epsilon = {problem.prior.epsilon:g} of the time."
    ]
    if method == "pruning" and not feasibility.go.slips_cost_one_step:
        return (
            f"GO meets pr_des {problem.pr_des:g} from every start, but a slip can add more than 1 "
            "to the distance, so 'pruning' will run with no guarantee. The other methods have one."
        )
    if method == "certified" and not Feasibility(problem).feasible:
        lines.append(
            "That is with 'certified': GO alone, and so 'switching', could not promise it."
        )
    if feasibility.failing:
        lines.append(
            f"Episodes keep from ending in the {len(feasibility.failing)} states from which the "
            "next could not be promised."
        )
    if feasibility.certified and feasibility.viability.stranding_risk:
        lines.append(
            f"That can fail with probability {feasibility.viability.stranding_risk:g} per episode "
            "at most; the next episode then states the lower guarantee that it has."
        )
    return "\n".join(lines)
