"""A round differential-drive robot with a lidar for Gazebo, and its topics for `ros_gz_bridge`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import yaml

from safe_switch.driver.pose import Pose
from safe_switch.sim.gazebo_world import solid_sdf

LIDAR_HEIGHT = 0.2  # metres above the floor, over the middle of the axle
RADII = 0.1, 1.0  # the least and the most metres that the body can have
_MASS, _WHEEL_MASS = 6.0, 0.3  # kilograms
_WHEEL_RADIUS, _CASTER_RADIUS = 0.04, 0.02
_BODY_HEIGHT, _GROUND_CLEARANCE = 0.14, 0.02
_ACCELERATION, _TURN_ACCELERATION = 1.0, 4.0  # what the motors can do, in m/s² and rad/s²
_BEAMS, _SCAN_RATE, _POSE_RATE = 360, 5, 20


class Topic(NamedTuple):
    """An entry of the bridge's configuration, by its keys."""

    ros_topic_name: str
    gz_topic_name: str
    ros_type_name: str
    gz_type_name: str
    direction: str = "GZ_TO_ROS"


CLOCK = Topic("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock")
# Not `cmd_vel`: the launch enables its driver, which must not move a real base in the same domain.
COMMAND = Topic(
    "gazebo/cmd_vel", "/cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"
)
SCAN = Topic("scan", "/scan", "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan")
ODOMETRY = Topic("odom", "/odom", "nav_msgs/msg/Odometry", "gz.msgs.Odometry")
ODOMETRY_TF = Topic("tf", "/odom_tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V")
TRUE_POSE = Topic("gazebo/true_pose", "/true_pose", "nav_msgs/msg/Odometry", "gz.msgs.Odometry")
TRUE_TF = Topic("tf", "/true_tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V")
CONTACTS = Topic(
    "gazebo/contacts", "/contacts", "ros_gz_interfaces/msg/Contacts", "gz.msgs.Contacts"
)


def bridge_config(topics: Iterable[Topic]) -> str:
    """The text of `ros_gz_bridge`'s `config_file`."""
    return yaml.safe_dump([topic._asdict() for topic in topics], sort_keys=False)


