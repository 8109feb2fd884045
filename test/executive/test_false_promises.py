"""Models on which a promise is easily overstated."""

from random import Random

import numpy as np
import pytest
from overshoot import overshoot_probability
from scipy.special import beta
from support.small_scenarios import short

from safe_switch import (
    Learner,
    Observation,
    Planner,
    Prior,
    Problem,
    Settings,
    Simulator,
    Successors,
    Truth,
)
from safe_switch.belief.confidence import normal_tail
from safe_switch.twtl import parse


def episode(planner, truth, start, seed):
    robot, outcome = Simulator(truth, start, seed), None
    planner.observe(robot.observe())
    while outcome is None:
        outcome = planner.observe(robot.step(planner.act()))
    return outcome


def promise(planner, state):
    prior = planner.problem.prior
    planner.observe(Observation(state, prior.labels[prior.index[state]], 0.0))
    planner.act()
    return planner.interrupt()


def mud():
    """GO sees no way out of the mud, but a learner that goes on trying finds one."""
    transitions = {
        "Start": {"try": Successors(["Goal"], ["Mud"])},
        "Mud": {"try": Successors(["Mud"], ["Goal"]), "rest": Successors(["Mud"])},
        "Goal": {"rest": Successors(["Goal"])},
    }
    prior = Prior.from_transitions(transitions, {"Goal": ["Goal"]}, epsilon=0.4)
    return Problem(prior, "Start", parse("[Goal]^[0,10]"), pr_des=0.6, resets=True)


class Rescuer(Learner):
    def values(self, state):
        return [1.0, 0.0] if state == 1 else [0.0]

    def update(self, *step):
        pass


def test_an_episode_that_the_learner_rescued_is_no_success_of_go():
    problem = mud()
    planner = Planner(problem, Settings(confidence="anytime", episodes=1), learner=Rescuer())
    truth = Truth.with_slip(problem.prior, 0.39, [0, 0, 0])
    trials = [o for n in range(200) if (o := episode(planner, truth, "Start", n)).mode == "go"]
    unaided = sum(outcome.states[1] == "Goal" for outcome in trials)
    assert sum(outcome.satisfied for outcome in trials) > unaided + 50
    assert promise(planner, "Start").statistics["go_successes"] == unaided


@pytest.mark.parametrize(("problem", "kept"), [(mud(), 0), (short().problem, 50)])
def test_format_1_counts_are_dropped_where_they_may_hold_rescues(problem, kept):
    planner = Planner(problem)
    learned = planner.snapshot()
    learned |= {"slip_test.counts": np.zeros(3, int), "slip_test.bets": np.zeros(4)}  # format 1
    learned["method.trials"][:] = learned["method.successes"][:] = 50
    planner.restore(learned)
    assert promise(planner, problem.start).statistics["go_successes"] == kept


def test_a_spoilt_or_interrupted_episode_is_a_failed_trial():
    scenario = short()
    planner, start = Planner(scenario.problem), scenario.problem.start
    promise(planner, start)
    unfinished = episode(Planner(scenario.problem), scenario.truth, start, 0)
    assert unfinished.satisfied
    planner.conclude(unfinished)  # from another process: who chose its steps is not known
    statistics = promise(planner, start).statistics
    assert (statistics["go_trials"], statistics["go_successes"]) == (2, 0)


def ramp():
    """`Home` cannot reach the ramp, where one slip costs five steps."""
    ways = {
        "Home": {"go": Successors(["Goal"], ["Home"])},
        "Goal": {"go": Successors(["Home"], ["Goal"])},
        "Ramp": {"go": Successors(["Goal"], ["Down5"]), "rest": Successors(["Ramp"])},
        "Path": {"go": Successors(["Home"]), "climb": Successors(["Ramp"])},
        "Down1": {"go": Successors(["Goal"])},
        **{f"Down{n}": {"go": Successors([f"Down{n - 1}"])} for n in range(2, 6)},
    }
    prior = Prior.from_transitions(ways, {"Goal": ["Goal"]}, epsilon=0.2)
    return Problem(prior, "Home", parse("[Goal]^[0,12]"), pr_des=0.9)


