"""The paper's evaluation, Cases 1 to 4, as a folder of figures and one page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from safe_switch.mdp.states import show_state
from safe_switch.reports import html_page
from safe_switch.reports.pictures import paths_figure
from safe_switch.reports.steps import episode_walk, learned_walk
from safe_switch.studies import paper_claims, presentation
from safe_switch.studies.comparison import VariantRuns, compare, variants_of
from safe_switch.studies.jobs import JobRunner
from safe_switch.studies.paper_claims import Bounds, BoundTimes, Claim, table_1, table_2
from safe_switch.synthesis.feasibility import round_down


class Size(NamedTuple):
    training: int  # episodes of Case 1
    runs: int  # of Cases 2 and 3
    episodes: int  # in each of those


FULL, QUICK = Size(40_000, 10, 1000), Size(2000, 3, 200)


def reproduce(folder: Path, size: Size, with_dqn: bool, runner: JobRunner) -> list[Claim]:
    """Write everything into `folder`, and give the verdicts."""
    variants = variants_of(
        None, [f"learning.episodes={size.training}"], ("pruning", "switching"), {}
    )
    trained = compare(variants, 1, None, runner)
    methods = ["pruning", "switching"]
    if with_dqn:
        methods.append("dqn")
    length = f"learning.episodes={size.episodes}"
    sweeps = (
        {"task.pr_des": ("0.9", "0.7"), "task.epsilon": ("0.2",)},
        {"task.pr_des": ("0.6",), "task.epsilon": ("0.2", "0.1")},
    )
    second, third = (
        compare(variants_of(None, [length], methods, sweep), size.runs, None, runner)
        for sweep in sweeps
    )
    problem = variants[0].scenario.problem
    bounds, timings = table_1(problem), table_2(problem)
    claims = [
        *paper_claims.case_1(trained),
        *paper_claims.cases_2_and_3([*second, *third]),
        *paper_claims.case_4(bounds, timings),
    ]
    header = "case", "the paper", "our test of it", "our figure", "verdict"
    rows = [(*claim[:4], claim.verdict) for claim in claims]
    presentation.save_csv(folder / "claims.csv", [header, *rows])
    parts = [
        html_page.element("p", _preface(size, with_dqn, claims)),
        html_page.table(rows, header),
        html_page.element("h2", "Case 1: trajectories"),
        _trajectories(trained, folder),
        *_case("Case 2: pr_des", second, folder / "case2"),
        *_case("Case 3: epsilon", third, folder / "case3"),
        *_tables(bounds, timings, folder),
    ]
    html_page.write(folder / "index.html", html_page.page("The paper, reproduced", parts))
    return claims


def _preface(size: Size, with_dqn: bool, claims: Sequence[Claim]) -> str:
    return (
        "Lin, Yüksel, Yazıcıoğlu and Aksaray, 'Probabilistic Satisfaction of Temporal Logic "
        "Constraints in Reinforcement Learning via Adaptive Policy-Switching'. "
        f"{sum(claim.held for claim in claims)} of {len(claims)} claims held. Case 1 trains for "
        f"{size.training:,} episodes; Cases 2 and 3 have {size.runs} runs of {size.episodes}. "
        "'Late' is the last fifth of a run, and ± is a 95% confidence interval. 'pruning' is the "
        "baseline, and 'switching' and 'dqn' are the proposed algorithm with its two learners."
        + ("" if size == FULL else " These runs are too few and short to judge the paper by.")
        + ("" if with_dqn else " DQN is left out, since PyTorch was not installed.")
    )


def _trajectories(trained: Sequence[VariantRuns], folder: Path) -> str:
    baseline, proposed = trained
    scenario = proposed.variant.scenario
    walks = [
        episode_walk(baseline.episode),
        episode_walk(proposed.episode),
        learned_walk(scenario, proposed.policy),
    ]
    figure = paths_figure(scenario, walks)
    figure.savefig(folder / "case1.png")
    rows = [
        (walk.title, number, show_state(state), action, mode)
        for walk in walks
        for number, (state, action, mode) in enumerate(
            zip(walk.states, [*walk.actions, ""], [*walk.step_modes, ""], strict=True)
        )
    ]
    presentation.save_csv(
        folder / "case1.csv", [("walk", "step", "state", "action", "mode"), *rows]
    )
    return html_page.picture(figure, "The baseline, and the two behaviours of switching.")


def _case(title: str, results: Sequence[VariantRuns], stem: Path) -> list[str]:
    return [
        html_page.element("h2", title),
        presentation.curves(results, stem),
        html_page.table(presentation.summary_rows(results), presentation.SUMMARY_HEADER),
    ]


def _tables(bounds: Sequence[Bounds], timings: Sequence[BoundTimes], folder: Path) -> list[str]:
    presentation.save_csv(folder / "table1.csv", [Bounds._fields, *bounds])
    presentation.save_csv(folder / "table2.csv", [BoundTimes._fields, *timings])
    return [
        html_page.element("h2", "Case 4, Table 1: the bounds with 17 steps left"),
        html_page.table(
            [(*row[:2], f"{row.closed_form:.4f}", round_down(row.recursive)) for row in bounds],
            ("state", "distance", "closed form", "recursive"),
        ),
        html_page.element("h2", "Case 4, Table 2: the time that they take"),
        html_page.table(
            [(*row[:4], *(f"{1000 * seconds:.2f}" for seconds in row[4:])) for row in timings],
            ("case", "subtasks", "T", "(p, k) pairs", "closed form, ms", "recursive, ms"),
        ),
    ]
