from datetime import datetime

import pytest

from safe_switch import InputError
from safe_switch.executive.executive import Throttle
from safe_switch.executive.working_hours import WorkingHours


@pytest.mark.parametrize(
    ("shifts", "moment", "until"),
    [  # 1 January 2024 was a Monday
        ([], "01 03:00", None),
        (["08:00-18:00"], "01 07:59", "Mon 08:00"),
        (["08:00-18:00"], "01 08:00", None),
        (["8:00 – 18:00"], "07 18:00", "Mon 08:00"),
        (["mon-fri 08:00-18:00"], "05 18:30", "Mon 08:00"),
        (["Fri 22:00-06:00"], "06 05:59", None),
        (["Fri 22:00-06:00"], "05 05:59", "Fri 22:00"),
        (["Sat-Mon 00:00-24:00"], "01 23:59", None),
        (["Sun 23:00-01:00"], "01 00:30", None),
        (["08:00-12:00, 13:30-17:00", "Tue 12:00-12:30"], "01 12:10", "Mon 13:30"),
    ],
)
def test_shifts(shifts, moment, until):
    assert WorkingHours(shifts).closed_until(datetime.fromisoformat(f"2024-01-{moment}")) == until


def open_hours(*shifts):
    """The days, from 1 for Monday, on which it is open at half past each hour."""
    hours = WorkingHours(shifts)
    moments = [datetime(2024, 1, day, hour, 30) for day in range(1, 8) for hour in range(24)]
    return {(at.day, at.hour) for at in moments if hours.closed_until(at) is None}


@pytest.mark.parametrize(
    "text",
    [
        "Mon-Fri 08:00-12:00, 13:00-17:00",
        "Mon-Fri 08:00-12:00,13:00-17:00",
        "Mon - Fri: 8.00–12.00 and 13.00–17.00",
        "Monday to Friday 8am-12pm; 1 PM - 5:00 PM",
        "weekdays 08:00-12:00 13:00-17:00",
        "Mon, Tues, Wed-Fri 08:00-12:00 & 13:00-17:00",
        "Mon/Wed/Fri 08:00-12:00, 13:00-17:00; Tue Thurs. 08:00-12:00, 13:00-17:00",
    ],
)
def test_days_hold_for_the_spans_that_follow_them(text):
    hours = [8, 9, 10, 11, 13, 14, 15, 16]
    assert open_hours(text) == {(day, hour) for day in range(1, 6) for hour in hours}
    assert not WorkingHours([text]).notes


def test_what_may_have_been_meant_otherwise_is_noted_or_refused():
    assert "all seven" in WorkingHours(["Mon-Fri 08:00-12:00", "13:00-17:00"]).notes[0]
    assert "through the night" in WorkingHours(["9:00-5:00"]).notes[0]
    assert not WorkingHours(["Mon 08:00-12:00", "daily 22:00-06:00"]).notes
    with pytest.raises(InputError, match="its days are unclear"):
        WorkingHours(["Mon-Fri 22:00-02:00, 03:00-06:00"])


@pytest.mark.parametrize(
    "text",
    [
        *("8-18", "08:00", "25:00-26:00", "09:00-09:00", "Mo 08:00-09:00", "9-5pm", "13pm-2am"),
        *("08:00-18:00 Mon-Fri", "08:00-18:00, Sat", "Mon-Sat 08:00-18:00 except Wed", "Sun off"),
    ],
)
def test_what_is_no_shift_is_refused(text):
    with pytest.raises(InputError, match="shifts such as"):
        WorkingHours([text])


def test_the_watched_episodes_run_from_the_first_to_the_last():
    def slowed(pace, total):
        return [episode for episode in range(total) if pace.slows(episode, total)]

    assert slowed(Throttle(15, 5), 1000) == [0, 249, 499, 749, 999]
    assert slowed(Throttle(15, 5), 3) == slowed(Throttle(10), 3) == [0, 1, 2]
    assert slowed(Throttle(0, 5), 3) == []
