"""`kill -9` at random moments, on the settings of a real robot."""

import random
import signal
from collections import defaultdict
from itertools import pairwise

import pytest
from support.command import call


@pytest.mark.parametrize("seed", [0, 1])
def test_no_reported_episode_is_lost_or_doubled_and_no_action_is_done_twice(watch, tmp_path, seed):
    """25 kills for each seed."""
    graph, luck, out = watch.graph, random.Random(seed), tmp_path / "run"
    requests, replies = watch.messages("action"), watch.messages("labels")
    # With noise, each move that is really made has a reward of its own.
    changes = "simulation.reward_noise=1", "learning.episodes=100000"
    starts = iter(range(100))

    def start(name):
        own = {"out": out, "step_rate": 200} if name == "planner" else {"seed": next(starts)}
        return watch.start(name, *changes, **own)

    def await_steps(count):
        goal = len({reply["id"] for reply in replies if not reply["refused"]}) + count
        graph.until(lambda: len({reply["id"] for reply in replies if not reply["refused"]}) >= goal)

    nodes = {name: start(name) for name in ("planner", "grid_robot")}
    for _ in range(25):
        if luck.random() < 0.75:
            await_steps(luck.randrange(3, 40))
            graph.spin_for(luck.uniform(0, 0.01))
        else:  # perhaps while it starts, or while the other finds it
            graph.spin_for(luck.uniform(0, 0.6))
        name = luck.choice(list(nodes))
        assert nodes[name].stop(signal.SIGKILL) == -signal.SIGKILL, nodes[name].log
        nodes[name] = start(name)
    await_steps(40)
    assert nodes["planner"].stop() == 0
    graph.spin_for(0.3)

    stored, reported = call("export", out, "--json").lines, watch.lines(dated=True)
    assert [line["episode"] for line in stored] == list(range(len(stored)))
    assert len({line["episode"] for line in reported}) == len(reported) > 15
    assert all(line == stored[line["episode"]] for line in reported)
    interrupted = [line for line in stored if line["interrupted"]]
    assert len(interrupted) > 8 and not any(line["guaranteed"] for line in interrupted)

    actions = {request["id"] for request in requests if request["action"]}
    carried_out = defaultdict(set)
    for reply in replies:
        if reply["id"] in actions and not reply["refused"]:
            carried_out[reply["id"]].add((reply["robot"], reply["reward"]))
    assert len(carried_out) > 250 and all(len(moves) == 1 for moves in carried_out.values())
    rewards = [reward for line in stored for reward in line["rewards"]]
    assert len(set(rewards)) == len(rewards)

    # GO's record is that of the whole episodes; an interrupted one never adds a success.
    by_start = defaultdict(list)
    for line in stored:
        by_start[str(line["states"][0])].append(line)
    for before, after in (pair for lines in by_start.values() for pair in pairwise(lines)):
        success = before["mode"] == "go" and before["satisfied"] and not before["violations"]
        success = success and not before["interrupted"]
        assert after["go_successes"] == before["go_successes"] + success
