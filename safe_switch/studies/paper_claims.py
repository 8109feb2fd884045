"""The paper's tables and claims, beside what we measure, and a rule for whether each claim held."""

from __future__ import annotations

import time
import timeit
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.problem import Problem
from safe_switch.reports.run_pictures import moving_average
from safe_switch.studies.comparison import Estimate, VariantRuns
from safe_switch.synthesis.bounds import closed_form_bound
from safe_switch.synthesis.feasibility import round_down
from safe_switch.synthesis.go import GoPolicy
from safe_switch.twtl import parse

_STOPS = ("P", "D1", "Base", "D2", "P")  # the paper does not say which it used in Case 4a
_REPEATS = 15


class Bounds(NamedTuple):
    """A row of Table 1."""

    state: str
    distance: int
    closed_form: float
    recursive: float


class BoundTimes(NamedTuple):
    """A row of Table 2, in seconds of CPU time."""

    case: str
    subtasks: int
    time_bound: int
    pairs: int
    closed_form: float
    recursive: float


def table_1(paper: Problem) -> list[Bounds]:
    """The bounds in (P, q0) and (Base, q0), with 17 steps left."""
    problem = replace(paper, formula=parse("[H^1 P]^[0,8] * [H^1 D1]^[0,8]"))
    rows = []
    # In (P, q0) the label P is yet to be read, which takes one sure step of standing still.
    for region, wait in (("P", 1), ("Base", 0)):
        go = GoPolicy(problem, problem.horizon - wait)
        pair = problem.product.initial[problem.prior.labels.index(frozenset([region]))]
        distance = int(go.distance[pair]) + wait
        assert go.delta_max is not None
        closed = closed_form_bound(distance, problem.horizon, problem.prior.epsilon, go.delta_max)
        rows.append(Bounds(f"({region}, q0)", distance, closed, float(go.bound[pair])))
    return rows


