"""What a status states, against chances that are worked out by hand."""

from datetime import datetime

import pytest
from support.order_sites import Shift, corridor, delivery, errand

from safe_switch.executive.working_hours import WorkingHours


def test_a_quote_allows_for_a_load_that_may_stay_aboard(tmp_path):
    shift = Shift(corridor(tmp_path, "jobs.Unloaded.epsilon=0.2"))
    dispatcher = shift.dispatcher
    dispatcher.submit(delivery("a", within="1h"))
    shift.until(lambda: dispatcher.state == "3")
    for _ in range(7):  # of nine tries
        shift.stay(1.0)
    assert dispatcher.quote(delivery("b", within="1h")).chance == pytest.approx(0.96, abs=1e-3)
    dispatcher.act()  # its worst end is one more failure
    assert dispatcher.quote(delivery("b", within="1h")).state == "refused"
    shift.stay(1.0)
    quote = dispatcher.quote(delivery("b", within="1h", pr_des=0.7))
    assert quote.chance == pytest.approx(0.8, abs=1e-3)
    dispatcher.act()
    refused = dispatcher.submit(delivery("b", within="1h"))
    assert (refused.state, refused.cause, refused.in_the_way) == ("refused", "job", ("a",))


def test_the_chance_allows_for_a_move_that_leads_away_from_the_stop(tmp_path):
    shift = Shift(corridor(tmp_path, "orders.idle=dock"))
    dispatcher = shift.dispatcher
    dispatcher.submit(errand("a", "B"))
    shift.finish()
    dispatcher.act()  # towards the dock
    status = dispatcher.submit(errand("b", "B"))
    assert status.chance == pytest.approx(0.95)  # the move back is on time
    assert status.estimate > 8  # there and back at top speed


def test_no_order_is_promised_for_a_night_beyond_the_listed_shifts(tmp_path):
    dispatcher = Shift(corridor(tmp_path), started=datetime(2026, 1, 11, 9)).dispatcher
    dispatcher.hours = WorkingHours(["08:00-18:00"])
    stops = [{"at": "A", "hold": f"{hours}h"} for hours in (168, 168, 168, 60)]
    assert dispatcher.submit({"id": "a", "stops": stops}).open
    assert dispatcher.quote(errand("b", "C")).state == "refused"  # it would set out at 21:00
