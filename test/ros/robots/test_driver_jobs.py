"""Jobs through real services, and a timed run on routes with the simulated base's node."""

import json

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.driver_worlds import routes, write_routes, write_world

JOB = "jobs: {Loaded: {at: [[4, 1]], service: load, takes: 1s, epsilon: 0.1}}\n"


def test_a_jobs_label_holds_only_when_its_service_reports_success(make_base, graph):
    from support.irsim_base import SCENARIO

    base, answers = make_base(text=SCENARIO + JOB), [True, False]
    base.start_driver(enabled=True, pose_source="pose")
    base.await_ready()
    base.await_status("jobs", "nobody serves")
    assert base.finish(base.ask("Do Loaded"))["labels"] == []

    graph.node.create_service(
        Trigger, "load", lambda *_: Trigger.Response(success=answers.pop(), message="empty shelf")
    )
    base.await_status("jobs", "ok")
    assert base.finish(base.ask("Do Loaded"))["labels"] == [] and answers == [True]
    base.await_status("jobs", "load failed: empty shelf")
    report = base.finish(base.ask("Do Loaded"))
    assert report["labels"] == ["Loaded"]
    assert base.finish(base.ask("E", report["state"]))["state"] == [4, 2]


def test_a_task_in_seconds_runs_on_routes_in_simulated_time(graph, tmp_path):
    world = write_routes(tmp_path, {0: (0, 0), 1: (1, 0), 2: (1, 1)}, [(0, 1), (1, 2)])
    jobs = {"Loaded": {"at": ["2"], "service": "load", "takes": "2s", "epsilon": 0.01}}
    formula = "[H^0s Loaded]^[0,50s] * [H^0s A]^[0,40s]"
    write_world(tmp_path, world | {"speed": 0.2}, "0", ["0"], formula, jobs=jobs)
    outcomes = graph.collect(String, "episode_outcome", convert=lambda text: json.loads(text.data))
    graph.collect(String, "labels")  # each step is progress
    shared = {"scenario": tmp_path / "world.yaml", "remap": [f"/clock:={graph.namespace}/clock"]}
    graph.start("simulated_base", rate=10, speed_up=100, **shared)
    shared["use_sim_time"] = True
    wiring = {"pose_source": "pose_with_covariance", "scan_topic": "scan", "control_rate": 10}
    graph.start("base_driver", enabled=True, **wiring, **shared)
    graph.start("planner", episodes=1, **shared)
    (outcome,) = graph.until(lambda: outcomes)
    assert outcome["satisfied"] and outcome["guaranteed"] and "Loaded at 2" in outcome["states"]
    assert outcome["times"][outcome["states"].index("2")] >= 10


def test_a_speed_above_the_bases_is_refused(graph, tmp_path):
    routes(tmp_path, speed=0.5)
    driver = graph.start("base_driver", scenario=tmp_path / "world.yaml")
    assert driver.wait() == 2
    assert "world.speed (0.5 m/s) is above the parameter max_speed" in driver.log
