"""A differential-drive robot in ir-sim, on real topics, with simulated time in lock-step."""

import json
import math
import random
import time

import irsim
import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from PIL import Image
from rcl_interfaces.srv import GetParameterTypes
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from std_srvs.srv import Trigger

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BODY_RADIUS = 0.14
LASER = {"laser_x": -0.04, "laser_y": 0.0, "laser_yaw": math.pi / 2}  # as on a TurtleBot 4
PARKED = [50.0, 50.0, 0.0]

# A room of 5 by 4 cells of 0.5 m, with a pillar in cell [2, 2], in a ring of wall cells.
# Cell [4, 1] is its south-west corner, around the point (0.75, 0.75).
WIDTH, HEIGHT, RESOLUTION = 3.5, 3.0, 0.05
WALLS = [
    (0, 0, 3.5, 0.45),
    (0, 2.55, 3.5, 3),
    (0, 0, 0.45, 3),
    (3.05, 0, 3.5, 3),
    (1.1, 1.6, 1.4, 1.9),
]
SCENARIO = """
version: 1
world: {map: room.yaml, cell_size: 0.5, robot_radius: 0.24}
start: {point: [0.75, 0.75]}
regions:
  P: [{point: [1.75, 1.25]}]
  D: [{point: [1.25, 2.25]}]
task: {formula: "[H^1 P]^[0,5] * [H^1 D]^[0,5]", pr_des: 0.8, epsilon: 0.1}
learning: {method: certified}
simulation:
  slip: 0.05
  rewards: [{value: 3, cells: [[4, 2]]}]
"""

# The same room, parted by a wall with a gap at each end. A door can shut the southern one.
PARTED_WALLS = [*WALLS[:4], (1.7, 1.1, 1.8, 1.9)]
DOOR = (1.7, 0.45, 1.8, 1.1)


def write_scenario(folder, walls=WALLS, text=SCENARIO):
    """The room as a Nav2 map, and a pickup and a delivery in it."""
    pixels = np.full((round(HEIGHT / RESOLUTION), round(WIDTH / RESOLUTION)), 254, np.uint8)
    for wall in walls:
        left, bottom, right, top = (round(metres / RESOLUTION) for metres in wall)
        pixels[bottom:top, left:right] = 0
    Image.fromarray(pixels[::-1]).save(folder / "room.pgm")
    (folder / "room.yaml").write_text(
        f"image: room.pgm\nresolution: {RESOLUTION}\norigin: [0.0, 0.0, 0.0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (folder / "scenario.yaml").write_text(text)
    return folder / "scenario.yaml"


def _make_world(folder, period, walls):
    laser = {"name": "lidar2d", "range_min": 0.1, "range_max": 2.0, "number": 72}
    laser |= {"angle_range": 6.2, "noise": True, "std": 0.01, "offset": list(LASER.values())}
    robot = {
        "kinematics": {"name": "diff", "noise": True, "alpha": [0.02, 0, 0.02, 0.02]},
        "shape": {"name": "circle", "radius": BODY_RADIUS},
        "state": [0.75, 0.75, 0.0],
        "goal": PARKED,
        "vel_min": [-2, -6],
        "vel_max": [2, 6],
        "sensors": [laser],
    }
    obstacles = [{"shape": {"name": "circle", "radius": 0.08}, "state": PARKED}]
    for left, bottom, right, top in [DOOR, *walls]:
        corners = [[left, bottom], [right, bottom], [right, top], [left, top]]
        obstacles.append({"shape": {"name": "polygon", "vertices": corners}, "state": [0, 0, 0]})
    obstacles[1]["state"] = PARKED
    world = {"width": WIDTH, "height": HEIGHT, "step_time": period, "collision_mode": "stop"}
    path = folder / "irsim.yaml"
    path.write_text(yaml.safe_dump({"world": world, "robot": [robot], "obstacle": obstacles}))
    return irsim.make(str(path), display=False, disable_all_plot=True, log_level="ERROR", seed=1)


def fill_pose(target, pose):
    target.position.x, target.position.y = float(pose[0]), float(pose[1])
    target.orientation.z, target.orientation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)


