"""What the colours and signs in RViz mean."""

from __future__ import annotations

import numpy as np
from visualization_msgs.msg import Marker

from safe_switch.model.arrays import Floats
from safe_switch.reports import layout
from safe_switch.ros.display import markers as signs
from safe_switch.ros.display.markers import INK, PAPER, Colour, Layer, Pen
from safe_switch.ros.display.run_markers import POLICY_COLOUR, ROUTE_COLOUR
from safe_switch.ros.display.stage import LEGEND_HEIGHT, LEGEND_WIDTH

_ROWS, _COLUMN, _ROW = 4, 10.7, 1.2  # the last two in letters
_MIDDLE, _STROKE = np.zeros((1, 2)), np.array([(-0.7, 0), (0.7, 0)])
_BLOCK = signs.joined(_STROKE * 0.6)
# Each sign as segments and their width, in letters around its middle.
_ENTRIES: dict[str, tuple[Floats, float, Colour]] = {
    "path for the task": (signs.joined(_STROKE), 0.25, layout.TASK_COLOUR),
    "path for reward": (signs.joined(_STROKE), 0.25, layout.REWARD_COLOUR),
    "planned route": (signs.dashed(signs.joined(_STROKE * 1.2), 0.3), 0.2, ROUTE_COLOUR),
    "where a slip ended": (signs.crosses(_MIDDLE, 0.6), 0.15, layout.SLIP_COLOUR),
    "estimated reward": (_BLOCK, 0.85, layout.GAIN_COLOUR),
    "estimated cost": (_BLOCK, 0.85, layout.LOSS_COLOUR),
    "reward not yet known": (_BLOCK, 0.85, layout.UNKNOWN_COLOUR),
    "the way to reward": (signs.arrows(_STROKE[:1], _STROKE[1:], 0.45), 0.1, POLICY_COLOUR),
    "distrusted passage": (signs.squares(_MIDDLE, 0.75), 0.2, layout.DOUBT_COLOUR),
    "closed by an operator": (_BLOCK, 0.85, signs.paler(layout.CLOSED_COLOUR, 0.35)),
    "shut in the simulation": (_BLOCK, 0.85, layout.CLOSED_COLOUR),
}


def legend_markers(pen: Pen) -> list[Marker]:
    stage, letter = pen.stage, pen.stage.letter
    corners = stage.on_legend(np.array([0, LEGEND_WIDTH]), np.array([0, LEGEND_HEIGHT]))
    markers = [pen.box("legend sheet", Layer.PLACES, corners, PAPER)]
    for number, name in enumerate([*_ENTRIES, "the robot's last place"]):
        column, row = divmod(number, _ROWS)
        at = stage.on_legend(1.4 + column * _COLUMN, 0.95 + row * _ROW)
        beside = at + np.array([1.2 * letter, 0])
        markers.append(pen.line_of_text("legend", number, beside, name, _COLUMN, 0.9))
        if name in _ENTRIES:
            segments, width, colour = _ENTRIES[name]
            segments, width = at + segments * letter, width * letter
            markers.append(pen.lines("legend signs", Layer.PATH, segments, width, colour, number))
        else:
            markers.append(pen.disc("legend signs", Layer.PATH, at, 0.85 * letter, INK, number))
    return markers
