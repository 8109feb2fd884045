"""One HTML page about a stored run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from safe_switch.methods.planner import Planner
from safe_switch.model.arrays import Floats
from safe_switch.planning.confidence import wilson_interval
from safe_switch.planning.optimum import optimal_reward_or_none
from safe_switch.reports import html_page, layout
from safe_switch.reports.pictures import WorldPicture
from safe_switch.reports.summary import Z_95, Totals
from safe_switch.runs.store import Setup, StoredRun
from safe_switch.scenario.scenario import Scenario

_OPTIMUM_STATE_STEPS = 100_000  # past this, the optimum takes too long for a report


def moving_average(values: Sequence[float] | Floats, window: int) -> Floats:
    """The mean of the last `window` values along the last axis, or of all so far."""
    totals = np.cumsum(values, axis=-1, dtype=float)
    totals[..., window:] -= totals[..., :-window].copy()
    return totals / np.minimum(np.arange(totals.shape[-1]) + 1, window)


def report(stored: StoredRun) -> str:
    """The page, from the episodes that are stored now."""
    setup = stored.setup()
    scenario, optimum = setup.scenario, _optimum(setup)
    problem, summary = scenario.problem, Totals(scenario.problem.pr_des)
    series = []
    for outcome in stored.outcomes():
        summary.add(outcome)
        switch_probability = outcome.statistics.get("switch_probability", np.nan)
        series.append((outcome.reward, outcome.satisfied, switch_probability))
    facts = [
        ("scenario", scenario.name),
        ("task", f"{problem.formula} ({'strict' if problem.strict else 'relaxed'} deadlines)"),
        ("regions", ", ".join(scenario.regions)),
        ("method", f"{scenario.settings.method}, with epsilon {problem.prior.epsilon:g}"),
    ]
    facts += summary.rows()
    if optimum is not None:
        facts.append(("optimum", f"{optimum:.4g} per episode, with the true model known"))
    parts = [html_page.table(facts)]
    if series and (learned := stored.learned()) is not None:
        planner = Planner(problem, scenario.settings, frozen=True)
        planner.restore(learned)
        curves, maps = _curves(np.array(series), problem.pr_des, optimum), _maps(scenario, planner)
        parts += [
            html_page.picture(
                curves,
                "Reward, satisfaction and switching probability by episode. The promise is a "
                "probability, so the measured rate may lie a little either side of pr_des.",
            ),
            html_page.picture(maps, "Visits, and the policy that has been learned for reward."),
        ]
    return html_page.page(f"safe_switch run: {stored.path.parent.resolve().name}", parts)


def _optimum(setup: Setup) -> float | None:
    """Only a simulation has a truth to compute it from."""
    problem = setup.scenario.problem
    if setup.simulated and problem.product.size * problem.horizon <= _OPTIMUM_STATE_STEPS:
        return optimal_reward_or_none(problem, setup.scenario.require_truth())
    return None


def _curves(series: Floats, pr_des: float, optimum: float | None) -> Figure:
    rewards, satisfied, switch_probability = series.T
    episodes, window = np.arange(len(rewards)), max(len(rewards) // 20, 5)
    figure = Figure(figsize=(10, 8), constrained_layout=True)
    top, middle, bottom = figure.subplots(3, sharex=True)
    top.plot(rewards, ".", color="0.7", markersize=3, label="episode")
    top.plot(moving_average(rewards, window), color=layout.REWARD_COLOUR, label=f"mean of {window}")
    if optimum is not None:
        top.axhline(optimum, color="black", linestyle="--", label="optimum")
    top.set(ylabel="reward")

    successes = np.cumsum(satisfied).astype(int).tolist()
    low, high = np.transpose([wilson_interval(s, n + 1, Z_95) for n, s in enumerate(successes)])
    middle.fill_between(
        episodes, low, high, color=layout.TASK_COLOUR, alpha=0.2, label="95% interval"
    )
    middle.plot(successes / (episodes + 1), color=layout.TASK_COLOUR, label="so far")
    middle.axhline(pr_des, color="black", linestyle="--", label="pr_des")
    middle.set(ylabel="satisfied", ylim=(max(min(low[-1], pr_des) - 0.2, 0), 1.01))
    for axes in (top, middle):
        axes.legend(loc="lower right", ncol=3)

    bottom.plot(switch_probability, ".", color=layout.TASK_COLOUR, markersize=3)
    bottom.set(xlabel="episode", ylabel="switching probability")
    if np.isnan(switch_probability).all():
        bottom.text(
            0.5, 0.5, "this method does not switch", ha="center", transform=bottom.transAxes
        )
    return figure


def _maps(scenario: Scenario, planner: Planner) -> Figure:
    figure = Figure(figsize=(11, 5), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    visits = np.array([count or np.nan for count in planner.visits])
    WorldPicture(left, scenario, "Visits").shade(np.log10(visits), "log10 of visits", cmap="Blues")
    world = WorldPicture(right, scenario, "Learned policy")
    world.shade(planner.reward_sums / visits, "mean reward seen", cmap="Greys", alpha=0.6)
    world.policy(planner.method.policy())
    return figure
