"""Whole planners in worlds that change. Rates are seeded, and held to three standard errors."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from safe_switch import (
    Branch,
    Feasibility,
    GuaranteeError,
    InputError,
    Observation,
    Outcome,
    Planner,
    Prior,
    Problem,
    Settings,
    Simulator,
    Successors,
    Truth,
    load_scenario,
    simulate,
)
from safe_switch.belief.change_detection import Doubt
from safe_switch.executive.loop import drive
from safe_switch.synthesis.critical_passages import critical_passages
from safe_switch.twtl import parse

METHODS = ["certified", "switching"]
NEAR, FAR = (1, 4), (6, 4)


def doors(method, events, *changes):
    changes = "task.deadlines=relaxed", f"simulation.events={events}", *changes
    return load_scenario("doors", [f"learning.method={method}", *changes])


@cache
def one_door_shut(method):
    return list(simulate(doors(method, "[{episodes: [8, 19], close: [[1, 4]]}]"), 32, seed=1))


def consistent(outcomes, pr_des=0.9):
    rate = np.mean([outcome.satisfied for outcome in outcomes])
    return rate >= pr_des - 3 * (pr_des * (1 - pr_des) / len(outcomes)) ** 0.5


@pytest.mark.parametrize("method", [*METHODS, "shielded", "pruning"])
def test_a_shut_door_is_found_and_gone_round_and_found_open_again(method):
    outcomes = one_door_shut(method)
    found = next(outcome for outcome in outcomes if outcome.doubts)
    assert found.episode in (8, 9) and found.violations == ("passage",) and not found.guaranteed
    assert found.doubts[0]["states"] == [NEAR] and "[1, 4] seems to be shut" in found.news[0]
    assert Outcome.from_json(found.to_json()) == found
    shut = outcomes[found.episode + 1 : 20]
    assert all(o.guaranteed and o.basis == "proof" for o in shut) and consistent(shut)
    assert all(FAR in outcome.states for outcome in shut if outcome.satisfied)
    assert not any(outcome.doubts or FAR in outcome.states for outcome in outcomes[30:]) or (
        method in ("shielded", "pruning") and not outcomes[30].doubts  # they wander at random
    )


def test_the_episode_under_way_is_salvaged_if_there_is_time():
    found = next(outcome for outcome in one_door_shut("switching") if outcome.doubts)
    assert found.satisfied and FAR in found.states


@pytest.mark.parametrize("method", METHODS)
def test_with_no_way_left_it_says_so_and_keeps_trying(method):
    events = "[{episodes: [0, 19], close: [[1, 4], [6, 4]]}]"
    outcomes = list(simulate(doors(method, events), 30, seed=1))
    for outcome in outcomes[3:20]:
        assert (outcome.guarantee, outcome.basis, outcome.violations) == (0, "none", ("no_way",))
        pushes = sum(
            here == there and action != "Stay"
            for here, action, there in zip(
                outcome.states, outcome.actions, outcome.states[1:], strict=False
            )
        )
        assert pushes <= 12
    (blame,) = [news for outcome in outcomes[:20] for news in outcome.news if "only 0," in news]
    assert "the cell [1, 4] and the cell [6, 4]" in blame
    assert all(outcome.guaranteed for outcome in outcomes[24:])


@pytest.mark.parametrize("method", METHODS)
def test_a_wet_floor_is_noticed_dry_even_where_the_task_needs_no_move(method):
    formula = "task.formula=[H^1 Store]^[0,28]"
    scenario = doors(method, "[]", formula, "simulation.rewards=[{value: 1, cells: [[1, 8]]}]")
    planner = Planner(scenario.problem, scenario.settings)
    wet = Truth.with_slip(scenario.problem.prior, 0.6, scenario.truth.rewards)
    for number in range(4):
        (last,) = drive(planner, Simulator(wet, (1, 0), number), number + 1)
    assert [doubt["passage"] for doubt in last.doubts] == ["the robot"]
    restarted = Planner(scenario.problem, scenario.settings)
    restarted.restore(planner.snapshot())
    outcomes = list(drive(restarted, Simulator(scenario.truth, (1, 8)), 16))
    assert outcomes[0].doubts and not outcomes[-1].doubts and outcomes[-1].guaranteed


@pytest.mark.parametrize("method", METHODS)
def test_a_worn_robot_is_promised_under_the_epsilon_that_the_evidence_supports(method):
    outcomes = list(simulate(doors(method, "[{episodes: [0, 999], slip: 0.3}]"), 40, seed=2))
    (doubt,) = [each for each in outcomes[-1].doubts if each["passage"] == "the robot"]
    assert 0.3 <= doubt["epsilon"] <= 0.45
    promised = [outcome for outcome in outcomes[20:] if outcome.guaranteed]
    assert len(promised) >= 17 and consistent(promised)


def bad_passage():
    """One passage fails half of the time. The other moves are better than epsilon, and hide it."""
    line = ["Home", "A", "B", "C", "D", "Gate"]
    ways = {here: {"Go": Successors([on], [here])} for here, on in pairwise(line)}
    ways["Home"]["Stay"] = Successors(["Home"])
    ways["Gate"] = {"Go": Successors(["Store"], ["Detour1"])}
    detour = [*(f"Detour{number}" for number in range(1, 7)), "Gate"]
    ways |= {here: {"Go": Successors([on])} for here, on in pairwise(detour)}
    ways["Store"] = {"Go": Successors(["Home"], ["Store"])}
    prior = Prior.from_transitions(ways, {"Store": ["Store"]}, 0.1)
    truth = Truth.with_slip(prior, 0.005, [state == "Home" for state in prior.states])
    truth.probabilities[prior.index["Gate"], 0] = 0.5
    return Problem(prior, "Home", parse("[Store]^[0,13]"), 0.85), truth


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_passage_among_good_ones_is_named_and_no_false_promise_follows(seed):
    problem, truth = bad_passage()
    planner = Planner(problem, Settings(method="certified"), seed=seed)
    outcomes = list(drive(planner, Simulator(truth, "Home", seed), 200))
    named = next(outcome for outcome in outcomes if outcome.doubts)
    assert named.episode < 40 and named.doubts[0]["states"] == ["Gate", "Store"]
    later = outcomes[named.episode + 1 :]
    stated, rate = (np.mean([getattr(o, key) for o in later]) for key in ("guarantee", "satisfied"))
    assert 0.1 < stated < rate and rate > 0.5
    assert not any(o.guaranteed and o.states[0] != "Store" for o in later)


def triangle(seconds=False):
    """A short way, and a long one by the yard."""

    def move(origin, to):
        if not seconds:
            return Successors([to], [origin])
        return [Branch(to, 0.9, seconds=(2, 3)), Branch(to, seconds=(3, 9))]

    edges = {"Desk": ["Dock", "Yard"], "Yard": ["Desk", "Dock"], "Dock": ["Desk", "Yard"]}
    ways = {
        here: {"stay": Successors([here]), **{f"to {to}": move(here, to) for to in ends}}
        for here, ends in edges.items()
    }
    prior = Prior.from_transitions(ways, {"Dock": ["Dock"]}, 0.1, tick=1.0 if seconds else None)
    return Problem(
        prior, "Desk", parse("[Dock]^[0,9s]" if seconds else "[Dock]^[0,9]"), 0.8, resets=True
    )


def test_a_robot_that_says_blocked_turns_away_at_once():
    planner = Planner(triangle())
    planner.observe(Observation("Desk", frozenset(), 0.0))
    assert planner.act() == "to Dock"
    planner.observe(Observation("Desk", frozenset(), 0.0, blocked=True))
    assert planner.act() == "to Yard" and planner.route()[:2] == ["Yard", "Dock"]
    outcome = planner.interrupt()
    assert outcome.violations == ("blocked",) and outcome.doubts[0]["cause"] == "robot"


def test_lateness_counts_as_slipping():
    planner, outcomes = Planner(triangle(seconds=True)), []
    while len(outcomes) < 10:
        if planner.episode is None:
            planner.observe(Observation("Desk", frozenset(), 0.0))
        here, to = planner.state, planner.act().removeprefix("to ")
        took = 1 if to == "stay" else 9 if {here, to} == {"Desk", "Dock"} else 2
        to = here if to == "stay" else to
        outcome = planner.observe(Observation(to, frozenset(["Dock"]) & {to}, 0.0, took=took))
        outcomes += [outcome] if outcome else []
    assert any(outcome.doubts for outcome in outcomes)


@pytest.mark.parametrize("method", [*METHODS, "shielded", "pruning"])
def test_a_closed_area_is_never_entered_even_by_a_slip(method):
    scenario = doors(method, "[]", "simulation.slip=0.1")
    planner, robot = Planner(scenario.problem, scenario.settings), Simulator(scenario.truth, (1, 0))
    area = [NEAR, (2, 2), (4, 6)]
    planner.observe(robot.observe())
    planner.observe(robot.step(planner.act()))
    planner.act()
    planner.keep_out(area)
    outcome = None
    while outcome is None:
        outcome = planner.observe(robot.step(planner.act()))
    assert outcome.violations == ("closed",)
    restarted = Planner(scenario.problem, scenario.settings)
    restarted.restore(planner.snapshot())
    later = list(drive(restarted, robot, 12))
    assert not {state for each in [outcome, *later] for state in each.states} & set(area)
    assert all(each.guaranteed for each in later) and later[0].doubts[0]["cause"] == "operator"
    restarted.keep_out([])
    (opened,) = drive(restarted, robot, 13)
    assert not opened.doubts and "opened 3 places" in opened.news[0]


def test_a_robot_inside_the_closed_area_leaves_it():
    scenario = doors("certified", "[]")
    planner = Planner(scenario.problem, scenario.settings)
    area = {(row, column) for row in range(3) for column in range(2)}
    planner.keep_out(area)
    (outcome,) = drive(planner, Simulator(scenario.truth, (1, 0)), 1)
    inside = [state in area for state in outcome.states]
    assert inside == sorted(inside, reverse=True) and sum(inside) <= 4


def test_a_robot_that_cannot_keep_out_does_not_move():
    problem, _ = bad_passage()
    planner = Planner(problem, Settings(method="certified"))
    planner.keep_out(["C"])
    planner.observe(Observation("Home", frozenset(), 0.0))
    assert planner.act() == "Stay"  # from A there would be no way but on
    planner.interrupt()
    planner.observe(Observation("A", frozenset(), 0.0))
    assert not planner.can_act
    with pytest.raises(GuaranteeError, match="closed area"):
        planner.act()
    with pytest.raises(InputError, match="'Attic', which is not a state"):
        planner.keep_out(["Attic"])


@pytest.mark.parametrize("method", METHODS)
def test_a_restart_while_a_door_is_shut_changes_nothing(method):
    scenario = doors(method, "[{episodes: [8, 19], close: [[1, 4]]}]")
    planner, robot = Planner(scenario.problem, scenario.settings, seed=1), None
    robot = Simulator(scenario.truth, scenario.problem.start, 1)
    list(drive(planner, robot, 14))
    restarted = Planner(scenario.problem, scenario.settings, seed=1)
    restarted.restore(planner.snapshot())
    assert list(drive(restarted, robot, 26)) == one_door_shut(method)[14:26]


def test_the_passages_on_which_the_promise_hangs():
    def critical(*changes):
        problem = doors("certified", "[]", *changes).problem
        return critical_passages(Feasibility(problem, certified=True))

    assert critical() == []
    (door,) = critical("task.formula=[Store]^[0,11]")
    assert (door.states, door.bound) == ([NEAR], pytest.approx(0.9**10 * (1 + 10 * 0.1)))
    stretches = critical_passages(Feasibility(bad_passage()[0]))
    assert [each.states[-1] for each in stretches] == ["Gate", "Store"]


def test_a_junction_that_all_routes_pass_is_named():
    onward = {"Desk": "ab", "a": ["Door"], "b": ["Door"], "Door": "cd", "c": ["Lab"], "d": ["Lab"]}
    ways = {here: {to: Successors([to], [here]) for to in ends} for here, ends in onward.items()}
    prior = Prior.from_transitions(
        {**ways, "Lab": {"a": Successors(["Lab"])}}, {"Lab": ["Lab"]}, 0.1
    )
    found = critical_passages(Feasibility(Problem(prior, "Desk", parse("[Lab]^[0,9]"), 0.9)))
    assert found == [("the junction Door", ["Door"], 0)]


def breakdown(**changes):
    ways = {
        "Home": {"Stay": Successors(["Home"]), "Go": Successors(["Store"], ["Broken"])},
        "Store": {"Stay": Successors(["Store"]), "Go": Successors(["Home"])},
        "Broken": {"Stay": Successors(["Broken"])},
    }
    prior = Prior.from_transitions(ways, {"Store": ["Store"], "Home": ["Home"]}, 0.001)
    return replace(Problem(prior, "Home", parse("[Store]^[0,4] * [Home]^[0,4]"), 0.9), **changes)


def test_a_rare_breakdown_needs_resets_or_a_stranding_risk_that_covers_it():
    refusal = Feasibility(breakdown(), certified=True).explain()
    assert "task.resets: true" in refusal and "task.stranding_risk: 0.001" in refusal
    assert Feasibility(breakdown(resets=True)).feasible
    assert Feasibility(breakdown(stranding_risk=0.001), certified=True).feasible
    assert not Feasibility(breakdown(stranding_risk=0.0009), certified=True).feasible


def test_no_reward_lures_an_episode_past_its_stranding_risk():
    """Each trip from home risks 0.001, and going back and forth pays."""
    problem = breakdown(stranding_risk=0.0015)
    truth = Truth.with_slip(problem.prior, 0.0, [0, 0, 0])
    moving = problem.prior.successors != np.arange(3)[:, None, None]
    robot = Simulator(replace(truth, step_rewards=moving.astype(float)), "Home")
    for outcome in drive(Planner(problem, Settings(method="certified")), robot, 15):
        assert [*zip(outcome.states, outcome.actions, strict=False)].count(("Home", "Go")) <= 1


def test_the_stranding_risks_of_an_episodes_steps_add_up():
    ways = {
        "Home": {"Go": Successors(["Store"], ["Broken"]), "Stay": Successors(["Home"])},
        "Store": {"Go": Successors(["Home"], ["Broken"]), "Stay": Successors(["Store"])},
        "Broken": {"Stay": Successors(["Broken"])},
    }
    prior = Prior.from_transitions(ways, {"Store": ["Store"], "Home": ["Home"]}, 0.001)
    for risk, enough in ((0.0015, False), (0.002, True)):
        assert Feasibility(breakdown(prior=prior, stranding_risk=risk), True).feasible == enough


def test_an_errand_takes_no_risk_that_only_the_task_may():
    ways = {
        "Home": {"Go": Successors(["Store"], ["Broken"]), "Stay": Successors(["Home"])},
        "Store": {
            "Stay": Successors(["Store"]),
            "Go": Successors(["Home"]),
            "Peek": Successors(["Attic"], ["Broken"]),
        },
        "Attic": {"Go": Successors(["Store"])},
        "Broken": {"Stay": Successors(["Broken"])},
    }
    prior = Prior.from_transitions(ways, {"Store": ["Store"]}, 0.03)
    problem = Problem(prior, "Home", parse("[Store]^[0,6]"), 0.9, stranding_risk=0.04)
    planner = Planner(problem, Settings(method="certified"))
    site = planner.beliefs.site
    site.doubts[site.passages.of[1, 2]] = Doubt("robot", -1, 0.5, [(1, 2)])
    robot = Simulator(Truth.with_slip(prior, 0.0, [0, 1, 0, 0]), "Home")
    (outcome,) = drive(planner, robot, 1)
    assert outcome.satisfied and "Peek" not in outcome.actions


def test_a_shut_lift_does_not_condemn_the_stairs():
    ways = {
        here: {name: Successors([there], [here]) for name in ("lift", "stairs")}
        for here, there in (("Down", "Up"), ("Up", "Down"))
    }
    prior = Prior.from_transitions(ways, {"Up": ["Up"]}, 0.1)
    planner = Planner(Problem(prior, "Down", parse("[Up]^[0,5]"), 0.9, resets=True))
    planner.observe(Observation("Down", frozenset(), 0.0))
    assert planner.act() == "lift"
    planner.observe(Observation("Down", frozenset(), 0.0, blocked=True))
    assert planner.act() == "stairs"
    assert planner.interrupt().doubts[0]["passage"] == "the way between Down and Up by lift"


def test_a_robot_inside_the_closed_area_finds_another_exit_if_the_nearest_is_shut():
    scenario = doors("certified", "[{episodes: [0, 99], close: [[1, 4]]}]")
    planner = Planner(scenario.problem, scenario.settings)
    area = {cell for cell in scenario.problem.prior.states if cell[1] < 4}
    planner.keep_out(area)
    outcomes = list(drive(planner, Simulator(scenario.truth, (1, 0)), 2))
    assert outcomes[-1].states[-1] not in area


def test_a_doubt_ends_from_another_side_if_the_first_is_cut_off():
    scenario = doors("switching", "[{episodes: [0, 99], close: [[1, 3]]}]")
    planner, prior = Planner(scenario.problem, scenario.settings), scenario.problem.prior
    for origin in ((1, 3), (1, 2)):  # the door was found shut, and then the cell before it
        planner.monitor.blocked((prior.index[origin], prior.actions.index("E")), episode=-1)
    outcomes = list(drive(planner, Simulator(scenario.truth, (1, 0)), 8))
    assert [doubt["states"] for doubt in outcomes[-1].doubts] == [[(1, 3)]]
