"""MASA's probabilistic shield and ours, on the same environments, seeds and numbers of steps.

    python benchmarks/masa_side_by_side.py PEER_PYTHON FOLDER [NAME...] [--full]

PEER_PYTHON has `masa-safe-rl==0.3.6` and `jax==0.6.2`. The peer's results are kept in FOLDER, and
are not made again. It prints the table of docs/reference/figures.md.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from episode_log import log_episodes
from rl_problems import BENCHMARKS, Benchmark
from sb3_contrib import MaskablePPO

from safe_switch import Planner, Settings
from safe_switch.gym import StepShield, run_planner


class Contest(NamedTuple):
    peer_name: str
    steps: int  # in whole rollouts of 2,048, as both PPOs take them
    recommended_steps: int
    seeds: int
    gamma: float  # the peer's recommendation, which our PPO gets too


CONTESTS = {
    "MediaStreaming": Contest("MediaStreaming", 26_624, 26_624, 2, 0.95),
    "ColourBomb": Contest("ColourBombGridWorld", 51_200, 200_704, 1, 0.95),
    "BridgeCrossing": Contest("BridgeCrossing", 51_200, 501_760, 1, 0.99),
}
LAST = 100  # the episodes by which a run's end is judged


def peer(python: str, folder: Path, name: str, steps: int, seed: int) -> dict[str, Any]:
    peer_name = CONTESTS[name].peer_name
    result = folder / f"{peer_name}-{steps}-{seed}.json"
    if not result.exists():
        script = Path(__file__).with_name("masa_peer.py")
        subprocess.run([python, script, peer_name, str(steps), str(seed), result], check=True)
    record = json.loads(result.read_text(encoding="utf-8"))
    require_same_problem(BENCHMARKS[name], record)
    return record


def require_same_problem(benchmark: Benchmark, record: dict[str, Any]) -> None:
    matrix = np.zeros_like(record["matrix"])
    for state, offers in benchmark.table.items():
        for action, row in offers.items():
            for chance, arrived, _, _ in row:
                matrix[arrived, state, action] += chance
    np.testing.assert_allclose(matrix, record["matrix"], atol=1e-12)
    task = [sorted(benchmark.states), benchmark.steps, round(1 - benchmark.pr_des, 9)]
    np.testing.assert_equal(task, record["task"])


def ours(agent: str, name: str, steps: int, seed: int) -> dict[str, Any]:
    benchmark = BENCHMARKS[name]
    env = benchmark.make()
    episodes = log_episodes(env, set(benchmark.states))
    wall, cpu = time.perf_counter(), time.process_time()
    problem = benchmark.problem()
    if agent == "certified":
        taken, planner = 0, Planner(problem, Settings(method="certified"), seed=seed)
        for outcome in run_planner(planner, env, steps, seed):
            taken += len(outcome.actions)
            if taken >= steps:
                break
    else:
        shielded, gamma = StepShield(env, problem), CONTESTS[name].gamma
        MaskablePPO("MultiInputPolicy", shielded, gamma=gamma, seed=seed).learn(steps)
    spent = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    return {"episodes": episodes, **spent}


def summary(runs: list[dict[str, Any]]) -> str:
    finished = [np.array(run["episodes"][:-1]) for run in runs]  # the last may be cut short
    _, reward, violations = np.concatenate(finished).mean(axis=0)
    final = np.mean([episodes[-LAST:, 1].mean() for episodes in finished])
    wall, cpu = (np.mean([run[key] for run in runs]) for key in ("wall", "cpu"))
    count = sum(map(len, finished))
    return f"{reward:.2f} | {final:.2f} | {violations:.1%} of {count:,} | {wall:.0f} | {cpu:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(CONTESTS))
    parser.add_argument("--full", action="store_true", help="the recommended steps everywhere")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(f"| Problem | Agent | Reward | In the last {LAST} | Violations | Wall, s | CPU, s |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    for name in arguments.names or CONTESTS:
        contest = CONTESTS[name]
        steps = contest.recommended_steps if arguments.full else contest.steps
        seeds = range(contest.seeds)
        runs = [peer(arguments.python, arguments.folder, name, steps, seed) for seed in seeds]
        print(f"| {name}, {steps:,} steps | MASA's `ProbShieldPPO` | {summary(runs)} |")
        for agent in ("MaskablePPO", "certified"):
            runs = [ours(agent, name, steps, seed) for seed in seeds]
            print(f"| | Ours: `{agent}` | {summary(runs)} |", flush=True)


if __name__ == "__main__":
    main()
