"""The charts and maps of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from safe_switch.belief.confidence import wilson_interval
from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State
from safe_switch.reports import layout
from safe_switch.reports.figure import Figure
from safe_switch.reports.learned import UNKNOWN, reward_map
from safe_switch.reports.pictures import WorldPicture, inches_for
from safe_switch.reports.summary import Z_95
from safe_switch.scenario.scenario import Scenario

_REWARDS = LinearSegmentedColormap.from_list(
    "reward", [layout.LOSS_COLOUR, "white", layout.GAIN_COLOUR]
)
_MOST_ARROWS = 3_000


class EpisodePoint(NamedTuple):
    """What the charts show of an episode. A figure that does not apply is NaN."""

    episode: int
    reward: float
    satisfied: bool
    guarantee: float
    in_doubt: bool
    switch_probability: float
    done_after: float


def moving_average(values: Sequence[float] | Floats, window: int) -> Floats:
    """The mean of the last `window` values along the last axis, or of all so far."""
    totals = np.cumsum(values, axis=-1, dtype=float)
    totals[..., window:] -= totals[..., :-window].copy()
    return totals / np.minimum(np.arange(totals.shape[-1]) + 1, window)


def curves_figure(
    points: Sequence[EpisodePoint], problem: Problem, optimum: float | None
) -> Figure:
    """Reward and satisfaction by episode, and below them whatever else applies."""
    episodes, rewards, satisfied, guarantees, in_doubt, switching, done = np.array(points).T
    others = {"switching probability": switching, "task done after (s)": done}
    others = {label: values for label, values in others.items() if not np.isnan(values).all()}
    figure = Figure(figsize=(10, 2.6 * (2 + len(others))), constrained_layout=True)
    top, middle, *rest = charts = figure.subplots(2 + len(others), sharex=True)

    window = max(len(rewards) // 20, 5)
    top.plot(episodes, rewards, ".", color="0.7", markersize=3, label="episode")
    mean = moving_average(rewards, window)
    top.plot(episodes, mean, color=layout.REWARD_COLOUR, label=f"mean of {window}")
    if optimum is not None:
        top.axhline(optimum, color="black", linestyle="--", label="optimum")
    top.set(ylabel="reward")
    _satisfaction(middle, episodes, satisfied, guarantees, problem.pr_des)
    for axes, (label, values) in zip(rest, others.items(), strict=True):
        axes.plot(episodes, values, ".", color=layout.TASK_COLOUR, markersize=3)
        axes.set(ylabel=label)
        if values is done:
            axes.axhline(problem.formula.seconds, color="black", linestyle="--", label="deadline")
        else:
            axes.set(ylim=(0, 1.03))
    for axes in charts:
        _shade(axes, episodes, in_doubt, "something in doubt or closed" if axes is top else "")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncol=4, frameon=False)
    charts[-1].set(xlabel="episode")
    return figure


def _satisfaction(
    axes: Axes, episodes: Floats, satisfied: Floats, guarantees: Floats, pr_des: float
) -> None:
    successes, colour = np.cumsum(satisfied).astype(int).tolist(), layout.TASK_COLOUR
    low, high = np.transpose([wilson_interval(s, n + 1, Z_95) for n, s in enumerate(successes)])
    axes.fill_between(episodes, low, high, color=colour, alpha=0.2, label="95% interval")
    axes.plot(episodes, successes / np.arange(1, len(episodes) + 1), color=colour, label="so far")
    axes.axhline(pr_des, color="black", linestyle="--", label="pr_des")
    bottom, short = max(min(low[-1], pr_des) - 0.2, 0), guarantees < pr_des
    if short.any():
        bottom = min(bottom, guarantees.min() - 0.02)
        red = layout.SLIP_COLOUR
        axes.plot(episodes[short], guarantees[short], "x", color=red, label="promised less")
    axes.set(ylabel="satisfied", ylim=(bottom, 1.01))


def _shade(axes: Axes, episodes: Floats, chosen: Floats, label: str) -> None:
    edges = np.flatnonzero(np.diff(chosen, prepend=0, append=0)).reshape(-1, 2)
    for first, end in edges:
        ends = episodes[first] - 0.5, episodes[end - 1] + 0.5
        axes.axvspan(*ends, color=layout.DOUBT_COLOUR, alpha=0.15, linewidth=0, label=label)
        label = ""


def learned_figure(scenario: Scenario, planner: Planner) -> Figure:
    """The estimated reward, what is unknown, the visits and the policy, each over the map."""
    (rewards, unknown), visits = reward_map(planner), np.array(planner.beliefs.visits, float)
    drawn = layout.Layout(scenario)
    width, height = drawn.high - drawn.low
    rows, columns = (1, 4) if height > 2 * width else (2, 2)
    row = 1 + float(np.clip((11 / columns - 1.5) * height / width, 1.6, 10))
    figure = Figure(figsize=(11, rows * row), constrained_layout=True)
    titles = "Estimated reward", "What is still unknown", "Visits", "The way to reward"
    estimated, unsure, visited, policy = (
        WorldPicture(axes, scenario, title)
        for axes, title in zip(figure.subplots(rows, columns).ravel(), titles, strict=True)
    )
    known = np.where(unknown > UNKNOWN, np.nan, rewards)
    top = float(np.abs(np.nan_to_num(known)).max()) or 1.0
    style: dict[str, Any] = {"cmap": _REWARDS, "clim": (-top, top)}
    estimated.shade(known, "reward of a visit", ".3g", **style)
    estimated.shade(np.where(unknown > UNKNOWN, 1, np.nan), cmap="Greys", clim=(0, 4))
    unsure.shade(unknown, "share of doubt that is left", cmap="Greys", clim=(0, 1.0), alpha=0.7)
    visits[visits == 0] = np.nan
    visited.shade(np.log10(visits), "log10 of visits", cmap="Blues")
    policy.shade(known, **style)
    actions = np.array(planner.method.policy())
    actions[np.arange(len(actions)) % (len(actions) // _MOST_ARROWS + 1) > 0] = -1
    policy.policy(actions.tolist())
    return figure


def doubts_figure(
    scenario: Scenario, doubted: Mapping[int, tuple[Sequence[State], bool]]
) -> Figure:
    """`doubted` holds, by the number to mark it with, some states and whether they were closed."""
    drawn = layout.Layout(scenario)
    width, height = inches_for(drawn.high - drawn.low, 30, 10)
    figure = Figure(figsize=(max(width + 0.8, 4), height + 0.9), constrained_layout=True)
    world = WorldPicture(figure.subplots(), scenario, "What was distrusted or closed")
    index = scenario.problem.prior.index
    for number, (states, closed) in doubted.items():
        colour = layout.CLOSED_COLOUR if closed else layout.DOUBT_COLOUR
        world.flag([index[state] for state in states], str(number), colour)
    return figure
