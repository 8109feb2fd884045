"""The queue of orders, which takes the place of the task on the panel."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from visualization_msgs.msg import Marker

from safe_switch.executive.orders.status import OrderStatus
from safe_switch.mdp.prior import Prior
from safe_switch.reports import layout
from safe_switch.reports.order_words import counts_text, standing_text, stops_text
from safe_switch.ros.display.markers import INK, Colour, Pen
from safe_switch.ros.display.panel import CHARACTERS, FAINT, HEADLINE, LINE, NOTICE, panel_line
from safe_switch.ros.display.scene import PANEL_HEIGHT
from safe_switch.ros.display.view import named_states, reading
from safe_switch.ros.link.protocol import REPORT_BYTES, decode

_TOP = 3.0  # in letters, as is the next
_PITCH = NOTICE * LINE
_LINES = int((PANEL_HEIGHT - _TOP) / _PITCH)
_NOTICE_LINES = 9
_NEEDS_A_PERSON = ("lost", "held", "asking")


class PanelLine(NamedTuple):
    text: str
    colour: Colour = INK
    indent: float = 0.0


class QueueView(NamedTuple):
    """An `order_overview`, as it is shown."""

    headline: str = "Waiting for the planner"
    status: Sequence[PanelLine] = ()
    orders: Sequence[Sequence[PanelLine]] = ()
    robot: int | None = None
    route: Sequence[int] = ()
    notices: Sequence[PanelLine] = ()


def read_overview(text: str, prior: Prior) -> QueueView:
    """Raises `ProtocolError` unless the overview is whole, and fits the prior."""
    body = decode(text, REPORT_BYTES)
    with reading():
        record, place = body["record"], body["robot"]["place"]
        now = datetime.fromisoformat(body["now"]).astimezone()
        urgent = body["activity"] in _NEEDS_A_PERSON
        status = [
            *_wrapped(f"{now:%a %H:%M:%S}. Today: {counts_text(body['today'])}", FAINT),
            *_wrapped(str(body["doing"]), layout.SLIP_COLOUR if urgent else INK),
            *_wrapped(str(body["trouble"] or ""), layout.SLIP_COLOUR),
        ]
        orders = [_order(OrderStatus.from_json(each)) for each in body["queue"] + body["aboard"]]
        return QueueView(
            f"Promised {record['promised']:,}, kept {record['kept']:,}",
            status,
            orders,
            None if place is None else named_states([place], prior)[0],
            named_states(body["robot"]["route"], prior),
        )


def order_markers(pen: Pen, view: QueueView) -> list[Marker]:
    """It always gives the same names and numbers."""
    blank = PanelLine("")
    notices = [line for text, colour, _ in view.notices for line in _wrapped(text, colour)]
    lines = [*view.status, *notices[:_NOTICE_LINES], blank]
    for number, order in enumerate(view.orders):
        if len(lines) + len(order) >= _LINES:
            lines.append(PanelLine(f"and {len(view.orders) - number} more", FAINT))
            break
        lines += order
    if view.status and not view.orders:
        lines.append(PanelLine("No order is open.", FAINT))
    lines += [blank] * (_LINES - len(lines))
    return [
        panel_line(pen, "record", 0, 1.4, view.headline, HEADLINE),
        *(
            panel_line(pen, "queue", number, _TOP + number * _PITCH, text, NOTICE, colour, indent)
            for number, (text, colour, indent) in enumerate(lines[:_LINES])
        ),
    ]


def _order(status: OrderStatus) -> list[PanelLine]:
    troubled = status.risk is not None or not status.open
    colour = layout.SLIP_COLOUR if troubled else FAINT
    return [
        PanelLine(f"{status.id}: {stops_text(status)}", layout.TASK_COLOUR),
        *_wrapped(standing_text(status), colour, 1.0),
        *_wrapped(status.reason if troubled else "", colour, 1.0),
    ]


def _wrapped(text: str, colour: Colour, indent: float = 0.0) -> list[PanelLine]:
    width = int(CHARACTERS / NOTICE - 3 * indent)
    return [PanelLine(line, colour, indent) for line in textwrap.wrap(text, width, max_lines=3)]
