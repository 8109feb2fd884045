"""Moves with many outcomes, whose ranges of time lie within each other."""

import numpy as np
import pytest

from safe_switch import Branch, Prior, Problem
from safe_switch.synthesis import engine
from safe_switch.synthesis.arrivals import Arrivals
from safe_switch.twtl import parse

LAST_TICKS = {"a": (2, 3, 5, 6, 9, 12), "b": (3, 4, 11)}  # of each state's move; all begin at 2


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("compiled", [False, True])
def test_nested_ranges_read_each_tick_once(monkeypatch, average, compiled):
    kernels = pytest.importorskip("safe_switch.synthesis.compiled") if compiled else None
    monkeypatch.setattr(engine, "kernels", kernels)
    transitions = {
        state: {"go": [Branch("b", 0.1, 0.9, seconds=(2, last), passing=[]) for last in lasts]}
        for state, lasts in LAST_TICKS.items()
    }
    prior = Prior.from_transitions(transitions, {"a": [], "b": ["b"]}, tick=1.0)
    product = Problem(prior, "a", parse("[b]^[0,20s]"), 0.5).product
    arrivals = Arrivals(product, prior.timing.fewest, prior.timing.most, 12, average)
    values = np.random.default_rng(0).random((12, 2))  # by [ticks − 1, state]
    shape = 1, len(product.way_letter), 12, product.after.shape[1]
    where, states = np.broadcast_to(2 * np.arange(12)[:, None], shape), np.arange(2)
    lookup = arrivals.lookup(states, 0 * states, where, states)
    assert len(lookup.ranges.entries) == arrivals.durations == 11
    assert arrivals.separate_durations == 1 + 2 + 3 + 4 + 5 + 8 + 10 + 11

    found = lookup.read(values.ravel())[lookup.columns]
    reduce = np.mean if average else np.min
    for state, lasts in enumerate(LAST_TICKS.values()):
        expected = [reduce(values[1:last, 1]) for last in lasts]
        assert found[state, 0, : len(lasts)] == pytest.approx(expected)