@pytest.mark.parametrize(
    ("start", "basis"), [("Home", "proof"), ("Ramp", "none"), ("Path", "none")]
)
def test_pruning_checks_its_premise_where_the_episode_begins(start, basis):
    outcome = promise(Planner(ramp(), Settings(method="pruning")), start)
    assert (outcome.basis, outcome.guarantee) == (basis, 0.9 if basis == "proof" else 0)


def anytime_bound(problem, state, z=2.58):
    planner = Planner(problem, Settings(confidence="anytime", z=z))
    learned = planner.snapshot()

    def bound(successes, trials):
        learned["method.trials"][:], learned["method.successes"][:] = trials, successes
        planner.restore(learned)
        return promise(planner, state).statistics["pr_low"]

    return bound


def test_the_anytime_error_covers_all_starts_together():
    """Each of 40 starts is a test of its own, so their errors add up."""
    names = [f"s{number}" for number in range(40)]
    ways = {
        name: {"go": Successors(["Goal"], [name]), "on": Successors([names[number - 1]])}
        for number, name in enumerate(names)
    }
    ways["Goal"] = {"on": Successors(["s0"])}
    prior = Prior.from_transitions(ways, {"Goal": ["Goal"]}, epsilon=0.7)
    bound = anytime_bound(Problem(prior, "s0", parse("[Goal]^[0,1]"), 0.2), "s7", z=1.3)
    each = overshoot_probability(bound, 0.5, 1, 150)
    assert 0.001 < 1 - (1 - each) ** len(names) <= normal_tail(1.3)


def test_no_error_is_left_for_a_start_that_was_not_foreseen():
    problem = ramp()
    proved = Planner(problem).feasibility.bounds[problem.prior.index["Path"]]
    assert anytime_bound(problem, "Path")(10**9, 10**9) == proved < 1 - 1e-8


def test_wilson_waits_for_its_sample():
    planner = Planner(mud(), Settings(n_sample=30))
    learned = planner.snapshot()
    for trials, switches in ((29, False), (30, True)):
        learned["method.trials"][:] = learned["method.successes"][:] = trials
        planner.restore(learned)
        assert (promise(planner, "Start").statistics["switch_probability"] < 1) == switches


def test_a_finished_job_counts_for_one_episode_only():
    work = {"load": Successors(["Loaded"], ["Bay"])}
    prior = Prior.from_transitions(
        {"Bay": work, "Loaded": work}, {"Loaded": ["Loaded"]}, 0.1, sites={"Loaded": "Bay"}
    )
    planner = Planner(Problem(prior, "Bay", parse("[Loaded]^[0,1]"), 0.8))
    planner.observe(Observation("Loaded", frozenset(["Loaded"]), 0.0))
    planner.act()
    outcome = planner.observe(Observation("Bay", frozenset(), 0.0))
    assert not outcome.satisfied and np.isclose(outcome.guarantee, 0.9, atol=1e-5)


def switching_with_a_perfect_record(trials):
    problem = short().problem
    planner = Planner(problem, Settings(n_sample=30, z=0.01))
    learned = planner.snapshot()
    learned["method.trials"][:] = learned["method.successes"][:] = trials
    return planner, learned, problem.start


def test_trials_of_go_say_nothing_about_go_under_another_prior():
    planner, learned, start = switching_with_a_perfect_record(10**6)
    planner.restore(learned)
    assert promise(planner, start).basis == "confidence"
    planner.keep_out([(7, 0)])
    assert promise(planner, start).basis == "proof"


