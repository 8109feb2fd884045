"""The recursive bound beside Storm and beside `linprog`, on the same models in one run."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import stormpy
from measuring import row, seconds, warehouse
from scipy.optimize import linprog

from safe_switch import load_scenario
from safe_switch.mdp.arrays import Floats
from safe_switch.synthesis.go import GoPolicy
from safe_switch.synthesis.prism import corners


def slip_choices(go: GoPolicy, pair: int) -> list[dict[int, float]]:
    """The extreme distributions over the next product state that the prior allows."""
    product, state = go.problem.product, go.problem.product.state[pair]
    if product.accepting[pair]:
        return [{pair: 1.0}]
    successors = go.successors[pair].tolist()
    return [
        {to: chance for to, chance in zip(successors, corner, strict=False) if chance}
        for corner in corners(go.problem.prior, state, go.action[pair])
    ]


def write_drn(go: GoPolicy, path: Path) -> None:
    """The model of `safe-switch prism` in Storm's explicit format, which it reads far quicker."""
    product, lines, count = go.problem.product, [], 0
    for pair in range(product.size):
        lines.append(f"state {pair}{' init' * (pair == 0)}{' done' * int(product.accepting[pair])}")
        for number, choice in enumerate(slip_choices(go, pair)):
            lines += [
                f"\taction {number}",
                *(f"\t\t{to} : {choice[to]!r}" for to in sorted(choice)),
            ]
            count += 1
    head = f"@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n{product.size}\n"
    path.write_text(f"{head}@nr_choices\n{count}\n@model\n" + "\n".join(lines) + "\n")


def against_storm(folder: Path) -> None:
    go = GoPolicy(load_scenario(warehouse(folder, 160, 133)).problem, horizon=400)
    write_drn(go, folder / "model.drn")
    model = stormpy.build_model_from_drn(str(folder / "model.drn"))
    query = stormpy.parse_properties('Pmin=? [ F<=400 "done" ]')[0]
    values = np.array(stormpy.model_checking(model, query).get_value_vector())
    difference = np.abs(values - go.bound).max()
    theirs, ours = seconds(lambda: stormpy.model_checking(model, query)), seconds(go.compute_bound)
    row(
        f"Recursive bound, {len(values):,} product states, horizon 400",
        f"{ours:.3f} s; Storm {theirs:.3f} s: {theirs / ours:.1f}×; results {difference:.0e} apart",
        "≥ 10×",
        theirs >= 10 * ours and difference < 1e-9,
    )


def by_linprog(go: GoPolicy) -> Floats:
    """Algorithm 2 as printed: one linear program for each state and step."""
    product, prior = go.problem.product, go.problem.prior
    values = product.accepting.astype(float)
    for _ in range(go.horizon):
        before = values.copy()
        for pair in np.flatnonzero(~product.accepting):
            step = product.state[pair], go.action[pair]
            count, likely = prior.possible_count[step], prior.likely_count[step]
            bounds = [((1 - prior.epsilon) * (slot < likely), 1) for slot in range(count)]
            costs = before[go.successors[pair, :count]]
            values[pair] = linprog(costs, A_eq=np.ones((1, count)), b_eq=[1], bounds=bounds).fun
    return values


def against_linprog() -> None:
    go, results = GoPolicy(load_scenario().problem), []
    theirs, ours = seconds(lambda: results.append(by_linprog(go)), 1), seconds(go.compute_bound, 20)
    difference = np.abs(results[0] - go.bound).max()
    row(
        f"Recursive bound, {len(go.bound) * go.horizon:,} (p, k) pairs",
        f"{1000 * ours:.2f} ms; linprog {theirs:.1f} s: {theirs / ours:,.0f}× "
        f"(they differ by {difference:.0e})",
        "≥ 1000×",
        theirs >= 1000 * ours and difference < 1e-6,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        against_storm(Path(scratch))
    against_linprog()
