"""Reading views and outcomes, merging them in whatever order they come, and wording them."""

import copy
import json
from contextlib import suppress

import numpy as np
import pytest

from safe_switch import Planner, Simulator, load_scenario
from safe_switch.ros.display.run_state import History, Mark, RunTracker, promise_text
from safe_switch.ros.display.view import planner_view, read_outcome, read_view
from safe_switch.ros.link.protocol import ProtocolError, encode

SCENARIO = load_scenario()
PROBLEM, PRIOR = SCENARIO.problem, SCENARIO.problem.prior
ODD = [None, True, -2, 10**400, 1e308, float("nan"), "x", [], [[]], [0.5], [[1], 2], {}, {"a": 1}]
DOOR = {"passage": "the cell [2, 6]", "states": [[2, 6]], "epsilon": 1.0, "cause": "evidence"}


def watched(scenario, episodes):
    """The view after each step, and the outcomes."""
    planner = Planner(scenario.problem, scenario.settings)
    robot = Simulator(scenario.truth, scenario.problem.start, 0)
    planner.observe(robot.observe())
    views, endings = [], []
    while planner.episodes < episodes:
        if outcome := planner.observe(robot.step(planner.act())):
            endings.append(encode({**outcome.to_json(), "last": planner.episodes == episodes}))
        views.append(encode(planner_view(planner, paused=False)))
    return views, endings


@pytest.fixture(scope="module")
def run():
    return watched(SCENARIO, 3)


def watch_after(*texts, problem=PROBLEM):
    watch = RunTracker(problem)
    for text in texts:
        if "policy" in json.loads(text):
            watch.take_view(read_view(text, problem.prior))
        else:
            watch.take_outcome(read_outcome(text, problem.prior))
    return watch


def standing_after(*texts, problem=PROBLEM):
    return watch_after(*texts, problem=problem).state()


def changed(text, **changes):
    return json.dumps({**json.loads(text), **changes})


def test_the_path_stays_between_episodes_and_then_steps_back(run):
    views, endings = run
    between = standing_after(endings[0], views[61])
    assert len(between.trail.states) == 63 and any(between.trail.slipped)
    assert between.trail.slipped[:-1] == read_view(views[60], PRIOR).episode.trail.slipped
    later = standing_after(endings[0], views[63])
    assert later.trail_before == between.trail and len(later.trail.states) == 3


def test_outcomes_complete_a_stale_view_in_either_order(run):
    views, endings = run
    standing = standing_after(views[5], *endings)
    assert standing.activity == "Task done; the run has ended"
    assert standing.score == "Promised 3, kept 3; 90% is required"
    assert standing_after(*endings, views[5]) == standing == standing_after(*endings, views[-1])


def test_without_a_view_the_count_needs_every_outcome(run):
    assert standing_after(*run[1]) == standing_after(run[0][5], *run[1])
    assert standing_after(*run[1][1:]).score == ""


def test_a_new_planner_is_not_credited_with_the_old_one_s_episodes(run):
    views, endings = run
    assert standing_after(*endings, views[0], views[1]) == standing_after(views[1])


def test_a_robot_that_never_slips_does_what_the_status_says():
    scenario = load_scenario(None, ["simulation.slip=0"])
    views, (ending,) = watched(scenario, 1)
    path = [tuple(state) for state in json.loads(ending)["states"]]
    standings = [standing_after(view) for view in views[:-1]]
    at_pickup = path.index((5, 6))
    assert standings[0].activity == f"Going to P, {at_pickup - 1} steps away"
    assert standings[at_pickup - 2].activity == "Going to P, 1 step away"
    assert standings[at_pickup - 1].activity == "At P"
    assert [item.mark for item in standings[at_pickup].items] == [Mark.DONE, Mark.NOW, Mark.OPEN]
    assert standings[at_pickup].activity.startswith("Going to D")
    assert [PRIOR.states[state] for state in standings[0].route] == path[2 : at_pickup + 1]
    assert [standing.left for standing in standings] == list(range(61, 0, -1))
    assert standings[-1].activity.startswith("Task done")
    assert {item.mark for item in standings[-1].items} == {Mark.DONE}


