from datetime import datetime

import pytest

from safe_switch import InputError
from safe_switch.runs.pace import Pace
from safe_switch.runs.working_hours import WorkingHours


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


@pytest.mark.parametrize("text", ["8-18", "08:00", "25:00-26:00", "09:00-09:00", "Mo 08:00-09:00"])
def test_what_is_no_shift_is_refused(text):
    with pytest.raises(InputError, match="shifts such as"):
        WorkingHours([text])


def test_the_watched_episodes_run_from_the_first_to_the_last():
    def slowed(pace, total):
        return [episode for episode in range(total) if pace.slows(episode, total)]

    assert slowed(Pace(15, 5), 1000) == [0, 249, 499, 749, 999]
    assert slowed(Pace(15, 5), 3) == slowed(Pace(10), 3) == [0, 1, 2]
    assert slowed(Pace(0, 5), 3) == []
