"""Lost, repeated, late and malformed messages, and uninvited nodes."""

import json
import random

import pytest
from support.command import call
from support.foreign_robot import ForeignRobot
from support.small_scenarios import flags


def expected(episodes):
    return call("run", *flags(), "--episodes", episodes, "--json").lines


class Relay:
    """Drops, doubles, delays and holds back 20% each, independently."""

    def __init__(self, node, source, target, seed):
        from std_msgs.msg import String

        self._luck, self._held, self._late = random.Random(seed), [], []
        self.counts = dict.fromkeys(["dropped", "doubled", "delayed", "reordered"], 0)
        self._publisher = node.create_publisher(String, target, 100)
        node.create_subscription(String, source, self._receive, 100)
        node.create_timer(0.07, lambda: self._flush(self._late))

    def _happens(self, fault):
        happens = self._luck.random() < 0.2
        self.counts[fault] += happens
        return happens

    def _receive(self, message):
        if self._happens("dropped"):
            return
        for _ in range(1 + self._happens("doubled")):
            if self._happens("delayed"):
                self._late.append(message)
            elif self._happens("reordered"):
                self._held.append(message)
            else:
                self._publisher.publish(message)
                if self._luck.random() < 0.5:  # otherwise they come later still
                    self._flush(self._held)

    def _flush(self, messages):
        while messages:
            self._publisher.publish(messages.pop())


def test_a_lossy_relay_changes_no_episode(watch):
    node = watch.graph.node
    relays = Relay(node, "action", "far_action", 1), Relay(node, "far_labels", "labels", 2)
    watch.start("grid_robot", remap=["action:=far_action", "labels:=far_labels"])
    watch.start("planner", episodes=6)
    watch.graph.until(lambda: len(watch.outcomes) == 6)
    assert watch.lines() == expected(6)
    assert all(count > 5 for relay in relays for count in relay.counts.values())
    assert not any("second" in text for _, text in watch.heard)


JUNK = ["", "null", "[1]", "{", "[" * 5000, "x" * 200_000, '{"v": 1}', '{"v": true, "id": "a"}']


def spoilt(message, changes):
    return [*JUNK, *(json.dumps({**message, **change}) for change in changes)]


def test_bad_messages_are_rejected_and_change_nothing(watch):
    """Each is sent ahead of the good message whose id it carries."""
    from std_msgs.msg import String

    node = watch.graph.node
    shared = [{"v": 2}, {"v": "1"}, {"id": 7}, {"padding": "x" * 70_000}]
    faults = {
        ("action", "far_action"): [
            {"action": "Fly"},
            {"action": 3},
            {"action": "N", "from": [9, 9]},
        ],
        ("far_labels", "labels"): [
            *({"reward": value} for value in (float("nan"), float("inf"), 1e300, "1", None)),
            *({"state": value} for value in ([2, 3], [-1, 0], [1.5, 2], "Base", [10**30, 0])),
            {"labels": "P"},
        ],
    }
    for (source, target), changes in faults.items():
        publisher, luck = node.create_publisher(String, target, 100), random.Random(0)

        def relay(message, publisher=publisher, changes=changes, luck=luck):
            for text in luck.sample(spoilt(json.loads(message.data), shared + changes), 3):
                publisher.publish(String(data=text))
            publisher.publish(message)

        node.create_subscription(String, source, relay, 100)
    robot = watch.start("grid_robot", remap=["action:=far_action", "labels:=far_labels"])
    planner = watch.start("planner", episodes=8)
    watch.graph.until(lambda: len(watch.outcomes) == 8)
    assert watch.lines() == expected(8)
    for each in (robot, planner):  # of over 300 each
        assert 1 <= each.log.count("rejected") <= 20 and "Traceback" not in each.log


def test_a_robot_that_remembers_a_nan_reward_does_not_hang_the_run(watch):
    def tamper(report):
        if len(robot.answers) == 5:
            report["reward"] = float("nan")

    robot = ForeignRobot(watch.graph.node, tamper)
    watch.start("planner", episodes=1)
    watch.says("planner: link", "'reward' must be a number")
    (outcome,) = watch.graph.until(lambda: watch.outcomes)
    assert robot.moves == 14 and outcome["satisfied"] and not outcome["violations"]


@pytest.mark.parametrize(
    ("second", "reporter", "words"),
    [("planner", "grid_robot", "second planner"), ("grid_robot", "planner", "second robot")],
)
def test_a_second_node_is_reported_and_ignored(watch, second, reporter, words):
    nodes = {
        "grid_robot": watch.start("grid_robot"),
        "planner": watch.start("planner", step_rate=40),
    }
    watch.graph.until(lambda: watch.outcomes)
    watch.start(second, seed=5)
    watch.says(f"{reporter}: link", words)
    watch.graph.until(lambda: words in nodes[reporter].log)
    total = len(watch.outcomes) + 3
    watch.graph.until(lambda: len(watch.outcomes) >= total)
    assert watch.lines()[:total] == expected(total)
