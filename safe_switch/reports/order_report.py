"""The part of a run's page that shows its orders."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from matplotlib.figure import Figure

from safe_switch.executive.orders.status import REFUSED, OrderStatus
from safe_switch.reports import html_page, words
from safe_switch.reports.order_summary import moment, order_values, promises, summary_rows

_ORDERS_LISTED = 1_000
_HEADER = ("Order", "Stops", "Received", "Due", "Done", "Promised", "Result", "Reason")


def order_parts(statuses: Sequence[OrderStatus]) -> list[str]:
    """The totals, each day's, a picture, and a table of the latest orders."""
    parts = [html_page.table(summary_rows(statuses))]
    days = [(day, list(orders)) for day, orders in groupby(statuses, _day)]
    if len(days) > 1:
        rows = [
            (day, len(orders), sum(each.state == REFUSED for each in orders), promises(orders))
            for day, orders in days
        ]
        parts.append(html_page.table(rows, ("Day", "Orders", "Refused", "Promises")))
    if done := [each for each in statuses if each.finished is not None]:
        caption = "Each delivered order. Those above the line were done after their deadline."
        parts.append(html_page.picture(_deadlines_figure(done), caption))
    if len(statuses) > _ORDERS_LISTED:
        text = f"These are the latest {_ORDERS_LISTED:,} orders. 'safe-switch export' lists all."
        parts.append(html_page.element("p", text))
    for day, orders in groupby(statuses[-_ORDERS_LISTED:], _day):
        parts.append(html_page.element("h2", f"Orders of {day}"))
        parts.append(html_page.table(map(_row, orders), _HEADER))
    return parts


def _day(status: OrderStatus) -> str:
    return status.received_at.partition("T")[0]


def _row(status: OrderStatus) -> tuple[object, ...]:
    values = order_values(status)
    result = status.state.replace("_", " ")
    if status.on_time is not None:
        result += ", on time" if status.on_time else ", missed"
    return (
        status.id,
        values["formula"] or values["stops"],
        *(_clock_time(status, seconds) for seconds in (0.0, status.deadline, status.finished)),
        words.promised(status.promised) if status.promised else "",
        result,
        status.reason,
    )


def _clock_time(status: OrderStatus, seconds: float | None) -> str:
    """With its date, if that is not the day of receipt."""
    day, _, time = moment(status, seconds).partition("T")
    return time[:8] if day == _day(status) else f"{day} {time[:8]}".strip()


def _deadlines_figure(done: Sequence[OrderStatus]) -> Figure:
    figure = Figure(figsize=(6, 4), tight_layout=True)
    axes = figure.add_subplot()
    for on_time, label, marker, colour in (
        (True, "on time", ".", "C0"),
        (False, "late", "x", "C3"),
    ):
        if chosen := [each for each in done if each.on_time is on_time]:
            deadlines = [(each.deadline or 0) / 60 for each in chosen]
            times = [(each.finished or 0) / 60 for each in chosen]
            axes.plot(deadlines, times, marker, color=colour, label=label)
    axes.axline((0, 0), slope=1, color="grey", linewidth=1)
    axes.set(xlabel="deadline (minutes since receipt)", ylabel="done after (minutes)")
    axes.legend()
    return figure
