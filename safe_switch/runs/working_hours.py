"""The times of the week at which episodes may begin."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime

from safe_switch.errors import InputError

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY, _WEEK = 24 * 60, 7 * 24 * 60  # in minutes
_NAME, _TIME = "|".join(_DAYS), r"(\d{1,2}):([0-5]\d)"
_SHIFT = re.compile(rf"(?:({_NAME})(?: ?- ?({_NAME}))? )?{_TIME} ?- ?{_TIME}")


class WorkingHours:
    """Shifts such as `08:00-18:00` or `Mon-Fri 22:00-06:00`, in local time. None means always.

    A shift that runs past midnight belongs to the day on which it begins.
    """

    def __init__(self, shifts: Sequence[str] = ()) -> None:
        texts = [text for shift in shifts for text in shift.split(",") if text.strip()]
        self._spans = [span for text in texts for span in _read(text)]

    def closed_until(self, moment: datetime) -> str | None:
        """When the next shift begins, as in `Mon 08:00`; None during a shift."""
        minute = moment.weekday() * _DAY + moment.hour * 60 + moment.minute
        if not self._spans or any((minute - at) % _WEEK < length for at, length in self._spans):
            return None
        start = min((at for at, _ in self._spans), key=lambda at: (at - minute) % _WEEK)
        return f"{_DAYS[start // _DAY]} {start % _DAY // 60:02}:{start % 60:02}"


def _read(text: str) -> list[tuple[int, int]]:
    """Each day's beginning, in minutes of the week, and length."""
    match = _SHIFT.fullmatch(" ".join(text.replace("–", "-").split()).title())
    start = end = 0
    if match is not None:
        start, end = (60 * int(match[hour]) + int(match[hour + 1]) for hour in (3, 5))
    if match is None or start == end or start >= _DAY or end > _DAY:
        raise InputError(
            "parameter working_hours must hold shifts such as '08:00-18:00' or "
            f"'Mon-Fri 22:00-06:00', not {text!r}"
        )
    first = _DAYS.index(match[1] or "Mon")
    last = _DAYS.index(match[2] or match[1] or "Sun")
    days = [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return [(day * _DAY + start, (end - start) % _DAY or _DAY) for day in days]
