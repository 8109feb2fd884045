from glob import glob

from setuptools import find_packages, setup

NAME = "safe_switch"
MESSAGES = ("std", "geometry", "nav", "sensor", "visualization", "diagnostic")
NODES = (
    *("planner", "grid_robot", "base_driver", "base_watchdog"),
    *("simulated_base", "simulated_jobs", "visualiser", "web"),
)
HAS_ROS_WHEELS = "sys_platform == 'linux' and platform_machine == 'x86_64'"


def ros_wheels(rclpy: str, prefix: str, interfaces: str) -> list[str]:
    """Community builds of the real rclpy and Fast DDS, for machines without ROS."""
    names = [*(f"{kind}-msgs" for kind in MESSAGES), "std-srvs"]
    wheels = [f"ros-rclpy[fastrtps]=={rclpy}", *(f"{prefix}{name}=={interfaces}" for name in names)]
    return [f"{wheel}; {HAS_ROS_WHEELS}" for wheel in wheels]


setup(
    name=NAME,
    version="0.3.0",
    description="Reinforcement learning that finishes a timed task with a promised probability",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "examples/*", "web/openapi.yaml", "web/page/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/bin", ["hooks/safe-switch"]),
        (f"share/{NAME}/hook", ["hooks/command_path.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    install_requires=[
        "aiohttp>=3.8",
        "joblib>=0.17",
        "matplotlib>=3.5",
        "networkx>=2.4",
        "numpy>=1.21",
        "pillow>=9.0",
        "pyyaml>=5.4",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": ros_wheels("9.1.2", "ros-", "5.5.1"),
        "ros-jazzy": ros_wheels("7.1.6", "ros-jazzy-", "5.3.6"),
        "fast": ["numba>=0.57"],
        "dqn": ["torch>=2.0"],
        "gym": ["gymnasium>=1.0"],
        "dask": ["dask[distributed]"],
        "test": ["pytest", "pytest-xdist", "hypothesis", "jsonschema"],
    },
    entry_points={
        "console_scripts": [
            "safe-switch = safe_switch.cli.main:main",
            *(f"{node} = safe_switch.ros.programs:{node}" for node in NODES),
        ]
    },
)
