"""What `check` finds out about a scenario with orders: the earliest deadlines for an idle robot."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Any

from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.orders.status import REFUSED
from safe_switch.mdp.states import show_state
from safe_switch.reports import words
from safe_switch.scenario.scenario import Scenario

_PLACES_QUOTED, _SIMULATED_QUOTED = 30, 20


class OrderVerdict:
    """Every quote is from the start, with no other order open, and before anything is learned."""

    def __init__(self, scenario: Scenario, thorough: bool = False) -> None:
        assert scenario.orders is not None
        self._scenario, self._settings = scenario, scenario.orders
        recurring, stream = scenario.orders.recurring, scenario.truth and scenario.truth.orders
        alone = replace(scenario, orders=replace(scenario.orders, recurring=None))
        dispatcher = Dispatcher(alone)
        names = list(dispatcher.reader.regions)
        self._earliest = {
            name: dispatcher.quote({"stops": [{"at": name}]}).earliest
            for name in (names if thorough else names[:_PLACES_QUOTED])
        }
        self._unquoted = len(names) - len(self._earliest)
        self._round = dispatcher.quote({"formula": str(recurring)}) if recurring else None
        incoming = islice(stream.orders(0), _SIMULATED_QUOTED) if stream else ()
        self._simulated = [dispatcher.quote(each.request) for each in incoming]

    @property
    def feasible(self) -> bool:
        """Whether the task that recurs can be promised; without one, whether any place can."""
        if self._round is not None:
            return self._round.state != REFUSED
        return not self._earliest or any(self._earliest.values())

    @property
    def facts(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "pr_des": self._scenario.problem.pr_des,
            "earliest": self._earliest,
            "recurring": self._round and self._round.to_json(),
        }

    def table(self) -> str:
        scenario, settings = self._scenario, self._settings
        rows = [
            ("scenario", scenario.name),
            (
                "orders",
                f"{words.counted(settings.capacity, 'load')} at once; idle: {settings.idle}",
            ),
            ("jobs", ", ".join(job.name for job in scenario.jobs) or "none"),
            ("start", show_state(scenario.problem.start)),
        ]
        width = max(map(len, self._earliest), default=0) + 2
        for number, (name, seconds) in enumerate(self._earliest.items()):
            time = "no deadline" if seconds is None else words.duration(seconds)
            rows.append(("" if number else "earliest", f"{name:<{width}}{time}"))
        if self._unquoted:
            rows.append(("", f"and {self._unquoted:,} more, which --thorough lists"))
        return "\n".join(f"{name:<12}{figure}" for name, figure in rows)

    def __str__(self) -> str:
        asked = words.promised(self._scenario.problem.pr_des)
        sure = sum(seconds is not None for seconds in self._earliest.values())
        sentences = [
            f"With no other order open, {sure} of these {len(self._earliest)} places can be "
            f"promised at {asked}, by the earliest deadline shown from the start."
            if self._earliest
            else "The scenario has no regions, so an order must name a single place. Add 'regions'."
        ]
        if self._round is not None:
            can = "cannot" if self._round.state == REFUSED else "can"
            sentences.append(f"task.formula {can} be promised. {self._round.reason}".strip())
        if times := [each.earliest for each in self._simulated if each.earliest is not None]:
            accepted = sum(each.state != REFUSED for each in self._simulated)
            sentences.append(
                f"Of {len(self._simulated)} orders from simulation.orders, each on its own, "
                f"{accepted} would be accepted. Their earliest deadlines range from "
                f"{words.duration(min(times))} to {words.duration(max(times))}."
            )
        if self._scenario.settings.travel_times == "learned":
            sentences.append("These deadlines change as the robot learns its travel times.")
        return "\n".join(sentences)