def test_with_units_the_way_and_the_time_left_are_in_seconds():
    changes = ["world.speed=0.25", "task.formula=[P]^[0,3min]", "simulation.slip=0"]
    scenario = load_scenario(None, changes)
    views, (ending,) = watched(scenario, 1)
    line, first = json.loads(ending), standing_after(views[0], problem=scenario.problem)
    took = line["times"][line["states"].index([5, 6])] - line["times"][1]
    words, seconds, unit = first.activity.removesuffix(" away").rsplit(" ", 2)
    assert (words, unit) == ("Going to P, about", "s") and 0.6 < int(seconds) / took < 1.5
    assert first.left * first.task.tick == pytest.approx(
        180 - line["times"][1], abs=first.task.tick
    )


@pytest.mark.parametrize(
    ("guarantee", "shown", "warned"),
    [(1 - 1e-13, "99.9%", False), (0.9, "90%", False), (0, "nothing is promised", True)],
)
def test_the_status_never_shows_more_than_was_promised(run, guarantee, shown, warned):
    view = json.loads(run[0][5])
    view["episode"]["guarantee"] = guarantee
    standing = standing_after(json.dumps(view))
    assert shown in promise_text(standing.episode, standing.trail)
    assert bool(standing.warnings) == warned


def test_doubts_news_and_trips_are_told_and_old_news_goes(run):
    views, endings = run
    news = changed(endings[0], news=["The door is shut."])
    standing = standing_after(news, changed(views[70], doubts=[DOOR], doing="Charging, 63%"))
    assert standing.doubts == (("Taken for shut: the cell [2, 6]", [PRIOR.index[2, 6]], False, []),)
    assert (standing.news, standing.activity) == (
        ("Episode 0: The door is shut.",),
        "Charging, 63%",
    )
    assert standing_after(news, changed(views[70], episodes=12)).news == ()


def test_a_new_task_replaces_the_stages_and_the_curves(run):
    views, endings = run
    task = {**json.loads(views[-1])["task"], "formula": "[D1]^[0,30] & H^30 !P", "pr_des": 0.8}
    assert len(watch_after(views[0], *endings, views[-1]).curves().rewards) == 3
    watch = watch_after(views[0], *endings, changed(views[-1], task=task))
    assert (watch.curves().rewards, watch.curves().pr_des) == ([], 0.8)
    assert [item.goals for item in watch.state().items] == [{"D1"}, set()]


def test_the_curves_keep_their_size_and_their_means():
    history, random = History(), np.random.default_rng(0)
    satisfied = random.random(10_007) < 0.9
    for episode, success in enumerate(satisfied):
        history.add(500 + episode, 3.0 if episode < 5_000 else 7.0, success)
    curves = history.curves(0.9)
    assert (curves.first, curves.last) == (500, 10_506) and 80 <= len(curves.rewards) <= 165
    assert curves.rates[-1] == pytest.approx(satisfied.mean())
    assert (curves.rewards[len(curves.rewards) // 3], curves.rewards[-1]) == (3, 7)
    history.add(0, 1.0, True)
    assert history.curves(0.9) == (0, 0, [1.0], [1.0], 0.9)


def spoilt(value):
    """Copies with one part, at any depth, replaced or left out."""
    yield from ODD
    keys = value if isinstance(value, dict) else [0] if isinstance(value, list) and value else []
    for key in keys:
        shorter = copy.copy(value)
        del shorter[key]
        yield shorter
        for part in spoilt(value[key]):
            other = copy.copy(value)
            other[key] = part
            yield other


def test_a_spoilt_message_is_refused_or_can_be_drawn(run):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from safe_switch.ros.display import map_markers
    from safe_switch.ros.display.markers import Pen
    from safe_switch.ros.display.panel import curve_markers, panel_markers
    from safe_switch.ros.display.scene import Scene

    pen, drawn = Pen(Scene(SCENARIO), "map"), 0
    cases = [(read_view, body) for body in spoilt({**json.loads(run[0][70]), "doubts": [DOOR]})]
    cases += [(read_outcome, body) for body in spoilt({**json.loads(run[1][0]), "news": ["New."]})]
    for read, body in cases:
        watch = RunTracker(PROBLEM)
        with suppress(ProtocolError):
            take = watch.take_view if read is read_view else watch.take_outcome
            take(read(json.dumps(body), PRIOR))
            standing = watch.state()
            map_markers.episode_markers(pen, standing)
            panel_markers(pen, standing)
            if view := watch.view:
                map_markers.passage_markers(pen, (standing.doubts, []))
                map_markers.reward_markers(pen, np.stack([view.rewards, view.unknown]))
                map_markers.policy_markers(pen, view.policy)
            else:
                curve_markers(pen, watch.curves())
            drawn += 1
    assert 0 < drawn < len(cases)
