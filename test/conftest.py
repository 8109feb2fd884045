import gc
import os

import pytest
from support.ros_processes import Graph, private_environment

os.environ.update(private_environment())
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with them at the end."""
    longest = "test_short_week", "test_driver_episodes", "test_crashes"
    items.sort(key=lambda item: item.path.stem not in longest)


def pytest_collection_finish():
    """Keeps the garbage collector from visiting the objects of the libraries again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def graph(tmp_path):
    """A private namespace on real DDS."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    graph = Graph(tmp_path)
    yield graph
    graph.close()
