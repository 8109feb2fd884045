import math

import pytest
from support.order_sites import Shift, corridor, errand

from safe_switch import Dispatcher, InputError

LEARNED = "learning.travel_times=learned"


@pytest.mark.parametrize("mean", [60, 240])
def test_the_first_quote_outlasts_a_stated_blockage(tmp_path, mean):
    """One move is blocked with 0.05, and then for over t with exp(−t / mean)."""
    order, needed = errand("a", "A", pr_des=0.99), mean * math.log(0.05 / 0.01)
    assert Dispatcher(corridor(tmp_path, LEARNED)).quote(order).earliest < needed
    shift = Shift(corridor(tmp_path, LEARNED, f"orders.blockage={mean}s"))
    assert needed <= shift.dispatcher.submit(order).deadline <= 1.6 * needed
    for _ in range(2):
        shift.stay(15.0)
    shift.finish()
    assert shift.dispatcher.status("a").on_time


def test_a_stated_blockage_needs_a_model_of_the_moves(tmp_path):
    with pytest.raises(InputError, match="needs learned travel times"):
        Dispatcher(corridor(tmp_path, "orders.blockage=60s"))
