"""Doors and lifts, with the real driver on the simulated base."""

import pytest
from base_bench import Bench
from support.buildings import write_building
from support.driver_worlds import action_to

from safe_switch import load_scenario
from safe_switch.driver.pose import Pose


@pytest.fixture
def scenario(tmp_path):
    write_building(tmp_path)
    return load_scenario(tmp_path / "building.yaml")


def test_each_operation_comes_before_its_driving_and_is_released_after(scenario):
    bench, calls = Bench(scenario), []

    def serve(work):
        calls.append((work.service, round(bench.base.pose.x), bench.base.velocity.linear < 0.05))
        return True

    bench.serve, released = serve, []
    for origin, target in (("dock", "1"), ("1", "2"), ("2", "3"), ("3", "ward")):
        assert bench.step(action_to(scenario, origin, target)).state == target
        released.append(len(bench.driver.releases))
    assert calls == [
        ("doors/front_door/open", 0, True),
        ("lifts/main/call_to_L1", 2, True),
        ("lifts/main/ride_to_L2", 4, True),
        ("lifts/main/call_to_L2", 4, True),
    ]
    assert released == [1, 1, 1, 2] and bench.driver.floor == "L2"
    assert bench.driver.releases == ["doors/front_door/release", "lifts/main/release"]


@pytest.mark.parametrize("answer", [False, None])
@pytest.mark.parametrize(("origin", "target", "x"), [("dock", "1", 0), ("2", "3", 4.02)])
def test_without_success_the_robot_stays_where_it_is(scenario, answer, origin, target, x):
    bench, prior = Bench(scenario, Pose(x, 0, 0)), scenario.problem.prior
    bench.serve, action = lambda work: answer, action_to(scenario, origin, target)
    report = bench.step(action)
    assert (report.state, bench.driver.floor, bench.base.pose.x) == (origin, "L1", x)
    assert (
        report.took <= prior.timing.longest[prior.index[origin], prior.actions.index(action)].max()
    )


def test_a_stop_holds_through_an_operation(scenario):
    bench = Bench(scenario)
    bench.begin(action_to(scenario, "dock", "1"))
    bench.conditions.emergency_stop = True
    assert bench.run(2) is None and bench.driver.work is None  # no door opens for a held robot
    bench.conditions.emergency_stop = False
    bench.tick()
    bench.conditions.emergency_stop = True  # as the door reports that it is open
    assert bench.run(20) is None and bench.base.pose.x == 0
    bench.conditions.emergency_stop = False
    assert bench.run().state == "1"


def test_a_withdrawn_move_does_not_pass_its_door(scenario):
    bench = Bench(scenario)
    bench.serve = lambda work: bench.driver.abandon() or True
    assert bench.step(action_to(scenario, "dock", "1")).state == "dock"