class Base:
    """The base keeps its last command for ever, so only the driver can stop it.

    Its speeds change no faster than by `acceleration` (m/s², rad/s²), which ir-sim leaves free.

    It publishes `scan`, a noisy `pose`, and an `odom` that drifts in a frame of its own, with a
    latched `amcl_pose` only after motion. Topics named in `silent` are left out.
    """

    def __init__(
        self, graph, rate=20, command_type=TwistStamped, silent=(), walls=WALLS, text=SCENARIO
    ):
        self.graph, self.rate, self.silent = graph, rate, set(silent)
        self.scenario = write_scenario(graph.folder, walls, text)
        self.world = _make_world(graph.folder, 1 / rate, walls)
        self.acceleration, self.velocity = np.array([0.5, 2.0]), np.zeros(2)
        self.ticks = 100 * rate
        self.command, self.commands, self._command_stamp = (0.0, 0.0), [], None
        self.stuck = self.collided = self._answered = self._watched = False
        self.variance = 0.01  # of the localiser's fixes
        self.spoil = lambda topic, message: None
        self.status, self.messages = {}, set()
        self._luck, self._requests = random.Random(1), 0
        self._odometry, self._last_fix = [-7.0, 3.0, 2.0], None
        node = graph.node
        self._clock = node.create_publisher(Clock, "clock", 1)
        self._publishers = {
            "odom": node.create_publisher(Odometry, "odom", qos_profile_sensor_data),
            "scan": node.create_publisher(LaserScan, "scan", qos_profile_sensor_data),
            "pose": node.create_publisher(PoseStamped, "pose", 1),
            "amcl_pose": node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED),
        }
        self._actions = node.create_publisher(String, "action", 10)
        self.replies = graph.collect(String, "labels", convert=lambda text: json.loads(text.data))
        node.create_subscription(DiagnosticArray, "diagnostics", self._diagnosed, 100)
        self._echo = node.create_client(GetParameterTypes, "base_driver/get_parameter_types")
        self._watchdog_echo = node.create_client(
            GetParameterTypes, "base_watchdog/get_parameter_types"
        )
        self._switches = {
            name: node.create_client(Trigger, f"base_driver/{name}")
            for name in ("enable", "stop", "forget_obstacles")
        }
        if command_type is not None:
            self.subscribe(command_type)

    def subscribe(self, command_type):
        return self.graph.node.create_subscription(command_type, "cmd_vel", self._commanded, 10)

    def start(self, name, **options):
        """A node of the product, with the test's own clock, diagnostics and TF."""
        shared = "clock", "diagnostics", "tf", "tf_static"
        remap = [f"/{topic}:={self.graph.namespace}/{topic}" for topic in shared]
        return self.graph.start(name, remap=remap, **options)

    def start_driver(self, **parameters):
        defaults = {"scenario": self.scenario, "use_sim_time": True, "control_rate": self.rate}
        defaults |= {"pose_source": "amcl", "scan_topic": "scan", "body_radius": BODY_RADIUS}
        self.driver = self.start("base_driver", **defaults | LASER | parameters)
        clients = [self._echo, *self._switches.values()]
        self.graph.until(lambda: self.status and all(c.service_is_ready() for c in clients))
        if parameters.get("use_sim_time", True):
            self.graph.until(self._clock.get_subscription_count)

    @property
    def now(self):
        return self.ticks / self.rate

    @property
    def pose(self):
        return self.world.robot.state[:3, 0].tolist()

    @property
    def cell(self):
        """Where the robot truly is."""
        return [5 - int(self.pose[1] // 0.5), int(self.pose[0] // 0.5)]

    def put_robot(self, pose):
        self.world.robot.set_state(pose)
        self.world.refresh()

    def put_obstacle(self, state):
        self.world.obstacle_list[0].set_state(state)
        self.world.refresh()

    def fix_now(self):
        self._last_fix = None

    def set_door(self, shut):
        self.world.obstacle_list[1].set_state([0, 0, 0] if shut else PARKED)
        self.world.refresh()

    def call(self, name):
        future = self._switches[name].call_async(Trigger.Request())
        self.graph.until(future.done)
        return future.result()

    def await_watchdog(self):
        self.await_status("watchdog", "watched")
        self.graph.until(lambda: self._clock.get_subscription_count() >= 2 or self.tick())
        self.graph.until(
            lambda: self.tick() or (self._watched and self._watchdog_echo.service_is_ready())
        )

    def coast(self, until=None):
        """With the driver gone: the simulated time until the base is told to stop."""
        began, stopped = self.ticks, until or (lambda: self.command == (0, 0))
        while not stopped() and self.ticks - began < 2 * self.rate:
            self._advance()
            self._await(self._watchdog_echo)
        return (self.ticks - began) / self.rate

    def tick(self):
        """One control period: move, publish, and wait until the driver has acted on it."""
        stamp = self._advance()
        patience = time.monotonic() + (0.3 if self._answered else 0)
        while self._command_stamp != stamp and time.monotonic() < patience:
            self.graph.executor.spin_once(timeout_sec=0.05)
        if self._command_stamp != stamp:
            self._clock.publish(Clock(clock=stamp))
            self._await(self._echo)
        self._answered = self._command_stamp == stamp
        self.commands.append(self.command)

    def _advance(self):
        before = self.pose
        change = self.acceleration / self.rate
        self.velocity = np.clip(self.command, self.velocity - change, self.velocity + change)
        self.world.step([0.0, 0.0] if self.stuck else self.velocity.tolist())
        self.collided |= bool(self.world.robot.collision)
        self.ticks += 1
        stamp = Time(nanoseconds=self.ticks * 10**9 // self.rate).to_msg()
        for topic, message in self._readings(before):
            if topic not in self.silent:
                message.header.stamp = stamp
                self.spoil(topic, message)
                self._publishers[topic].publish(message)
        self._clock.publish(Clock(clock=stamp))
        return stamp

    def run(self, seconds):
        for _ in range(round(seconds * self.rate)):
            self.tick()

    def run_until(self, condition, seconds=60):
        """Tick until the condition holds, and return the simulated time that it took."""
        began = self.ticks
        while not condition():
            assert self.ticks - began < seconds * self.rate, (self.status, self.driver.log)
            self.tick()
        return (self.ticks - began) / self.rate

    def says(self, entry, words):
        return words in self.status.get(entry, (None, "", {}))[1]

    def await_status(self, entry, words):
        """Tick until diagnostics show this. Discovery takes wall time, so that is the limit."""
        self.graph.until(lambda: self.says(entry, words) or self.tick(), timeout=60)

    def await_ready(self):
        self.await_status("motion", "ready for an action")
        self.graph.until(self._actions.get_subscription_count)

    def ask(self, action, origin=None):
        """Play the planner, who repeats a request; returns a function that gives the reply."""
        self._requests += 1
        name, origin = str(self._requests), origin or self.cell
        request = String(data=json.dumps({"v": 1, "id": name, "from": origin, "action": action}))

        def reply():
            found = next((reply for reply in self.replies if reply["id"] == name), None)
            if found is None:
                self._actions.publish(request)
            return found

        reply()
        return reply

    def finish(self, reply):
        self.run_until(reply)
        return reply()

    def come_to_rest(self):
        """A move is reported just before its end."""
        self.run_until(lambda: self.command == (0, 0) and not self.velocity.any())

    def _await(self, echo):
        """With no stamped command to wait for, let a node's one thread answer three calls in turn.

        The clock is read by the first, its timer runs by the second, and is over by the third.
        """
        for _ in range(3):
            future = echo.call_async(GetParameterTypes.Request())
            self.graph.until(future.done)

    def _commanded(self, message):
        if isinstance(message, TwistStamped):
            self._command_stamp, message = message.header.stamp, message.twist
        self.command = message.linear.x, message.angular.z

    def _diagnosed(self, array):
        for status in array.status:
            node, _, entry = status.name.partition(": ")
            if node.endswith("base_watchdog"):
                self._watched = status.message == "watching the driver"
            if node.endswith("base_driver"):
                values = {pair.key: pair.value for pair in status.values}
                self.status[entry] = status.level, status.message, values
                self.messages.add(status.message)

    def _readings(self, before):
        pose, odometry = self.pose, self._odometry
        # The wheels measure distances 3% long and turns 3% short.
        travelled = 1.03 * math.dist(before[:2], pose[:2])
        odometry[0] += travelled * math.cos(odometry[2])
        odometry[1] += travelled * math.sin(odometry[2])
        odometry[2] += 0.97 * math.remainder(pose[2] - before[2], math.tau)
        message = Odometry()
        message.header.frame_id = "odom"
        fill_pose(message.pose.pose, odometry)
        yield "odom", message

        noisy = [value + self._luck.gauss(0, 0.01) for value in pose]
        if "pose" not in self.silent:
            message = PoseStamped()
            message.header.frame_id = "map"
            fill_pose(message.pose, noisy)
            yield "pose", message
        last = self._last_fix
        if not last or math.dist(last[:2], pose[:2]) > 0.25 or abs(last[2] - pose[2]) > 0.2:
            self._last_fix, message = pose, PoseWithCovarianceStamped()
            message.header.frame_id = "map"
            fill_pose(message.pose.pose, noisy)
            message.pose.covariance[[0, 7]] = self.variance
            yield "amcl_pose", message
        if self.ticks % (self.rate // 10) == 0:
            yield "scan", self._scan()

    def _scan(self):
        scan = self.world.get_lidar_scan()
        keys = "angle_min", "angle_max", "angle_increment", "range_min", "range_max"
        message = LaserScan(**{key: float(scan[key]) for key in keys})
        message.header.frame_id = "laser"
        ranges = np.where(scan["valid"], scan["ranges"], math.inf).tolist()
        for junk in (0.0, math.nan):
            ranges[self._luck.randrange(len(ranges))] = junk
        message.ranges = ranges
        return message
