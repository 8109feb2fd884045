"""Whether Gazebo and the ROS packages around it are installed."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

_OLDEST = 8  # gz-sim's major version in Gazebo Harmonic


def what_to_install(packages: Sequence[str] = ("ros_gz_bridge",)) -> str | None:
    """A sentence on what is absent of Gazebo and of these ROS packages; None if nothing is."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    indexes = [Path(prefix, "share/ament_index/resource_index/packages") for prefix in prefixes]
    absent = [name for name in packages if not any((each / name).exists() for each in indexes)]
    causes = [f"the ROS package {name}" for name in absent]
    if _gazebo_version() < _OLDEST:
        causes.insert(0, "Gazebo Harmonic or later (the command 'gz sim')")
        absent.insert(0, "ros_gz")
    if not causes:
        return None
    distribution = os.environ.get("ROS_DISTRO", "jazzy")
    names = [f"ros-{distribution}-{name.replace('_', '-')}" for name in absent]
    if distribution == "humble":  # whose own ros_gz is for Gazebo Fortress
        names = [name.replace("ros-gz", "ros-gzharmonic") for name in names]
    source = ", from Gazebo's own apt repository" if "gzharmonic" in "".join(names) else ""
    return (
        f"this needs {' and '.join(causes)}, which cannot be found. "
        f"Run 'sudo apt install {' '.join(names)}'{source}, and source ROS again"
    )


def _gazebo_version() -> int:
    """0 without it. Gazebo Classic has a `gz` too, but no `gz sim`."""
    if not shutil.which("gz"):
        return 0
    answer = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True)
    return max(map(int, re.findall(r"^(\d+)\.\d+\.\d+", answer.stdout, re.MULTILINE)), default=0)
