"""The real node, heard through the topics and the QoS of the shipped RViz file."""

import json
import math
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from safe_switch import Planner, load_scenario
from safe_switch.reports import layout
from safe_switch.ros.display.scene import VIEW_PIXELS, fitted
from safe_switch.ros.display.view import planner_view
from safe_switch.ros.link.protocol import encode
from safe_switch.store.run_file import StoredRun

pytest.importorskip("rclpy", reason="rclpy is not installed")
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from safe_switch.ros.display.map_markers import MOST_SHOWN
from safe_switch.ros.display.scene import Scene
from safe_switch.ros.nodes import LATCHED_QOS

RVIZ_FILE = Path(__file__).parents[3] / "config" / "safe_switch.rviz"
SHIPPED = yaml.safe_load(RVIZ_FILE.read_text())
CONFIG = fitted(SHIPPED, load_scenario(), "map", on_robot=False)["Visualization Manager"]
# As RViz spells them. It takes any other word for the default, in silence.
TYPES = {"rviz_default_plugins/Map": OccupancyGrid, "rviz_default_plugins/MarkerArray": MarkerArray}
POLICIES = {
    "Keep Last": HistoryPolicy.KEEP_LAST,
    "Reliable": ReliabilityPolicy.RELIABLE,
    "Transient Local": DurabilityPolicy.TRANSIENT_LOCAL,
}


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def check_pose(pose):
    assert np.isfinite(xyz(pose.position)).all()
    assert math.hypot(*xyz(pose.orientation), pose.orientation.w) == pytest.approx(1)


def check_markers(markers):
    """What RViz reports as an error or a warning, or fails to draw."""
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        assert marker.header.frame_id == CONFIG["Global Options"]["Fixed Frame"]
        assert marker.header.stamp.sec == marker.lifetime.sec == 0
        if marker.action != Marker.ADD:
            continue
        check_pose(marker.pose)
        assert all(0 < side < math.inf for side in xyz(marker.scale))
        assert np.isfinite([xyz(point) for point in marker.points]).all()
        for colour in (marker.color, *marker.colors):
            assert colour.a == 1 and all(0 <= part <= 1 for part in (colour.r, colour.g, colour.b))
        assert len(marker.colors) in (0, len(marker.points))
        assert bool(marker.points) == (marker.type in (Marker.LINE_LIST, Marker.POINTS))
        assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0
        assert bool(marker.text.strip()) == (marker.type == Marker.TEXT_VIEW_FACING)
        assert marker.text.isascii()


class Screen:
    """Subscribes as the shipped file tells RViz to, and checks every message."""

    def __init__(self, graph):
        self.seen = {}
        for display in CONFIG["Displays"]:
            topic = display["Topic"]
            qos = QoSProfile(
                depth=topic["Depth"],
                history=POLICIES[topic["History Policy"]],
                reliability=POLICIES[topic["Reliability Policy"]],
                durability=POLICIES[topic["Durability Policy"]],
            )
            kind = TYPES[display["Class"]]
            self.seen[display["Name"]] = graph.collect(kind, topic["Value"], qos, self._checked)
        graph.until(lambda: all(self.seen.values()))
        self.floor = self.seen.pop("Floor")[-1]

    def _checked(self, message):
        if isinstance(message, MarkerArray):
            check_markers(message.markers)
        else:
            check_pose(message.info.origin)
            assert message.info.resolution > 0 and message.header.frame_id == "map"
            assert len(message.data) == message.info.width * message.info.height > 0
        return message

    def shown(self, name, number=None):
        markers = [marker for arrays in self.seen.values() for marker in arrays[-1].markers]
        added = [marker for marker in markers if marker.action == Marker.ADD]
        return [marker for marker in added if marker.ns == name and number in (None, marker.id)]

    def points(self, name, number=None):
        """In the map frame."""
        points = [point for marker in self.shown(name, number) for point in marker.points]
        return np.reshape([(point.x, point.y) for point in points], (-1, 2))

    @property
    def status(self):
        markers = [each for name in ("status", "time left", "notices") for each in self.shown(name)]
        return " ".join(" ".join(marker.text for marker in markers).split())


def nearest(points, centres):
    return np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1).tolist()


def blank_view(scenario, **changes):
    return {**planner_view(Planner(scenario.problem), paused=False), **changes}


def view_sender(graph):
    publisher = graph.node.create_publisher(String, "planner_view", LATCHED_QOS)
    return lambda view: publisher.publish(String(data=view if type(view) is str else encode(view)))


def write_scenario(folder, **sections):
    task = {"formula": "[A]^[0,30]", "pr_des": 0.5, "epsilon": 0.1}
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump({"version": 1, "task": task, **sections}))
    return path


