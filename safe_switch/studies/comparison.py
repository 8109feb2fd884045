"""Methods and settings, each run on the same seeds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from safe_switch.errors import GuaranteeError
from safe_switch.executive.loop import drive
from safe_switch.executive.planner import Planner
from safe_switch.mdp.arrays import Floats
from safe_switch.methods.outcome import Outcome
from safe_switch.methods.settings import Settings
from safe_switch.reports.steps import episode_to_show
from safe_switch.scenario.load import load_scenario
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.optimum import optimal_reward_or_none
from safe_switch.sim.simulator import Simulator
from safe_switch.studies.jobs import Call, JobRunner

METHODS = {
    "pruning": ("learning.method=pruning", "learning.learner=q"),
    "switching": ("learning.method=switching", "learning.learner=q"),
    "dqn": ("learning.method=switching", "learning.learner=dqn"),
    "shielded": ("learning.method=shielded", "learning.learner=q"),
    "shielded-dqn": ("learning.method=shielded", "learning.learner=dqn"),
    "certified": ("learning.method=certified", "learning.learner=q"),
}
SERIES = ("reward", "satisfied", "guaranteed")
_RECORDED = (*SERIES, "guarantee")


class Variant(NamedTuple):
    """One method under one `setting`, such as "task.pr_des=0.9"."""

    setting: str
    method: str
    scenario: Scenario


class Estimate(NamedTuple):
    """A mean over seeds, and half the width of its 95% interval (Student's t; NaN for one seed)."""

    mean: float
    margin: float

    @classmethod
    def of(cls, values: Floats) -> Estimate:
        count = len(values)
        if count < 2:
            return cls(float(values.mean()), math.nan)
        margin = stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)
        return cls(float(values.mean()), float(margin))

    def show(self, digits: str) -> str:
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{digits}}"
        return f"{self.mean:{digits}}{margin}"


@dataclass(frozen=True, eq=False)
class VariantRuns:
    """A variant's runs. Each of `series` is laid out as [seed, episode]."""

    variant: Variant
    series: dict[str, Floats]
    optimum: float | None
    episode: Outcome  # a late one of the first seed
    policy: list[int]  # what the first seed learned

    @property
    def episodes(self) -> int:
        return self.series["reward"].shape[1]

    @property
    def promises(self) -> dict[str, int]:
        """Over all seeds, by what was stated as each episode began."""
        promised = self.series["guarantee"] >= self.variant.scenario.problem.pr_des
        return {
            "promised": int(promised.sum()),
            "kept": int(self.series["satisfied"][promised].sum()),
            "unpromised": int((~promised).sum()),
        }

    @property
    def spans(self) -> dict[str, slice]:
        """The first tenth of the episodes, the last fifth, and all."""
        total = self.episodes
        late = total - max(total // 5, 1)
        return {
            "early": slice(0, max(total // 10, 1)),
            "late": slice(late, total),
            "all": slice(0, total),
        }

    def estimate(self, name: str, span: str) -> Estimate:
        return Estimate.of(self.series[name][:, self.spans[span]].mean(axis=1))


def variants_of(
    path: str | None,
    overrides: Sequence[str],
    methods: Sequence[str],
    sweeps: Mapping[str, Sequence[str]],
) -> list[Variant]:
    """Every method under every combination of the swept values."""
    choices = [[f"{key}={value}" for value in values] for key, values in sweeps.items()]
    return [
        Variant(
            ", ".join(setting),
            name,
            load_scenario(path, [*overrides, *METHODS[name], *setting]).require_task(),
        )
        for setting in itertools.product(*choices)
        for name in methods
    ]


def compare(
    variants: Sequence[Variant], seeds: int, episodes: int | None, runner: JobRunner
) -> list[VariantRuns]:
    """Run seeds 0, 1, … of each variant, exactly as `safe-switch run` would."""
    for variant in variants:
        _require_runnable(variant)
    # The optimum is the same whatever the method, so its jobs are equal and done once.
    jobs = [Call(_optimum, replace(variant.scenario, settings=Settings())) for variant in variants]
    for _, _, scenario in variants:
        length = episodes or scenario.settings.episodes
        jobs += [Call(_trial, scenario, (length, seed)) for seed in range(seeds)]
    done = iter(runner.run(jobs))
    optima = [next(done)["reward"] for _ in variants]
    results = []
    for variant, optimum in zip(variants, optima, strict=True):
        trials = [next(done) for _ in range(seeds)]
        series = {name: np.array([trial[name] for trial in trials], float) for name in _RECORDED}
        episode = Outcome.from_json(trials[0]["episode"])
        results.append(VariantRuns(variant, series, optimum, episode, trials[0]["policy"]))
    return results


def _require_runnable(variant: Variant) -> None:
    """Refuse now what a worker would refuse an hour from now."""
    setting, method, scenario = variant
    scenario.require_truth()
    try:
        Planner(scenario.problem, scenario.settings)
    except GuaranteeError as error:
        raise GuaranteeError(f"{', '.join(filter(None, (method, setting)))}: {error}") from None


def _optimum(scenario: Scenario) -> dict[str, float | None]:
    return {"reward": optimal_reward_or_none(scenario.problem, scenario.require_truth())}


def _trial(scenario: Scenario, episodes: int, seed: int) -> dict[str, Any]:
    planner = Planner(scenario.problem, scenario.settings, seed=seed)
    robot = Simulator(scenario.require_truth(), scenario.problem.start, seed)
    series: dict[str, list[float]] = {name: [] for name in _RECORDED}
    shown = None
    for outcome in drive(planner, robot, episodes):
        shown = episode_to_show(shown, outcome)
        for name, values in series.items():
            values.append(+getattr(outcome, name))
    assert shown is not None
    return {**series, "episode": shown.to_json(), "policy": planner.method.policy()}
