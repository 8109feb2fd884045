"""The judge of `benchmarks/gazebo_table.py` can tell good from bad."""

import math

import numpy as np
import pytest
from gazebo_table import LOW, TALL, Edge, edges_of, fits, try_box
from true_stages import stage_times, true_word

from safe_switch import load_scenario
from safe_switch.driver.laser import wall_ranges
from safe_switch.driver.pose import Pose
from safe_switch.driver.steering import Velocity
from safe_switch.sim.gazebo_install import what_to_install
from safe_switch.sim.gazebo_world import Box
from safe_switch.sim.simulated_base import ANGLES, RANGE_MAX

DOCK, MAIL, DESK = (0.75, 0.75), (1.8, 4.4), (4.7, 4.4)


@pytest.fixture(scope="module")
def courier():
    return load_scenario("courier")


@pytest.mark.parametrize(
    ("answered", "leaves_desk", "home", "stages"),
    [
        (25, 70, (100, *DOCK), [25, 65, 100]),
        (10, 70, (100, *DOCK), [None, None, None]),  # the answer came far from the mail room
        (25, 63, (100, *DOCK), [25, None, None]),
        (25, 70, (100, 1.45, 0.75), [25, 65, None]),
        (25, 70, (260, *DOCK), [25, 65, None]),
    ],
)
def test_true_stage_times(courier, answered, leaves_desk, home, stages):
    track = [(0, *DOCK), (20, *MAIL), (59.9, *MAIL), (60, *DESK), (leaves_desk, *DESK)]
    track += [(leaves_desk + 0.1, *MAIL), (home[0] - 0.1, *MAIL), home, (270, *home[1:])]
    word = true_word(courier, np.array(track), [(answered, "load")])
    assert stage_times(courier.problem.formula, word, strict=True) == stages


def test_room_is_the_width_of_the_gap():
    edge = Edge("", (0.0, 0.0), (3.0, 0.0))
    wall, box = Box(Pose(1.5, 0.9, 0), 9, 0.2), Box(Pose(1.5, -0.8, 0), 0.3, 2.0)  # 0.6 m apart
    assert fits(edge, [wall, box], 0.28, 0.8) and not fits(edge, [wall, box], 0.32, 0.8)
    assert not fits(edge, [wall, box], 0.28, 0.4)


def test_in_gazebo(courier):
    if advice := what_to_install():
        pytest.skip(advice)
    from gazebo_judge import Judge, building

    edge = edges_of(courier)[0]
    with building(courier) as base:
        judge = Judge(courier, base, noise=0.01)
        judge.do(edge.action)
        judge.bench.run(5)
        assert math.dist(base.pose.point, edge.head) < 0.1
        assert judge.moves == [(False, True)] and not base.contacts
        on_map = wall_ranges(courier.occupancy, base.pose.point, ANGLES + base.pose.yaw, RANGE_MAX)
        assert np.isclose(base.scan(), on_map, atol=0.03).mean() > 0.95 > np.isinf(on_map).mean()

        barrier = Box(edge.start.compose(Pose(0.9, 0, 0)), 0.2, 4.0, TALL)
        base.carry_to(edge.start)
        assert try_box(Judge(courier, base, noise=0.01), edge, barrier) == (False, False)
        assert not base.contacts

        # With no driver: 0.63 m to a box that the scan does not show, and then 2 s against it.
        base.carry_to(edge.start)
        ranges = base.scan()
        low = base.place(barrier._replace(height=LOW))
        assert (base.scan() == ranges).all()
        for command in [Velocity(0.2, 0.0)] * 105 + [Velocity()] * 40:
            base.command = command
            base.step(0.05)
        (contact,) = base.contacts
        assert (contact.model, contact.visible) == (low, False)
        assert contact.pushing == pytest.approx(2.0, abs=0.3)
        assert math.dist(base.pose.point, edge.tail) == pytest.approx(0.63, abs=0.02)

        base.remove(low)
        base.command = Velocity(0.2, 0.0)
        base.step(2.0)
        assert math.dist(base.pose.point, edge.tail) > 0.95