def table_2(paper: Problem) -> list[BoundTimes]:
    """4a adds subtasks within a horizon of 62; 4b widens the windows of the paper's task."""
    rows = []
    for count in range(1, len(_STOPS) + 1):
        ends = [(63 + number) // count - 1 for number in range(count)]
        windows = (f"[H^1 {stop}]^[0,{end}]" for stop, end in zip(_STOPS, ends, strict=False))
        rows.append(_time("4a", count, replace(paper, formula=parse(" * ".join(windows)))))
    for end in (10, 15, 20, 25, 30):
        formula = parse(str(paper.formula).replace(",20]", f",{end}]"))
        rows.append(_time("4b", 3, replace(paper, formula=formula)))
    return rows


def _time(case: str, subtasks: int, problem: Problem) -> BoundTimes:
    """The closed form for every distance up to the horizon, and the recursive bound everywhere."""
    go, horizon, epsilon = GoPolicy(problem), problem.horizon, problem.prior.epsilon
    delta_max = go.delta_max or 1

    def closed_forms() -> list[float]:
        return [closed_form_bound(d, horizon, epsilon, delta_max) for d in range(horizon + 1)]

    closed_form, recursive = (
        min(timeit.repeat(work, timer=time.process_time, number=1, repeat=_REPEATS))
        for work in (closed_forms, go.compute_bound)
    )
    return BoundTimes(
        case, subtasks, horizon, problem.product.size * horizon, closed_form, recursive
    )


_PRINTED = {"(P, q0)": (0.814, 0.988), "(Base, q0)": (0.359, 0.798)}  # the paper's Table 1
_ALIGNED = 0.05  # a satisfaction rate this near to pr_des
_UNAFFECTED = 0.05  # a reward that changes by this share at most
_GROWS = 1.25  # a time that grows by at least this factor


class Claim(NamedTuple):
    case: str
    paper: str
    rule: str  # what we take it to mean
    ours: str
    held: bool

    @property
    def verdict(self) -> str:
        return "held" if self.held else "did not hold"


def case_1(results: Sequence[VariantRuns]) -> Iterator[Claim]:
    names = [result.variant.method for result in results]
    rates = [result.estimate("satisfied", "all").mean for result in results]
    pr_des, count = results[0].variant.scenario.problem.pr_des, results[0].episodes
    yield Claim(
        "1",
        "Both algorithms satisfy the task with the desired probability.",
        f"The rate is at least {pr_des:g}, less three standard errors.",
        _listed(names, [f"{rate:.3f}" for rate in rates]),
        bool(min(rates) >= pr_des - 3 * np.sqrt(pr_des * (1 - pr_des) / count)),
    )
    shares = [result.estimate("reward", "late").mean / (result.optimum or 1) for result in results]
    yield Claim(
        "1",
        "Both algorithms explore the high-reward regions effectively.",
        "Late reward is at least half of the optimum.",
        _listed(names, [f"{share:.0%}" for share in shares]),
        min(shares) >= 0.5,
    )


def cases_2_and_3(results: Sequence[VariantRuns]) -> Iterator[Claim]:
    runs = _Runs(results)
    levels = (0.9, 0.7, 0.6)
    for method, words, rule, held in (
        ("pruning", "The baseline over-satisfies the task.", "above", lambda gap: gap > _ALIGNED),
        *(
            (name, f"The rate of {name} aligns with pr_des.", "from", lambda g: abs(g) <= _ALIGNED)
            for name in runs.proposed
        ),
    ):
        rates = [runs.late("satisfied", method, pr_des) for pr_des in levels]
        yield Claim(
            "2",
            words,
            f"The late rate is {'more than' if rule == 'above' else 'at most'} {_ALIGNED} {rule} "
            "pr_des.",
            _listed([f"at {p}" for p in levels], [rate.show(".3f") for rate in rates]),
            all(held(rate.mean - pr_des) for rate, pr_des in zip(rates, levels, strict=True)),
        )
    for method in ("pruning", *runs.proposed):
        high, low = (runs.late("reward", method, pr_des) for pr_des in (0.9, 0.7))
        yield Claim(
            "2",
            f"A higher pr_des lowers the reward of {method}.",
            "Late reward is lower at 0.9 than at 0.7, and the intervals are apart.",
            f"{high.show('.1f')} against {low.show('.1f')}",
            _below(high, low),
        )
    yield from _case_3(runs)
    yield from _overall(runs)


def case_4(bounds: Sequence[Bounds], timings: Sequence[BoundTimes]) -> Iterator[Claim]:
    for row in bounds:
        ours = {"closed form": row.closed_form, "recursive bound": round_down(row.recursive)}
        for (name, value), printed in zip(ours.items(), _PRINTED[row.state], strict=True):
            words = f"Table 1: the {name} in {row.state} is {printed}."
            yield Claim("4", words, "To 0.001.", f"{value:.4f}", abs(value - printed) <= 0.001)
    yield Claim(
        "4",
        "The recursive bound is higher than the closed form.",
        "In both rows of Table 1.",
        ", ".join(f"by {row.recursive - row.closed_form:.3f}" for row in bounds),
        all(row.recursive > row.closed_form for row in bounds),
    )
    for case, bound, words, grows in (
        ("4a", "recursive", "The recursive bound's time grows with the (p, k) pairs.", True),
        ("4a", "closed_form", "The closed form's time does not.", False),
        ("4b", "closed_form", "The closed form's time grows with the horizon.", True),
    ):
        first, *_, last = (getattr(row, bound) for row in timings if row.case == case)
        rule = f"The last row takes {'at least' if grows else 'under'} {_GROWS} times the first."
        yield Claim(
            case, words, rule, f"{last / first:.2f} times", (last / first >= _GROWS) == grows
        )
    ratios = [row.recursive / row.closed_form for row in timings]
    yield Claim(
        "4",
        "The closed form is quicker than the recursive bound (there 75 to 550 times).",
        "In every row of Table 2.",
        f"{min(ratios):.1f} to {max(ratios):.1f} times",
        min(ratios) > 1,
    )


class _Runs:
    """Results by method, `pr_des` and `epsilon`."""

    def __init__(self, results: Sequence[VariantRuns]) -> None:
        problems = [result.variant.scenario.problem for result in results]
        self.by_key = {
            (result.variant.method, problem.pr_des, problem.prior.epsilon): result
            for result, problem in zip(results, problems, strict=True)
        }
        self.settings = list(dict.fromkeys(key[1:] for key in self.by_key))
        self.proposed = list(dict.fromkeys(key[0] for key in self.by_key if key[0] != "pruning"))

    def late(self, name: str, method: str, pr_des: float, epsilon: float = 0.2) -> Estimate:
        return self.by_key[method, pr_des, epsilon].estimate(name, "late")


def _case_3(runs: _Runs) -> Iterator[Claim]:
    def pair(name: str, method: str) -> tuple[Estimate, Estimate, str]:
        loose, tight = (runs.late(name, method, 0.6, epsilon) for epsilon in (0.2, 0.1))
        digits = ".1f" if name == "reward" else ".3f"
        return loose, tight, f"{loose.show(digits)} at 0.2, {tight.show(digits)} at 0.1"

    apart = "Late in the run, and the intervals are apart."
    loose, tight, ours = pair("reward", "pruning")
    words = "A higher epsilon lowers the baseline's reward."
    yield Claim("3", words, apart, ours, _below(loose, tight))
    loose, tight, ours = pair("satisfied", "pruning")
    words = "A higher epsilon raises the baseline's satisfaction rate."
    yield Claim("3", words, apart, ours, _below(tight, loose))
    for method in runs.proposed:
        loose, tight, ours = pair("reward", method)
        yield Claim(
            "3",
            f"Epsilon leaves {method} largely unaffected.",
            f"Late reward changes by at most {_UNAFFECTED:.0%}.",
            ours,
            abs(loose.mean / tight.mean - 1) <= _UNAFFECTED,
        )


def _overall(runs: _Runs) -> Iterator[Claim]:
    baseline = [runs.late("reward", "pruning", *setting) for setting in runs.settings]
    for method in runs.proposed:
        pairs = [
            (runs.late("reward", method, *setting), rival)
            for setting, rival in zip(runs.settings, baseline, strict=True)
        ]
        yield Claim(
            "2, 3",
            f"The reward of {method} is consistently above the baseline's.",
            "Late in the run, in all four settings, and the intervals are apart.",
            ", ".join(f"{ours.mean:.0f} against {rival.mean:.0f}" for ours, rival in pairs),
            all(_below(rival, ours) for ours, rival in pairs),
        )
    needed = [
        _episodes_to_half(runs.by_key[method, 0.9, 0.2]) for method in ("switching", "pruning")
    ]
    yield Claim(
        "2, 3",
        "The proposed algorithm needs far fewer episodes than the baseline.",
        "At pr_des 0.9 it reaches half of the optimum in at most half as many, or alone.",
        _listed(("switching", "pruning"), [f"{n:g}" if n < np.inf else "never" for n in needed]),
        needed[0] < np.inf and 2 * needed[0] <= needed[1],
    )
    margins = {
        key: result.estimate("satisfied", "all").mean - key[1]
        for key, result in runs.by_key.items()
    }
    yield Claim(
        "2, 3",
        "The task is satisfied with pr_des throughout learning.",
        "Every method's rate over all episodes is at least pr_des, in every setting.",
        f"the smallest margin is {min(margins.values()):+.3f}",
        min(margins.values()) >= 0,
    )


def _episodes_to_half(result: VariantRuns) -> float:
    smooth = moving_average(result.series["reward"].mean(axis=0), 20)
    reached = np.flatnonzero(smooth >= (result.optimum or np.inf) / 2)
    return float(reached[0] + 1) if reached.size else np.inf


def _below(low: Estimate, high: Estimate) -> bool:
    return low.mean + low.margin < high.mean - high.margin


def _listed(names: Sequence[str], figures: Sequence[str]) -> str:
    return ", ".join(f"{name}: {figure}" for name, figure in zip(names, figures, strict=True))
