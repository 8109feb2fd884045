"""Travel times that are learned while the robot works, on a robot with kinematics of its own."""

from dataclasses import replace

import pytest
from support.scenario_files import load

from safe_switch import Planner, Simulator
from safe_switch.methods import planning_ahead
from safe_switch.twtl import parse

CORRIDOR = """\
world: {grid: ["......"], cell_size: 3, speed: 0.5, acceleration: 0.5, turn_rate: 1, tick: 2s}
start: [0, 0]
regions: {Near: [[0, 0]], Far: [[0, 5]]}
task: {formula: "[Far]^[0,52s] * [Near]^[0,52s]", deadlines: strict, attempt: always,
       pr_des: 0.7, epsilon: 0.05}
learning: {method: switching, travel_times: learned}
simulation: {delays: {share: 0.1, up_to: 2s}}
"""


class Run:
    def __init__(self, tmp_path, *overrides):
        self.scenario = load(tmp_path, CORRIDOR, *overrides)
        self.robot = Simulator(self.scenario.truth, self.scenario.problem.start, 0)
        self.planner = self.new_planner()

    def new_planner(self):
        planner = Planner(self.scenario.problem, self.scenario.settings)
        planner.observe(self.robot.observe())
        return planner

    def restart(self):
        learned, self.planner = self.planner.snapshot(), self.new_planner()
        self.planner.restore(learned)
        self.planner.observe(self.robot.observe())

    def episode(self, change=lambda report: report):
        outcome = None
        while outcome is None:
            outcome = self.planner.observe(change(self.robot.step(self.planner.act())))
        return outcome

    def promises(self, episodes, *change):
        return [self.episode(*change).guarantee for _ in range(episodes)]


@pytest.mark.parametrize("crowds", ["", "simulation.crowds={share: 0.05, mean: 30s}"])
def test_a_restart_changes_nothing(crowds, tmp_path):
    steady, restarted = (Run(tmp_path, *filter(None, [crowds])) for _ in range(2))
    for number in range(16):
        assert restarted.episode() == steady.episode()
        if number % 3 == 0:
            restarted.restart()
    assert steady.planner.beliefs.travel.bounds is not None


def test_a_deadline_is_promised_for_as_long_as_the_evidence_supports_it(tmp_path):
    run = Run(tmp_path)
    first = run.episode()
    assert first.satisfied and first.guarantee < 0.7 and "too_slow" in first.violations
    run.promises(40)
    last = run.episode()
    assert last.guarantee >= 0.7 and last.basis == "confidence" and not last.violations

    other = replace(run.scenario.problem, formula=parse("[Far]^[0,50s]"))
    run.planner.change_task(run.planner.check(other))
    assert run.planner.feasibility.bounds[0] < run.episode().guarantee

    def slower(report):
        return report._replace(took=report.took * 1.5) if report.took > 3 else report

    run.planner.change_task(run.planner.check(run.scenario.problem))
    assert max(run.promises(12, slower)[4:]) < 0.7


def test_a_time_that_was_declared_for_a_move_is_never_lowered(tmp_path):
    slow = "world.times=[{from: [0, 2], to: [0, 3], within: 25s}]"
    run = Run(tmp_path, slow, "learning.allow_unproven=true")
    outcomes = [run.episode() for _ in range(40)]
    from_the_start = [each.guarantee for each in outcomes if each.states[0] == (0, 0)]
    assert len(from_the_start) > 3 and max(from_the_start) < 0.7


def test_plans_made_ahead_for_the_next_model_survive_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(planning_ahead, "INSTANT_WORK", 0)
    changes = "learning.method=certified", "task.attempt=as_needed", "task.pr_des=0.3"
    steady, restarted = (Run(tmp_path, *changes) for _ in range(2))
    for _ in range(6):
        assert restarted.episode() == steady.episode()
        restarted.restart()
    assert steady.planner.beliefs.travel.times.in_force.end > 20


def test_spare_time_is_spent_on_finding_out_how_long_a_blockage_lasts(tmp_path):
    run = Run(tmp_path, "task.formula=[Near]^[0,400s]", "learning.allow_unproven=true")
    planner = run.planner
    while (action := planner.act()) != "E":
        planner.observe(run.robot.step(action))
    stuck = run.robot.observe()._replace(took=20.0, blocked=True)
    planner.observe(stuck)
    for _ in range(4):
        assert planner.act() == "E"
        planner.observe(stuck)
    assert planner.episode.step_modes[-4:] == ["probe"] * 4
