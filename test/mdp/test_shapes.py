"""Segments, against values worked out by hand."""

import pytest

from safe_switch.world.shapes import project_onto_segments


def test_points_beside_before_and_beyond_one_segment():
    shares, distances = project_onto_segments([(2, 3), (-2, 5), (8, -3)], (1, 1), (5, 1))
    assert shares == pytest.approx([0.25, 0, 1])
    assert distances == pytest.approx([2, 5, 5])


def test_one_point_and_several_segments_of_which_one_has_no_length():
    shares, distances = project_onto_segments((0, 2), [(0, 0), (3, 6)], [(2, 2), (3, 6)])
    assert shares == pytest.approx([0.5, 0])
    assert distances == pytest.approx([2**0.5, 5])
