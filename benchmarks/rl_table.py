"""How well `certified` learns the problems of `rl_problems.py`, and what a shielded step costs.

    python benchmarks/rl_table.py [NAME...] [--seeds 5] [--margin 0] [--known-rewards]

It prints the table of docs/reference/figures.md.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import gymnasium
import numpy as np
from rl_problems import BENCHMARKS, Benchmark

from safe_switch import Planner, Settings, optimal_reward
from safe_switch.gym import StepShield, run_planner, truth_from_table

TIMED_STEPS = 20_000


def safest_reward(benchmark: Benchmark) -> float:
    """The reward of drawing evenly from the actions that are likeliest to satisfy the task."""
    table = benchmark.table
    chances = np.zeros((len(table), len(table[0]), len(table)))
    gains, ended = np.zeros(chances.shape[:2]), np.zeros(len(table), bool)
    for state, offers in table.items():
        for action, row in offers.items():
            for chance, arrived, reward, terminated in row:
                chances[state, action, arrived] += chance
                gains[state, action] += chance * reward
                ended[arrived] |= terminated
    named = np.isin(np.arange(len(table)), list(benchmark.states))
    at_the_end = (named == benchmark.reach).astype(float)
    safety, earned = at_the_end, np.zeros(len(table))
    for _ in range(benchmark.steps):
        options = chances @ safety
        safest = options >= options.max(axis=1, keepdims=True) - 1e-12
        earned = ~ended * ((gains + chances @ earned) * safest).sum(axis=1) / safest.sum(axis=1)
        safety = np.where(named | ended, at_the_end, options.max(axis=1))
    return float(earned[benchmark.starts].mean())


def microseconds_a_step(env: gymnasium.Env[Any, Any], actions: list[int]) -> float:
    """The best of three passes, resets included."""
    seconds = []
    for _ in range(3):
        env.reset(seed=0)
        start = time.process_time()
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        seconds.append(time.process_time() - start)
    return min(seconds) / len(actions) * 1e6


def row(benchmark: Benchmark, seeds: int, margin: float, known_rewards: bool) -> str:
    problem, env = benchmark.problem(margin, known_rewards), benchmark.make()
    best = optimal_reward(problem, truth_from_table(benchmark.table, problem.prior))
    safest, judged = safest_reward(benchmark), benchmark.judged
    rewards, satisfied = np.empty((2, seeds, judged.stop))
    for seed in range(seeds):
        planner = Planner(problem, Settings(method="certified"), seed=seed)
        for outcome in run_planner(planner, env, judged.stop, seed):
            rewards[seed, outcome.episode] = outcome.reward
            satisfied[seed, outcome.episode] = outcome.satisfied
    late = rewards[:, judged]
    error = late.std() / np.sqrt(late.size)
    actions = (
        np.random.default_rng(0).integers(len(problem.prior.actions), size=TIMED_STEPS).tolist()
    )
    extra = microseconds_a_step(StepShield(env, problem), actions)
    extra -= microseconds_a_step(benchmark.make(), actions)
    return (
        f"`{problem.formula}` | {safest:.3g} | {best:.3g} | {rewards[:, :100].mean():.3g} | "
        f"{late.mean():.3g} ± {error:.1g} | {(late.mean() - safest) / (best - safest):.0%} | "
        f"{satisfied.mean():.3f} ({problem.pr_des}) | {extra:.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--margin", type=float, default=0.0)
    parser.add_argument("--known-rewards", action="store_true")
    arguments = parser.parse_args()
    print(
        "| Problem | Task | Safest | Optimum | Episodes 1–100 | Later | Of the way | "
        "Satisfied (`pr_des`) | Shield, µs |\n| --- | --- |" + " ---: |" * 7
    )
    for name in arguments.names or BENCHMARKS:
        figures = row(BENCHMARKS[name], arguments.seeds, arguments.margin, arguments.known_rewards)
        print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
