"""A graph of named places, each with its actions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from safe_switch.mdp.prior import ROUNDING, Prior
from safe_switch.mdp.states import State
from safe_switch.mdp.table import Action, Branch, Successors
from safe_switch.scenario import schema
from safe_switch.scenario.entry import Entry, shorten, suggest
from safe_switch.scenario.places import PlaceReader
from safe_switch.world.geometry import Geometry
from safe_switch.world.grid import Point


class GraphPlaces(PlaceReader):
    """Reads `{place: {action: successors}}`, and then the names of its places.

    A file may know its places by `ids` too, and have drawn them at `points`.
    """

    def __init__(
        self,
        graph: Entry,
        ids: Mapping[str, str] | None = None,
        points: Sequence[Point] | None = None,
    ) -> None:
        self._graph, self._ids, self._points = graph, ids or {}, points
        self._places = graph.named("places, each with its actions, or a GraphML file")
        if not self._places:
            raise graph.error("has no place. Add places, each with its actions")
        self._transitions: dict[State, dict[str, Action]] = {}
        for place, entry in self._places.items():
            actions = entry.named("actions, each with its successors")
            if not actions:
                raise entry.error("this place offers no action. Give it one, if only to stay there")
            self._transitions[place] = {
                name: self._action(action) for name, action in actions.items()
            }

    def state(self, entry: Entry) -> str:
        """The place that an entry names."""
        return self._place(entry.text("the name of a place"), entry)

    def states(self, entry: Entry) -> list[str]:
        """The places of a list of names, or of one name."""
        items = entry.value if isinstance(entry.value, list) else [entry]
        return [self.state(item) for item in items]

    def prior(self, regions: Mapping[str, Iterable[Any]], epsilon: float) -> Prior:
        """The graph as a labelled MDP."""
        labels: dict[State, set[str]] = {}
        for name, places in regions.items():
            for place in places:
                labels.setdefault(place, set()).add(name)
        with self._graph.blamed():
            return Prior.from_transitions(self._transitions, labels, epsilon)

    def geometry(self, prior: Prior) -> Geometry | None:
        """Where the states of that prior were drawn, if they were."""
        if self._points is None:
            return None
        return Geometry(prior, np.array(self._points), to_scale=False)

    def _place(self, name: str, entry: Entry) -> str:
        if name not in self._places and name not in self._ids:
            raise entry.error(
                f"the graph has no place '{shorten(name)}'. {suggest(name, self._places)}"
            )
        return name if name in self._places else self._ids[name]

    def _action(self, entry: Entry) -> Action:
        if isinstance(entry.value, str):
            return Successors([self.state(entry)])
        if isinstance(entry.value, list):
            raise entry.expected("one place, or {likely: …, other: […]}")
        keys = entry.section(schema.SUCCESSORS)
        if "successors" in keys:
            others = [value for key, value in keys.items() if key != "successors"]
            if others:
                raise others[0].error("has no meaning beside 'successors'. Keep one of the two")
            return self._intervals(keys["successors"])
        likely, other = (self.states(keys[k]) if k in keys else [] for k in ("likely", "other"))
        if not likely and not other:
            raise entry.error("this action leads nowhere. List places under 'likely' or 'other'")
        both = sorted(set(likely) & set(other))
        if both:
            raise entry.error(f"'{shorten(both[0])}' is both likely and not. List it once")
        if "epsilon" not in keys:
            return Successors(likely, other)
        epsilon = keys["epsilon"].number(schema.PROBABILITY)
        if epsilon and (not likely or len({*likely, *other}) == 1):
            lacking = "where else it may end, under 'other'" if likely else "its 'likely' successor"
            raise keys["epsilon"].error(f"applies to nothing, as this cannot slip. List {lacking}")
        _require_a_distribution(entry, len(set(likely)) * (1 - epsilon), 1.0)
        return Successors(likely, other, epsilon)

    def _intervals(self, entry: Entry) -> list[Branch]:
        branches = []
        for name, bounds in entry.named("{place: [low, high], …}").items():
            exact = isinstance(bounds.value, str)
            ends = [bounds, bounds] if exact else bounds.items("[low, high], or one number", 2)
            low, high = (end.number(schema.PROBABILITY) for end in ends)
            if low > high:
                raise bounds.error(f"{low:g} is above {high:g}. Give the lower bound first")
            branches.append(Branch(self._place(name, bounds), low, high))
        if not branches:
            raise entry.error("this action leads nowhere. List its successors")
        _require_a_distribution(
            entry, sum(b.low or 0 for b in branches), sum(b.high for b in branches)
        )
        return branches


def _require_a_distribution(entry: Entry, least: float, most: float) -> None:
    """`Prior` checks the same, but cannot name the line."""
    cause = "no distribution fits, as the"
    if least > 1 + ROUNDING:
        raise entry.error(f"{cause} lower bounds add up to {least:g}. Lower them to 1 in all")
    if most < 1 - ROUNDING:
        raise entry.error(f"{cause} upper bounds add up to {most:g}. Raise them to 1 in all")