@pytest.mark.parametrize("name", ["pickup_delivery", "office", "errands"])
def test_an_rviz_opened_after_the_run_sees_its_end(graph, name):
    scenario = load_scenario(name)
    prior, centres = scenario.problem.prior, layout.Layout(scenario).points
    graph.start("visualiser", scenario=name)
    early = Screen(graph)
    assert early.status.startswith("Waiting for the planner")
    out = graph.folder / "run"
    planner = graph.start(
        "planner", scenario=name, episodes=6, step_rate=150, out=out, simulated=True
    )
    graph.until(lambda: "Waiting for the robot" in early.status)
    graph.start("grid_robot", scenario=name)
    graph.until(lambda: "the run has ended" in early.status.lower() and not planner.running)
    with closing(StoredRun(out)) as stored:
        outcomes = list(stored.outcomes())
    late, last = Screen(graph), outcomes[-1]

    assert "Episode 5: a 9" in late.status
    assert f"Promised 6, kept {sum(each.satisfied for each in outcomes)};" in late.status
    assert "90% is required" in late.status
    states = [prior.index[state] for state in last.states]
    steps = list(zip(states, states[1:], last.step_modes, last.actions, strict=False))
    for number, on_task in enumerate((True, False)):
        ends = nearest(late.points("path", number), centres)
        moves = {
            (a, b) for a, b, mode, _ in steps if a != b and layout.serves_task(mode) == on_task
        }
        assert set(zip(ends[::2], ends[1::2], strict=True)) == moves
    slips = {b for a, b, _, action in steps if prior.slipped(a, prior.actions.index(action), b)}
    assert set(nearest(late.points("path", 2), centres)) == slips
    assert xyz(late.shown("robot")[0].pose.position)[:2] == pytest.approx(centres[states[-1]])
    assert [marker.text for marker in late.shown("region names")] == list(scenario.regions)
    paid = nearest(late.points("rewards"), centres)
    assert scenario.truth.rewards[paid].any()
    assert late.shown("policy") and len(late.shown("legend")) == len(late.shown("legend signs"))
    heights = late.points("reward curve", 0)[:, 1]
    heights = np.append(heights[::2], heights[-1])
    assert np.corrcoef(heights, [each.reward for each in outcomes])[0, 1] == pytest.approx(1)


def test_a_map_lines_up_with_its_cells(graph, tmp_path):
    pixels = np.full((20, 30), 254, np.uint8)
    pixels[:5, :10] = 0  # the north-west corner
    Image.fromarray(pixels).save(tmp_path / "map.png")
    facts = {"image": "map.png", "resolution": 0.1, "origin": [5, 1, 0], "negate": 0}
    facts |= {"occupied_thresh": 0.65, "free_thresh": 0.19}
    (tmp_path / "map.yaml").write_text(yaml.safe_dump(facts))
    path = write_scenario(
        tmp_path,
        world={"map": "map.yaml", "cell_size": 0.5, "robot_radius": 0.1},
        start={"point": [5.25, 1.25]},
        regions={"A": [{"point": [6.25, 1.75]}], "Küche 厨": [{"point": [5.25, 1.25]}]},
    )
    scenario = load_scenario(path)
    graph.start("visualiser", scenario=path)
    screen, cell = Screen(graph), scenario.problem.prior.index[scenario.regions["A"][0]]
    view = blank_view(scenario)
    view["rewards"][cell], view["unknown"][cell] = -3, 0
    view["policy"][cell] = scenario.problem.prior.actions.index("E")
    view_sender(graph)(view)
    graph.until(lambda: screen.shown("rewards") and screen.shown("policy"))

    origin = screen.floor.info.origin
    assert [origin.position.x, origin.position.y, origin.orientation.z] == [5, 1, 0]
    assert np.array_equal(np.reshape(screen.floor.data, (20, 30)) == 100, pixels[::-1] == 0)
    assert screen.points("rewards") == pytest.approx(np.array([[6.25, 1.75]]))
    corners = {tuple(point) for point in screen.points("regions", 0).round(6).tolist()}
    assert corners == {(6, 1.5), (6, 2), (6.5, 1.5), (6.5, 2)}
    tail, tip = screen.points("policy")[:2]
    assert tip[1] == pytest.approx(tail[1]) and tip[0] > tail[0]
    assert len(screen.points("unknown")) == len(view["unknown"]) - 1
    assert screen.shown("region names", 1)[0].text == "Kuche ?"


def test_a_bad_view_is_told_and_the_next_is_shown(graph):
    node = graph.start("visualiser")
    screen, send, good = Screen(graph), view_sender(graph), blank_view(load_scenario())
    for bad, words in (
        ("{", "not JSON"),
        (blank_view(load_scenario("errands")), "of 3 states, not 51"),
        ({**good, "robot": 51}, "a state or an action"),
        ({**good, "episodes": "\ud800"}, "not a count"),
    ):
        send(bad)
        graph.until(lambda words=words: words in screen.status)
    episode = {"mode": "\ud800\0", "guarantee": 0, "left": 61, "states": [0, 1], "route": [2, 3]}
    episode |= {"done": False, "lost": False, "word": [[[], 2]], "news": ["\ud800\0"]}
    episode |= {"step_modes": ["go"], "slipped": [True], "violations": ["moved"]}
    send({**good, "robot": 1, "episode": episode, "paused": True})
    graph.until(lambda: "Working on the task (paused)" in screen.status)
    assert "robot was moved" in screen.status and "with 61 steps left" in screen.status
    assert set(nearest(screen.points("route"), Scene(load_scenario()).centres)) == {1, 2, 3}
    assert "Cannot read" not in screen.status
    assert node.stop() == 0 and "Traceback" not in node.log


