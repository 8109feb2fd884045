import pytest


@pytest.fixture
def make_base(graph):
    """Makes a robot in ir-sim, on the test's own topics."""
    pytest.importorskip("irsim", reason="ir-sim is not installed")
    from support.irsim_base import Base

    return lambda **options: Base(graph, **options)