def robot_sdf(start: Pose, radius: float) -> str:
    """The model `robot`, whose body is a cylinder of that radius.

    Its wheels are spheres, since cylinders scrub in a turn and spoil the odometry.
    """
    track, inertia = 1.4 * radius, _MASS * radius**2 / 2
    body = f"<cylinder><radius>{radius:g}</radius><length>{_BODY_HEIGHT}</length></cylinder>"
    middle = _GROUND_CLEARANCE + _BODY_HEIGHT / 2
    caster = f"<sphere><radius>{_CASTER_RADIUS}</radius></sphere>"
    # It rests on the rear caster. The front one is off the floor, so the wheels bear the weight.
    rear = f"{-0.8 * radius:g} 0 {_CASTER_RADIUS} 0 0 0"
    front = f"{0.8 * radius:g} 0 {_CASTER_RADIUS + 0.001:g} 0 0 0"
    return f"""<model name="robot">
<pose>{start.x:.4f} {start.y:.4f} 0 0 0 {start.yaw:.6f}</pose>
<link name="base_link">
  {_inertial(_MASS, inertia, f"{-0.15 * radius:g} 0 0.05")}
{solid_sdf("body", body, f"0 0 {middle:g} 0 0 0", "0.5 0.2 0.7", friction=0.2)}
{solid_sdf("rear_caster", caster, rear, "0.1 0.1 0.1", friction=0)}
{solid_sdf("front_caster", caster, front, "0.1 0.1 0.1", friction=0)}
  <visual name="nose">
    <pose>{radius / 2:g} 0 {_GROUND_CLEARANCE + _BODY_HEIGHT:g} 0 0 0</pose>
    <geometry><box><size>{0.9 * radius:g} {radius / 4:g} 0.01</size></box></geometry>
    <material><ambient>1 1 1 1</ambient><diffuse>1 1 1 1</diffuse></material>
  </visual>
  <sensor name="bumper" type="contact">
    <contact><collision>body</collision><topic>{CONTACTS.gz_topic_name}</topic></contact>
  </sensor>
  <sensor name="lidar" type="gpu_lidar">
    <pose>0 0 {LIDAR_HEIGHT} 0 0 0</pose>
    <topic>{SCAN.gz_topic_name}</topic><gz_frame_id>base_link</gz_frame_id>
    <update_rate>{_SCAN_RATE}</update_rate>
    <lidar>
      <scan><horizontal>
        <samples>{_BEAMS}</samples>
        <min_angle>{-math.pi:.6f}</min_angle>
        <max_angle>{math.pi - math.tau / _BEAMS:.6f}</max_angle>
      </horizontal></scan>
      <range><min>0.12</min><max>8</max></range>
      <noise><type>gaussian</type><mean>0</mean><stddev>0.01</stddev></noise>
    </lidar>
  </sensor>
</link>
{_wheel("left", track / 2)}
{_wheel("right", -track / 2)}
<plugin filename="gz-sim-diff-drive-system" name="gz::sim::systems::DiffDrive">
  <left_joint>left_axle</left_joint><right_joint>right_axle</right_joint>
  <wheel_separation>{track:g}</wheel_separation><wheel_radius>{_WHEEL_RADIUS}</wheel_radius>
  <min_linear_acceleration>{-_ACCELERATION}</min_linear_acceleration>
  <max_linear_acceleration>{_ACCELERATION}</max_linear_acceleration>
  <min_angular_acceleration>{-_TURN_ACCELERATION}</min_angular_acceleration>
  <max_angular_acceleration>{_TURN_ACCELERATION}</max_angular_acceleration>
  <topic>{COMMAND.gz_topic_name}</topic>
  <odom_topic>{ODOMETRY.gz_topic_name}</odom_topic><tf_topic>{ODOMETRY_TF.gz_topic_name}</tf_topic>
  <frame_id>odom</frame_id><child_frame_id>base_link</child_frame_id>
  <odom_publish_frequency>{_POSE_RATE}</odom_publish_frequency>
</plugin>
<plugin filename="gz-sim-odometry-publisher-system" name="gz::sim::systems::OdometryPublisher">
  <odom_topic>{TRUE_POSE.gz_topic_name}</odom_topic><tf_topic>{TRUE_TF.gz_topic_name}</tf_topic>
  <odom_frame>map</odom_frame><robot_base_frame>base_link</robot_base_frame>
  <odom_publish_frequency>{_POSE_RATE}</odom_publish_frequency>
</plugin>
</model>"""


def _wheel(side: str, left: float) -> str:
    """Its friction follows the axle, or a robot whose wheels spin would slide sideways."""
    ball = f"<sphere><radius>{_WHEEL_RADIUS}</radius></sphere>"
    return f"""<link name="{side}_wheel">
  <pose>0 {left:g} {_WHEEL_RADIUS} 0 0 0</pose>
  {_inertial(_WHEEL_MASS, 0.4 * _WHEEL_MASS * _WHEEL_RADIUS**2, "0 0 0")}
{solid_sdf("tyre", ball, "0 0 0 0 0 0", "0.1 0.1 0.1", axis="0 1 0")}
</link>
<joint name="{side}_axle" type="revolute">
  <parent>base_link</parent><child>{side}_wheel</child><axis><xyz>0 1 0</xyz></axis>
</joint>"""


def _inertial(mass: float, inertia: float, centre: str) -> str:
    moments = "".join(f"<{axis}>{inertia:g}</{axis}>" for axis in ("ixx", "iyy", "izz"))
    return (
        f"<inertial><pose>{centre} 0 0 0</pose><mass>{mass:g}</mass>"
        f"<inertia>{moments}</inertia></inertial>"
    )