def test_a_large_grid_is_thinned_and_keeps_its_best_reward(graph, tmp_path):
    world = {"grid": "\n".join(["." * 200] * 200)}
    path = write_scenario(tmp_path, world=world, start=[0, 0], regions={"A": [[1, 1]]})
    graph.start("visualiser", scenario=path)
    screen, rewards = Screen(graph), [0.5] * 200**2
    rewards[77 * 200 + 123] = 9
    view = blank_view(load_scenario(), unknown=[0] * 200**2)
    view_sender(graph)({**view, "rewards": rewards, "policy": [2] * 200**2})
    graph.until(lambda: screen.shown("rewards") and screen.shown("policy"))

    (tiles,) = screen.shown("rewards")
    assert MOST_SHOWN / 2 < len(tiles.points) <= MOST_SHOWN
    assert MOST_SHOWN / 2 < len(screen.points("policy")) / 6 <= MOST_SHOWN
    deepest = screen.points("rewards")[np.argmin([colour.r for colour in tiles.colors])]
    assert np.abs(deepest - (123.5, 200 - 77.5)).max() < tiles.scale.x / 2
    assert len(screen.points("cells")) == 8


def test_shut_doors_doubts_a_held_robot_and_a_click_are_shown(graph):
    event = "simulation.events=[{episodes: [0, 3], close: [[2, 6]]}]"
    graph.start("visualiser", set=json.dumps([event]))
    screen, send, scenario = Screen(graph), view_sender(graph), load_scenario()
    doubts = [
        {"passage": "the cell [2, 7]", "states": [[2, 7]], "epsilon": 0.5, "cause": "evidence"},
        {"passage": "the area", "states": [[7, 7]], "epsilon": 1.0, "cause": "operator"},
    ]
    send(blank_view(scenario, doubts=doubts))
    graph.until(lambda: screen.shown("closed") and "Closed by the operator" in screen.status)
    assert "May fail 50% of the time: the cell [2, 7]" in screen.status
    assert screen.points("closed").tolist() == [[3.75, 0.25]]
    assert screen.points("distrusted").mean(axis=0) == pytest.approx([3.75, 2.75])
    assert not screen.shown("shut")  # a real robot meets none of the simulation's events
    send(blank_view(scenario, simulated=True))
    graph.until(lambda: screen.shown("shut"))
    assert screen.points("shut").tolist() == [[3.25, 2.75]] and not screen.shown("distrusted")

    diagnostics = graph.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    clicks = graph.node.create_publisher(PointStamped, "clicked_point", 10)

    def told(level, words):
        entries = [
            DiagnosticStatus(
                level=level, name="base_driver: motion", message=text, hardware_id=where
            )
            for text, where in ((words, graph.namespace), ("held: another robot is", "/other"))
        ]
        diagnostics.publish(DiagnosticArray(status=entries))
        clicks.publish(PointStamped(point=Point(x=0.3, y=3.1)))
        graph.spin_for(0.1)
        return screen.status

    graph.until(lambda: "Robot: held: no scan" in told(DiagnosticStatus.ERROR, "held: no scan"))
    graph.until(lambda: "Robot:" not in told(DiagnosticStatus.OK, "moving"))
    graph.until(lambda: "Clicked {point: [0.30, 3.10]}, in the cell [1, 0]" in screen.status)


def test_the_fixed_frame_is_only_ever_a_parent(graph):
    messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    seen = graph.collect(messages.TFMessage, "tf_static", LATCHED_QOS)
    graph.start("visualiser", remap=["/tf_static:=tf_static"], map_frame="site")
    (transform,) = graph.until(lambda: seen)[0].transforms
    assert (transform.header.frame_id, transform.child_frame_id) == ("site", "site_safe_switch")


def test_the_shipped_camera_fits_the_paper_scenario():
    camera, view = (
        Scene(load_scenario()).camera(VIEW_PIXELS),
        SHIPPED["Visualization Manager"]["Views"],
    )
    assert {key: view["Current"][key] for key in camera} == camera


def test_only_a_robot_gets_its_scan_and_the_localiser_s_tool():
    def topics(manager):
        parts = manager["Displays"] + manager["Tools"]
        return {part["Topic"]["Value"] for part in parts if "Topic" in part}

    robot = fitted(SHIPPED, load_scenario("office"), "site", on_robot=True)["Visualization Manager"]
    own = {"base_driver/obstacles", "base_driver/pose", "base_driver/footprint", "initialpose"}
    assert topics(robot) - topics(CONFIG) == own and "clicked_point" in topics(CONFIG)
    assert robot["Global Options"]["Fixed Frame"] == "site"
