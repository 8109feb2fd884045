"""A comparison as a table, as curves, and as the files behind them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from safe_switch.files import replacing
from safe_switch.mdp.arrays import Floats
from safe_switch.reports import html_page
from safe_switch.reports.export import write_csv
from safe_switch.reports.figure import Figure, plain
from safe_switch.reports.run_pictures import moving_average
from safe_switch.studies.comparison import SERIES, VariantRuns

_STYLES = {
    "pruning": ("pruning (the baseline)", "#7f7f7f"),
    "switching": ("switching, Q-learning", "#0072b2"),
    "dqn": ("switching, DQN", "#009e73"),
    "shielded": ("shielded, Q-learning", "#56b4e9"),
    "shielded-dqn": ("shielded, DQN", "#cc79a7"),
    "certified": ("certified", "#d55e00"),
}
_PLOTTED = ("reward", "satisfied")
_COLUMNS = 3
SUMMARY_HEADER = (
    "setting",
    "method",
    "promised",
    "kept",
    "unpromised",
    "reward, first tenth",
    "reward, last fifth",
    "optimum",
    "satisfied",
    "satisfied, last fifth",
)


def summary_rows(results: Iterable[VariantRuns]) -> list[tuple[str, ...]]:
    """Counts over all seeds, and means with their 95% intervals, under `SUMMARY_HEADER`."""
    rows: list[tuple[str, ...]] = []
    for result in results:
        scale = np.abs(result.series["reward"]).mean() or 1.0
        digits = f".{min(max(3 - math.floor(math.log10(scale)), 0), 12)}f"
        rows.append(
            (
                result.variant.setting or "-",
                result.variant.method,
                *map(str, result.promises.values()),
                result.estimate("reward", "early").show(digits),
                result.estimate("reward", "late").show(digits),
                "unknown" if result.optimum is None else format(result.optimum, digits),
                result.estimate("satisfied", "all").show(".3f"),
                result.estimate("satisfied", "late").show(".3f"),
            )
        )
    return rows


def summary_record(result: VariantRuns) -> dict[str, Any]:
    """The same figures unrounded, with the margin of each as `…_margin`."""
    record: dict[str, Any] = {
        "setting": result.variant.setting,
        "method": result.variant.method,
        "seeds": len(result.series["reward"]),
        "episodes": result.episodes,
        "pr_des": result.variant.scenario.problem.pr_des,
        "optimum": result.optimum,
        **result.promises,
    }
    for name in SERIES:
        for span in result.spans:
            mean, margin = result.estimate(name, span)
            record[f"{name}_{span}"] = mean
            record[f"{name}_{span}_margin"] = None if math.isnan(margin) else margin
    return record


def curves(results: Sequence[VariantRuns], stem: Path) -> str:
    """Write `stem`.png and the CSV behind it, and give the picture as HTML."""
    figure = _figure(results)
    figure.savefig(stem.with_suffix(".png"), dpi=110)
    save_csv(stem.with_suffix(".csv"), _curve_rows(results))
    return html_page.picture(
        figure,
        f"Moving averages over {_window(results[0])} episodes. Lines are means of "
        f"{len(results[0].series['reward'])} runs, and bands reach from the lowest to the highest.",
    )


def save_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, rows)


def _window(result: VariantRuns) -> int:
    return min(max(result.episodes // 20, 5), 50)


def _band(result: VariantRuns, name: str) -> Floats:
    """The mean, lowest and highest moving average at each episode."""
    smooth = moving_average(result.series[name], _window(result))
    return np.array([smooth.mean(axis=0), smooth.min(axis=0), smooth.max(axis=0)])


def _curve_rows(results: Iterable[VariantRuns]) -> Iterator[Sequence[object]]:
    bands = (f"{name}_{kind}" for name in _PLOTTED for kind in ("mean", "min", "max"))
    yield "setting", "method", "episode", *bands, "optimum"
    for result in results:
        columns = np.vstack([_band(result, name) for name in _PLOTTED])
        for episode, row in enumerate(columns.T.round(10).tolist()):
            yield *result.variant[:2], episode, *row, result.optimum


def _figure(results: Sequence[VariantRuns]) -> Figure:
    settings = list(dict.fromkeys(result.variant.setting for result in results))
    columns = min(len(settings), _COLUMNS)
    bands = math.ceil(len(settings) / columns)
    figure = Figure(figsize=(max(5.5 * columns, 9), 5.6 * bands + 0.5))
    grid = figure.add_gridspec(2 * bands, columns, height_ratios=[2, 1] * bands)
    keys: dict[str, Any] = {}
    for number, setting in enumerate(settings):
        band, column = divmod(number, columns)
        top = figure.add_subplot(grid[2 * band, column], title=plain(setting))
        bottom = figure.add_subplot(grid[2 * band + 1, column], sharex=top, xlabel="episode")
        members = [result for result in results if result.variant.setting == setting]
        for result in members:
            label, colour = _STYLES[result.variant.method]
            for axes, name in zip((top, bottom), _PLOTTED, strict=True):
                mean, low, high = _band(result, name)
                axes.fill_between(range(len(mean)), low, high, color=colour, alpha=0.15, lw=0)
                keys[label] = axes.plot(mean, color=colour)[0]
        if members[0].optimum is not None:
            keys["optimum"] = top.axhline(members[0].optimum, color="black", linestyle="--")
        pr_des = members[0].variant.scenario.problem.pr_des
        keys["pr_des"] = bottom.axhline(pr_des, color="black", linestyle=":")
        top.set(ylabel="reward per episode")
        bottom.set(ylabel="satisfied", ylim=(max(pr_des - 0.3, 0), 1.02))
    figure.legend(keys.values(), keys.keys(), loc="lower center", ncol=6, frameon=False, fontsize=9)
    figure.tight_layout(rect=(0, 0.3 / figure.get_figheight(), 1, 1))
    return figure
