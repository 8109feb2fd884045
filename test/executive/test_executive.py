"""The executive's decisions, with a simulated robot and a clock that the test moves."""

from datetime import datetime

from support.small_scenarios import short

from safe_switch import Observation, Simulator, simulate
from safe_switch.executive.charging import ChargingPolicy
from safe_switch.executive.executive import (
    AnnounceOutcome,
    EndRun,
    Executive,
    RepeatRequest,
    SendRequest,
    SetTimer,
    WithdrawRequest,
)
from safe_switch.executive.session import Session
from safe_switch.mdp.states import Area
from safe_switch.store.run_file import Setup, StoreError


class Bench:
    """A host that records its commands."""

    def __init__(self, scenario, episodes=1, dock=()):
        self.commands, self.request, self.seconds = [], None, 0.0
        self.robot = Simulator(scenario.truth, scenario.problem.start, 0)
        session = Session(Setup(scenario, 0, simulated=False))
        self.planner = session.planner
        charging = ChargingPolicy(session, dock=dock)
        self.executive = Executive(self, session, episodes, charging=charging)
        self.executive.start()

    def carry_out(self, command):
        self.commands.append(command)
        if isinstance(command, SendRequest):
            self.request = command

    def now(self):
        return self.seconds

    def local_time(self):
        return datetime(2024, 1, 1)

    def robot_may_move(self):
        return True

    def awaits_mask(self):
        return False

    def given(self, kind):
        return [command for command in self.commands if isinstance(command, kind)]

    def turn(self, **flags):
        request, self.request = self.request, None
        if request is None:
            self.seconds += 1
            self.executive.on_tick()
        elif request.action is None:
            self.executive.on_reply(self.robot.observe())
        else:
            self.executive.on_reply(self.robot.step(request.action), **flags)

    def until(self, condition):
        for _ in range(1000):
            if condition():
                return
            self.turn()
        raise AssertionError(self.commands[-5:])

    def outcomes(self):
        self.until(lambda: self.given(EndRun))
        return [each.outcome for each in self.given(AnnounceOutcome)]


def test_its_episodes_are_those_of_the_plain_loop():
    scenario = short("simulation.slip=0")
    bench = Bench(scenario, episodes=3)
    expected = [outcome.states for outcome in simulate(scenario, 3)]
    assert [outcome.states for outcome in bench.outcomes()] == expected
    assert [each.last for each in bench.given(AnnounceOutcome)] == [False, False, True]


def test_a_pause_neither_repeats_a_move_nor_asks_for_the_next():
    bench = Bench(short(), episodes=5)
    bench.turn()
    bench.executive.pause()
    bench.executive.on_tick()
    assert bench.commands[-1] == RepeatRequest(even_with_action=False)
    bench.turn()
    bench.turn()
    assert bench.request is None
    assert bench.executive.finish() == "the run ends after this episode, once it is resumed"
    bench.executive.resume()
    assert len(bench.outcomes()) == 1


def test_a_restart_interrupts_an_episode_and_a_lost_robot_voids_its_promise():
    bench = Bench(short(), episodes=2)
    bench.turn()
    bench.executive.on_robot_restart()
    assert bench.request == SendRequest(None, None, 1)
    bench.turn()
    bench.turn(lost=True)
    first, second = bench.outcomes()
    assert first.interrupted and "lost" in second.violations


def test_a_withdrawn_move_that_was_not_made_is_no_step():
    bench = Bench(short("simulation.slip=0"))
    bench.turn()
    origin, action, prior = bench.request.origin, bench.request.action, bench.planner.problem.prior
    target = prior.states[prior.successors[prior.index[origin], prior.actions.index(action), 0]]
    assert target != origin
    bench.executive.close_area(Area((target,)))
    assert bench.commands[-1] == WithdrawRequest()
    bench.executive.on_reply(bench.robot.observe())
    assert len(bench.planner.episode.states) == 1


def test_a_run_that_cannot_be_stored_parks_and_ends():
    bench = Bench(short("simulation.slip=0"), episodes=5, dock=[(0, 7)])
    bench.until(lambda: bench.planner.episode and len(bench.planner.episode.states) == 4)
    assert bench.robot.observe().state != (0, 7)
    bench.executive.on_store_failure(StoreError("the disk is full"))
    assert bench.commands[-1] == WithdrawRequest()
    assert bench.outcomes() == [] and bench.robot.observe().state == (0, 7)


def test_a_reply_that_comes_too_early_counts_once_its_least_time_has_passed():
    timed = ["world.speed=5", "world.tick=0.1", "world.allowance=0.1", "world.patience=0.1"]
    timed += ["task.formula=[P]^[0,4s]", "task.pr_des=0.5"]
    bench = Bench(short(*timed))
    bench.turn()
    bench.executive.on_reply(Observation(*bench.robot.step(bench.request.action)))
    (timer,) = bench.given(SetTimer)
    assert len(bench.planner.episode.states) == 1
    bench.seconds += timer.seconds
    bench.executive.on_timer()
    assert len(bench.planner.episode.states) == 2


def test_an_episode_that_begins_with_a_drifting_pose_states_nothing():
    bench = Bench(short(), episodes=3)
    for count, drifting in enumerate((True, False, False), 1):
        while len(bench.given(AnnounceOutcome)) < count:
            bench.turn(lost=drifting, drifting=drifting)
    first, second, third = (command.outcome for command in bench.given(AnnounceOutcome))
    assert first.violations == second.violations == ("lost",)
    assert (second.guarantee, second.basis) == (0, "none") and third.guarantee >= 0.7
