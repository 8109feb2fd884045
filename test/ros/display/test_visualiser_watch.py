"""Reading views and outcomes, and merging them in whatever order they come."""

import copy
import json
from contextlib import suppress

import pytest

from safe_switch.methods.planner import Planner
from safe_switch.robots.simulator import Simulator
from safe_switch.ros.display.run_watch import RunWatch
from safe_switch.ros.display.view import planner_view, read_ending, read_view
from safe_switch.ros.link.protocol import ProtocolError, encode
from safe_switch.scenario.load import load_scenario

SCENARIO = load_scenario()
PROBLEM, PRIOR = SCENARIO.problem, SCENARIO.problem.prior
ODD = [None, True, -2, 10**400, 1e308, float("nan"), "x", [], [[]], [0.5], [[1], 2], {}, {"a": 1}]


@pytest.fixture(scope="module")
def run():
    """The view after each step of three episodes, and their outcomes."""
    planner, robot = Planner(PROBLEM), Simulator(SCENARIO.truth, PROBLEM.start, 0)
    planner.observe(robot.observe())
    views, endings = [], []
    while planner.episodes < 3:
        if outcome := planner.observe(robot.step(planner.act())):
            endings.append(encode({**outcome.to_json(), "last": planner.episodes == 3}))
        views.append(encode(planner_view(planner, paused=False)))
    return views, endings


def standing_after(*texts):
    watch = RunWatch(PROBLEM)
    for text in texts:
        if "policy" in json.loads(text):
            watch.take_view(read_view(text, PRIOR))
        else:
            watch.take_ending(read_ending(text, PRIOR))
    return watch.standing()


def test_the_path_stays_between_episodes_and_then_steps_back(run):
    views, endings = run
    between = standing_after(endings[0], views[61])
    assert len(between.trail.states) == 63 and any(between.trail.slipped)
    assert between.trail.slipped[:-1] == read_view(views[60], PRIOR).trail.slipped
    later = standing_after(endings[0], views[63])
    assert later.trail_before == between.trail and len(later.trail.states) == 3


def test_outcomes_complete_a_stale_view_in_either_order(run):
    views, endings = run
    standing = standing_after(views[5], *endings)
    assert standing.lines[1:] == [
        "Task done; the run has ended",
        "Satisfied 3 of 3 (1.000), pr_des 0.9",
    ]
    assert standing_after(*endings, views[5]) == standing == standing_after(*endings, views[-1])


def test_without_a_view_the_count_needs_every_outcome(run):
    assert standing_after(*run[1]) == standing_after(run[0][5], *run[1])
    assert "Satisfied" not in " ".join(standing_after(*run[1][1:]).lines)


def test_a_new_planner_is_not_credited_with_the_old_one_s_episodes(run):
    views, endings = run
    assert standing_after(*endings, views[0], views[1]) == standing_after(views[1])


@pytest.mark.parametrize(
    ("guarantee", "shown", "warnings"),
    [(1 - 1e-13, "0.999", []), (0.9, "0.9", []), (0, "0", ["Running with no guarantee"])],
)
def test_the_status_never_shows_more_than_was_promised(run, guarantee, shown, warnings):
    view = json.loads(run[0][5])
    view["episode"]["guarantee"] = guarantee
    standing = standing_after(json.dumps(view))
    assert standing.lines[0].endswith(f"promised {shown}") and standing.warnings == warnings


def spoilt(value):
    """Copies with one part, at any depth, replaced or left out."""
    yield from ODD
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in keys:
        shorter = copy.copy(value)
        del shorter[key]
        yield shorter
        for part in spoilt(value[key]):
            changed = copy.copy(value)
            changed[key] = part
            yield changed


def test_a_spoilt_message_is_refused_or_can_be_drawn(run):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from safe_switch.ros.display import run_markers
    from safe_switch.ros.display.markers import Pen
    from safe_switch.ros.display.stage import Stage

    pen, drawn = Pen(Stage(SCENARIO), "map"), 0
    cases = [(read_view, body) for body in spoilt(json.loads(run[0][70]))]
    cases += [(read_ending, body) for body in spoilt(json.loads(run[1][0]))]
    for read, body in cases:
        watch = RunWatch(PROBLEM)
        with suppress(ProtocolError):
            take = watch.take_view if read is read_view else watch.take_ending
            take(read(json.dumps(body), PRIOR))
            run_markers.episode_markers(pen, watch.standing())
            if watch.view:
                run_markers.reward_markers(pen, watch.view.rewards)
                run_markers.policy_markers(pen, watch.view.policy)
            drawn += 1
    assert 0 < drawn < len(cases)