def test_after_a_change_wilson_still_waits_for_its_sample():
    planner, learned, start = switching_with_a_perfect_record(29)
    planner.restore({**learned, "method.has_changed": np.array(True)})
    assert promise(planner, start).basis == "proof"


def test_trials_of_whole_episodes_say_nothing_about_the_rest_of_one():
    planner, learned, start = switching_with_a_perfect_record(10**6)
    planner.restore(learned)
    problem = planner.problem
    late = problem.product.start(problem.prior.index[start], 1)
    assert planner.method.begin(late, 0.7, 0.0, Random(0)).guarantee == 0


@pytest.mark.parametrize("done", [False, True])
def test_an_episode_that_is_cut_short_says_whether_it_was_done_and_is_not_guaranteed(done):
    planner = Planner(mud())
    planner.observe(Observation("Start", frozenset(), 0.0))
    planner.act()
    if done:
        planner.observe(Observation("Goal", frozenset(["Goal"]), 0.0))
    outcome = planner.interrupt()
    assert (outcome.satisfied, outcome.guaranteed, outcome.interrupted) == (done, False, True)
    assert planner.satisfied == done and not planner.snapshot()["method.successes"].any()


def test_a_success_with_a_violation_is_a_failed_trial():
    planner, goal = Planner(mud()), Observation("Goal", frozenset(["Goal"]), 0.0)
    planner.observe(Observation("Start", frozenset(), 0.0))
    planner.act()
    outcome = planner.observe(goal, moved=True)
    while outcome is None:
        planner.act()
        outcome = planner.observe(goal)
    assert outcome.satisfied and promise(planner, "Start").statistics["go_successes"] == 0


def test_the_reserve_is_what_was_not_stated_and_is_lost_on_a_success():
    ways = {
        "Home": {"go": Successors(["Hall"], ["Home"])},
        "Hall": {"go": Successors(["Goal"], ["Hall"])},
        "Goal": {"go": Successors(["Goal"])},
    }
    prior = Prior.from_transitions(ways, {"Goal": ["Goal"]}, epsilon=0.2)
    planner = Planner(Problem(prior, "Home", parse("[Goal]^[0,5]"), 0.9))
    capitals = []
    for state in ("Home", "Home", "Hall"):
        planner.observe(Observation(state, frozenset(), 0.0))
        planner.act()
        capitals.append(planner._supervisor.reserve.balance)
    unstated = planner.feasibility.bounds[0] - planner.episode.promise.guarantee
    assert unstated > 0 and capitals == pytest.approx([0, unstated / 5 / 0.2, 0])


def test_counts_that_are_begun_anew_share_one_more_error():
    planner = Planner(mud(), Settings(confidence="anytime", z=1.3))
    errors = []
    for _ in range(6):
        learned = planner.snapshot()
        learned["method.trials"][:] = learned["method.successes"][:] = 100
        planner.restore(learned)
        # The error at which 100 successes in a row rule this rate out, by Jeffreys' mixture.
        rate = promise(planner, "Start").statistics["pr_low"]
        errors.append(rate**100 / (beta(100.5, 0.5) / np.pi))
        planner.distrust()
    assert errors[0] == pytest.approx(normal_tail(1.3)) and sum(errors) <= 2 * normal_tail(1.3)


def test_pruning_states_what_the_check_showed_where_distance_misleads():
    ways = {
        "Home": {"cut": Successors(["Goal"], ["Home"], epsilon=0.8), "go": Successors(["Hall"])},
        "Hall": {"go": Successors(["Goal"])},
        "Goal": {"go": Successors(["Goal"])},
    }
    prior = Prior.from_transitions(ways, {"Goal": ["Goal"]}, epsilon=0.1)
    planner = Planner(
        Problem(prior, "Home", parse("[Goal]^[0,4]"), 0.9), Settings(method="pruning")
    )
    outcome = promise(planner, "Home")
    assert outcome.guarantee >= 0.9 and outcome.actions == () and outcome.mode == "task"
