"""Train MASA's ProbShieldPPO once, with the settings that it ships for an environment.

    python masa_peer.py ENVIRONMENT STEPS SEED RESULT.json

`masa_side_by_side.py` runs this with the Python of an environment that has `masa-safe-rl`.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

from episode_log import log_episodes
from masa.algorithms.on_policy.prob_shield_ppo import ProbShieldPPO
from masa.cli.cli_app import parse_benchmark
from masa.common.utils import load_callable, make_env


def main(name: str, steps: str, seed: str, result: str) -> None:
    config = parse_benchmark(name, None, "ProbShieldPPO")
    label_fn, cost_fn = load_callable(config.env.label_fn), load_callable(config.env.cost_fn)

    def make() -> Any:
        constraint = {"cost_fn": cost_fn, "alpha": config.constraint.alpha}
        limit = config.env.max_episode_steps
        return make_env(name, "PCTL", limit, label_fn=label_fn, constraint_kwargs=constraint)

    env = make()
    matrix = env.unwrapped.get_transition_matrix()  # [next state, state, action]
    bad = [state for state in range(len(matrix)) if cost_fn(label_fn(state))]
    episodes = log_episodes(env, set(bad))
    wall, cpu = time.perf_counter(), time.process_time()
    agent = ProbShieldPPO(env, seed=int(seed), env_fn=make, **dict(config["ProbShieldPPO"]))
    agent.train(int(steps), log_freq=0)
    record = {
        "episodes": episodes,
        "wall": time.perf_counter() - wall,
        "cpu": time.process_time() - cpu,
        "task": [bad, config.env.max_episode_steps, config.constraint.alpha],
        "matrix": matrix.tolist(),
    }
    Path(result).write_text(json.dumps(record), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
