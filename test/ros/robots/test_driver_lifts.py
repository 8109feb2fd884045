"""A run through a door and a lift, with the simulated base's services."""

import json

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_msgs.msg import String
from support.buildings import write_building


def test_a_task_upstairs(graph, tmp_path):
    write_building(tmp_path)
    outcomes = graph.collect(String, "episode_outcome", convert=lambda text: json.loads(text.data))
    graph.collect(String, "labels")  # each step is progress
    path = tmp_path / "building.yaml"
    text = path.read_text().replace('5min]",', '100s]", attempt: always, resets: true,')
    text += "learning: {method: certified}\n"
    path.write_text(text.replace("takes: 20s", "takes: 6s, wait: 2s"))
    shared = {"scenario": path, "remap": [f"/clock:={graph.namespace}/clock"]}
    graph.start("simulated_base", rate=10, speed_up=100, **shared)
    shared["use_sim_time"] = True
    wiring = {"pose_source": "pose_with_covariance", "scan_topic": "scan", "control_rate": 10}
    graph.start("base_driver", enabled=True, enabled_file=tmp_path / "on", **wiring, **shared)
    graph.start("planner", episodes=1, **shared)
    (outcome,) = graph.until(lambda: outcomes)
    assert outcome["satisfied"] and outcome["guaranteed"]
    assert outcome["states"][:5] == ["dock", "1", "2", "3", "ward"]
    assert outcome["times"][1] >= 3 + 9 and outcome["times"][3] - outcome["times"][2] >= 4
    assert (tmp_path / "on.floor").exists()
