"""The times of the week at which episodes may begin."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from safe_switch.errors import InputError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY, _WEEK = 24 * 60, 7 * 24 * 60  # in minutes
_SPELLINGS = {
    r"[–—−]|\b(to|through|thru|until)\b": "-",
    r"[;&/+]|\band\b": ",",
    r"\bweekdays?\b": "mon-fri",
    r"\bweekends?\b": "sat-sun",
    r"\b(daily|every ?day)\b": "mon-sun",
    r"(?<=[a-z])[.:]+": " ",
    r"\s*-\s*": "-",
}
_TIME = r"(\d{1,2})(?:[:.]([0-5]\d))? ?(am|pm)?"
_SPAN = re.compile(f"{_TIME}-{_TIME}")
_PART = re.compile(rf"(?P<days>[a-z -]*)(?P<spans>(?:{_TIME}-{_TIME}(?: |$))*)")


class WorkingHours:
    """Shifts such as `08:00-18:00` or `Mon-Fri 22:00-06:00`, in local time. None means always.

    Within one text, days hold for all the spans that follow them. A span that runs past midnight
    belongs to the day on which it begins.
    """

    def __init__(self, shifts: Sequence[str] = ()) -> None:
        self.notes: list[str] = []  # on what may have been meant otherwise
        self._spans: list[tuple[int, int]] = []  # each beginning, in the week, and length
        self._days_named = False
        for text in shifts:
            self._read(text)

    def closed_until(self, moment: datetime) -> str | None:
        """When the next shift begins, as in `Mon 08:00`; None during a shift."""
        minute = moment.weekday() * _DAY + moment.hour * 60 + moment.minute
        if not self._spans or any((minute - at) % _WEEK < length for at, length in self._spans):
            return None
        start = min((at for at, _ in self._spans), key=lambda at: (at - minute) % _WEEK)
        return f"{_DAYS[start // _DAY][:3].title()} {start % _DAY // 60:02}:{start % 60:02}"

    def breaks(self, moment: datetime) -> list[tuple[datetime, datetime]]:
        """The times between shifts that end after `moment`, for two weeks at least."""
        if not self._spans:
            return []
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        monday = midnight - timedelta(days=moment.weekday())
        shifts = sorted((at + week * _WEEK, n) for week in range(-1, 4) for at, n in self._spans)
        found, worked_until = [], shifts[0][0]
        for start, length in shifts:
            if start > worked_until:
                found.append(
                    (monday + timedelta(minutes=worked_until), monday + timedelta(minutes=start))
                )
            worked_until = max(worked_until, start + length)
        return [each for each in found if each[1] > moment]

    def _read(self, text: str) -> None:
        plain = " ".join(text.lower().split())
        for spelling, usual in _SPELLINGS.items():
            plain = re.sub(spelling, usual, plain)
        days: list[int] = []
        listed: list[int] = []  # days that await their span, as in `Mon, Wed 08:00-12:00`
        night_ends = None
        for part in filter(None, map(str.strip, plain.split(","))):
            if (match := _PART.fullmatch(part)) is None:
                raise _refusal(text)
            listed += [day for word in match["days"].split() for day in _days(word, text)]
            for span in _SPAN.findall(match["spans"]):
                if listed:
                    days, listed, night_ends = listed, [], None
                start, end = _minutes(span[:3], text), _minutes(span[3:], text)
                if start == end or start >= _DAY:
                    raise _refusal(text)
                if night_ends is not None and 0 < len(set(days)) < 7 and start >= night_ends:
                    raise InputError(
                        f"parameter working_hours: in {text!r} a span follows one that passes "
                        "midnight, so its days are unclear. Name the days on which it begins"
                    )
                night_ends = end if end < start else None
                self._add(days, start, end, text)
        if listed:
            raise _refusal(text)

    def _add(self, days: list[int], start: int, end: int, text: str) -> None:
        if not days and self._days_named:
            self.notes.append(
                f"working_hours: {text!r} names no days, so it holds on all seven. Name its days, "
                "or put it within the quotes of the shift before it"
            )
        if 0 < end < start < 13 * 60:
            self.notes.append(
                f"working_hours: {text!r} runs through the night. For an afternoon, write 17:00 "
                "or 5pm"
            )
        self._days_named |= bool(days)
        length = (end - start) % _DAY or _DAY
        self._spans += [(day * _DAY + start, length) for day in days or range(7)]


def _days(word: str, text: str) -> list[int]:
    """A day, or a range of days."""
    ends: list[int] = []
    for name in word.split("-"):
        found = [n for n, day in enumerate(_DAYS) if len(name) > 2 and f"{day}s".startswith(name)]
        if not found or len(ends) == 2:
            raise _refusal(text)
        ends += found
    return [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]


def _minutes(time: Sequence[str], text: str) -> int:
    """A bare hour is refused, since `9-5` does not say which 5."""
    hour, minute, half = time
    hours = int(hour) % 12 if half else int(hour)
    if half == "pm":
        hours += 12
    minutes = 60 * hours + int(minute or 0)
    if not (minute or half) or minutes > _DAY or (half and int(hour) > 12):
        raise _refusal(text)
    return minutes


def _refusal(text: str) -> InputError:
    return InputError(
        "parameter working_hours must hold shifts such as '08:00-18:00', 'Sat, Sun 9am-1pm' or "
        f"'Mon-Fri 08:00-12:00, 13:00-17:00', with the days first, not {text!r}"
    )
