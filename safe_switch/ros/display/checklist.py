"""A task's stages, ticked off as an episode goes."""

from __future__ import annotations

import enum
from functools import lru_cache
from typing import NamedTuple

from safe_switch.errors import InputError
from safe_switch.ros.display.reading import Task, UnderWay
from safe_switch.twtl.stages import Checklist


class Mark(enum.Enum):
    DONE = enum.auto()
    NOW = enum.auto()
    OPEN = enum.auto()


class Item(NamedTuple):
    words: str
    mark: Mark
    goals: frozenset[str] = frozenset()  # the labels that it asks for


def items_of(task: Task, episode: UnderWay | None = None, done: bool = False) -> list[Item]:
    """The stages in turn, and then what must hold beside them."""
    try:
        checklist = _checklist(task)
        now = checklist.reached(episode.word) if episode and not done else -1
    except InputError:  # a display must not fail over a task whose parts are past a limit
        return [Item(str(task.formula), Mark.DONE if done else Mark.OPEN)]
    items = []
    for number, stage in enumerate(checklist.stages):
        mark = Mark.DONE if done or number < now else Mark.NOW if number == now else Mark.OPEN
        items.append(Item(stage.words, mark, frozenset(stage.regions)))
    mark = Mark.DONE if done else Mark.OPEN
    return items + [Item(f"also: {words}", mark) for words in checklist.conditions]


@lru_cache(maxsize=1)
def _checklist(task: Task) -> Checklist:
    formula = task.formula if task.tick is None else task.formula.in_ticks(task.tick)
    return Checklist(formula, task.strict)
