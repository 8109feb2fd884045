"""What `check` finds out about a scenario, as data and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any

from safe_switch.model.states import show_state
from safe_switch.monitor.critical import CriticalPassage, critical_passages
from safe_switch.planning.feasibility import Feasibility, round_down
from safe_switch.reports import words
from safe_switch.scenario.scenario import Scenario
from safe_switch.twtl import in_words

PASSAGES_NAMED = 8
# Each of the two searches solves the problem dozens of times. Up to this many pairs of a product
# state and a tick, they take a few seconds; a move with a range of durations costs more.
_QUICK_SIZE, _QUICK_TIMED_SIZE = 2_000_000, 500_000


class Verdict:
    """The searches for the shortest deadline and for the passages on which the promise hangs are
    left out on a large problem, unless it is to be `thorough`."""

    def __init__(self, scenario: Scenario, thorough: bool = False) -> None:
        self._scenario, self._problem = scenario, scenario.problem
        self._prior, self._method = scenario.problem.prior, scenario.settings.method
        self.feasibility = Feasibility(self._problem, certified=scenario.settings.certified)
        most = _QUICK_SIZE if self._prior.timing is None else _QUICK_TIMED_SIZE
        quick = self._problem.product.size * self._problem.horizon <= most
        self._searches = self.feasibility.feasible and (thorough or quick)

    @cached_property
    def passages(self) -> list[CriticalPassage] | None:
        """None if they were not sought."""
        if not self._searches:
            return None
        return sorted(critical_passages(self.feasibility), key=lambda each: each.bound)

    @cached_property
    def shortest_horizon(self) -> int | None:
        if not self.feasibility.feasible:
            return self.feasibility.remedies.horizon
        return self.feasibility.shortest_horizon() if self._searches else None

    @cached_property
    def facts(self) -> dict[str, Any]:
        """As JSON. A figure that does not apply is None."""
        problem, feasibility, timing = self._problem, self.feasibility, self._prior.timing
        bounds, start, go = (
            feasibility.bounds,
            self._prior.index[problem.start],
            feasibility.paper_go,
        )
        pair, worst = (
            problem.product.initial[start],
            problem.starts[bounds[problem.starts].argmin()],
        )
        reaches = go is not None and math.isfinite(go.distance[pair])
        by_epsilon = go is not None and words.uses_epsilon(self._prior)
        passages = None if self.passages is None else [each._asdict() for each in self.passages]
        return {
            "time_bound": problem.horizon,
            "seconds": None if timing is None else problem.formula.seconds,
            "tick": None if timing is None else timing.tick,
            "states": len(self._prior.states),
            "automaton_states": problem.product.automaton.size,
            "product_states": problem.product.size,
            "delta_max": go.delta_max if go and by_epsilon else None,
            "method": self._method,
            "pr_des": problem.pr_des,
            "epsilon_applies": words.uses_epsilon(self._prior),
            "feasible": feasibility.feasible,
            "start": {
                "state": problem.start,
                "distance": int(go.distance[pair]) if go and reaches else None,
                "closed_form": go.closed_form(pair) if go and by_epsilon else None,
                "recursive": float(feasibility.go.bounds[start]),
                "bound": float(bounds[start]),
            },
            "worst": {"state": self._prior.states[worst], "bound": float(bounds[worst])},
            "failing": [{"state": state, "bound": bound} for state, bound in feasibility.failing],
            "stranding_risk": feasibility.viability.stranding_risk
            if feasibility.certified
            else 0.0,
            "remedies": None if feasibility.feasible else asdict(feasibility.remedies),
            "shortest_horizon": self.shortest_horizon,
            "shortest_seconds": self._shortest_seconds,
            "passages": passages,
        }

    def table(self) -> str:
        return "\n".join(f"{name:<13}{value}" for name, value in self._rows())

    def __str__(self) -> str:
        parts = self._promise(), self._idle_epsilon(), self._hangs_on()
        return "\n\n".join(filter(None, map("\n".join, parts)))

    @property
    def _shortest_seconds(self) -> float | None:
        """The task's own length, less or more by whole ticks, so that it is rounded as now."""
        problem, timing, horizon = self._problem, self._prior.timing, self.shortest_horizon
        if timing is None or horizon is None:
            return None
        return round(problem.formula.seconds + (horizon - problem.horizon) * timing.tick, 6)

    def _rows(self) -> Iterator[tuple[str, str]]:
        problem, facts = self._problem, self.facts
        start, worst = facts["start"], facts["worst"]
        yield "task", str(problem.formula)
        yield "in words", in_words(problem.formula)
        length = words.counted(problem.horizon, "step")
        if facts["tick"]:
            length = f"{words.duration(facts['seconds'])}, in ticks of {facts['tick']:g} s"
        yield "horizon", f"{length}, {'strict' if problem.strict else 'relaxed'} deadlines"
        yield "states", f"{facts['states']}, and {facts['product_states']} in the product"
        place = show_state(problem.start)
        if start["distance"] is not None:
            place += f", {words.counted(start['distance'], 'step')} from done"
        elif self.feasibility.paper_go is not None:
            place += ", no likely path does the task"
        yield "start", place
        if start["closed_form"] is not None:
            closed_form = round_down(start["closed_form"])
            yield "closed form", f"{closed_form:.4f} (delta_max {facts['delta_max']})"
        yield "recursive", f"{round_down(start['recursive']):.4f}"
        bound = f"{round_down(worst['bound']):.4f} with {self._method}"
        yield "worst start", f"{show_state(worst['state'])}, {bound}"

    def _promise(self) -> Iterator[str]:
        feasibility, pr_des = self.feasibility, self._problem.pr_des
        if not feasibility.feasible:
            yield feasibility.explain()
            yield from self._deadline() if self._prior.timing else ()
            return
        go = feasibility.paper_go
        if self._method == "pruning" and not (go and go.slips_cost_one_step):
            yield (
                f"GO meets pr_des {pr_des:g} from every start, but a slip can add more than 1 to "
                "the distance, so 'pruning' will run with no guarantee. The other methods have one."
            )
            return
        yield f"pr_des {pr_des:g} can be promised in every episode, if {self._premise()}."
        if feasibility.certified and not Feasibility(self._problem).feasible:
            yield f"That is with '{self._method}': GO alone, and so 'switching', could not."
        if feasibility.failing:
            bad = words.counted(len(feasibility.failing), "state")
            yield f"Episodes keep from ending in the {bad} from which the next is not promised."
        if self.facts["stranding_risk"]:
            yield (
                f"That can fail with probability {self.facts['stranding_risk']:g} per episode at "
                "most; the next episode then states the lower guarantee that it has."
            )
        yield from self._deadline()

    def _premise(self) -> str:
        prior = self._prior
        own = prior.floors is not None or prior.ceilings is not None
        slips = "slips" if prior.timing is None else "slips or is late"
        clauses = ["the map is right"]
        if words.uses_epsilon(prior):
            clauses.append(f"the robot {slips} at most epsilon = {prior.epsilon:g} of the time")
            clauses[-1] += " (or as often as a zone, a job or an action says for itself)" * own
        elif own:
            clauses.append("every move keeps to the probabilities that the scenario gives it")
        elif not (prior.possible_count > 1).any():
            clauses.append("no move ever fails")
        if prior.timing is not None:
            clauses.append("no move beats world.speed or outlasts its time-out")
        if self._problem.resets:
            clauses.append("the robot is put back at the start after each episode")
        *most, last = clauses
        return f"{', '.join(most)}{',' * (len(most) > 1)} and {last}" if most else last

    def _deadline(self) -> Iterator[str]:
        if self.shortest_horizon is None:
            return
        seconds, strict = self._shortest_seconds, self._problem.strict
        length = (
            words.counted(self.shortest_horizon, "step")
            if seconds is None
            else words.duration(seconds)
        )
        yield (
            f"The shortest deadline that can be promised is {length}, for the whole task"
            f"{' and with relaxed deadlines' * strict}."
        )

    def _idle_epsilon(self) -> Iterator[str]:
        """Where no move can slip at all, the scenario's own notes have said so."""
        prior = self._prior
        if prior.epsilon and prior.can_slip.any() and not words.uses_epsilon(prior):
            yield "task.epsilon applies to no move here: each that can fail has its own bounds."

    def _hangs_on(self) -> Iterator[str]:
        pr_des, passages = self._problem.pr_des, self.passages
        if passages is None:
            if self.feasibility.feasible:
                yield "Add --thorough for the shortest deadline and the passages it hangs on."
            return
        if not passages and self._scenario.grid is not None:
            yield "No single doorway that was tried would break the promise if it shut."
            return
        if not passages:
            yield "No single junction, or stretch between two, would break the promise if it shut."
            return
        yield "The promise hangs on these passages, which --plot marks with their numbers:"
        for number, each in enumerate(passages[:PASSAGES_NAMED], 1):
            left = round_down(each.bound)
            yield f"  {number}. If {each.passage} shuts, {pr_des:g} becomes {left:g}."
        if len(passages) > PASSAGES_NAMED:
            yield f"  And {len(passages) - PASSAGES_NAMED} more, which --json lists."
