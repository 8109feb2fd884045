"""What `check` finds out about a scenario, as data and in words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from safe_switch.errors import InputError
from safe_switch.executive.models import evidence_could_help
from safe_switch.executive.reserve import RESERVE
from safe_switch.mdp.problem import Problem
from safe_switch.mdp.states import State, show_state
from safe_switch.reports import words
from safe_switch.scenario.scenario import Scenario
from safe_switch.synthesis.critical_passages import (
    CriticalPassage,
    CutOff,
    critical_passages,
    cut_off_starts,
)
from safe_switch.synthesis.deadlines import shortest_task, widening_is_enough
from safe_switch.synthesis.feasibility import Feasibility, Remedies, explain, round_down
from safe_switch.twtl import in_words, parse
from safe_switch.twtl.formula import Formula

PASSAGES_NAMED = 8
# Each of the two searches solves the problem dozens of times. Up to this many pairs of a product
# state and a tick, they take a few seconds; a move with a range of durations costs more.
_QUICK_SIZE, _QUICK_TIMED_SIZE = 2_000_000, 500_000
_QUICK_PASSAGES = 24  # of those that only the routes from other starts pass


class Verdict:
    """Whether a scenario's task can be promised, by when, and which passages that depends on.

    The searches for the deadline and the passages are left out on a large problem, unless it is to
    be `thorough`. For a task with units, `with_task` gives the problem that the scenario would be
    with another task, whose tick may differ.
    """

    def __init__(
        self,
        scenario: Scenario,
        thorough: bool = False,
        with_task: Callable[[Formula], Problem] | None = None,
    ) -> None:
        self._thorough, self._with_task = thorough, with_task
        self._scenario, self._problem = scenario, scenario.problem
        self._prior, self._method = scenario.problem.prior, scenario.settings.method
        self.feasibility = Feasibility(self._problem, certified=scenario.settings.certified)
        most = _QUICK_TIMED_SIZE if self._prior.timing.in_seconds else _QUICK_SIZE
        self._product = self.feasibility.problem.product  # with headings, where those count
        self._learns_times = scenario.settings.travel_times == "learned"
        quick = self._product.size * self._problem.horizon <= most
        self._searches = self.feasibility.feasible and (thorough or quick)

    @cached_property
    def gathers_evidence(self) -> bool:
        """Whether the task runs with no promise until its travel times are known."""
        return self._learns_times and evidence_could_help(self.feasibility)

    @cached_property
    def passages(self) -> list[CriticalPassage] | None:
        """None if they were not sought."""
        if not self._searches:
            return None
        return [*self._from_the_start, *(each.passage for each in self._cut_off[0])]

    @cached_property
    def _from_the_start(self) -> list[CriticalPassage]:
        return sorted(critical_passages(self.feasibility), key=lambda each: each.bound)

    @cached_property
    def _cut_off(self) -> tuple[list[CutOff], int]:
        """The passages that only other starts hang on, and how many were left untried."""
        if len(self._problem.starts) == 1:
            return [], 0
        most = None if self._thorough else _QUICK_PASSAGES
        return cut_off_starts(self.feasibility, self._from_the_start, most)

    @property
    def _passage_starts(self) -> list[State]:
        """The start that each of `passages` has its bound from."""
        starts = [self._problem.start] * len(self._from_the_start)
        return starts + [each.start for each in self._cut_off[0]]

    @cached_property
    def shortest(self) -> Formula | None:
        """The task with the shortest deadlines that can be promised, if it was sought and found."""
        feasibility, task = self.feasibility, None
        if self._searches:
            task = shortest_task(feasibility)
        elif not feasibility.feasible and (text := feasibility.remedies.formula):
            task = parse(text, self._problem.formula.propositions)
        if task is None or self._keeps_the_tick(task):
            return task
        return shortest_task(feasibility, self._with_task)

    def _keeps_the_tick(self, task: Formula) -> bool:
        if self._with_task is None:
            return True
        try:
            timing = self._with_task(task).prior.timing
        except InputError:
            return False
        return timing.in_seconds and timing.tick == self._prior.timing.tick

    @cached_property
    def _remedies(self) -> Remedies:
        """With a task that has been tried at the tick which it would get."""
        formula = None if self.shortest is None else str(self.shortest)
        return replace(self.feasibility.remedies, horizon=self._shortest_horizon, formula=formula)

    @cached_property
    def facts(self) -> dict[str, Any]:
        """As JSON. A figure that does not apply is None."""
        problem, feasibility, timing = self._problem, self.feasibility, self._prior.timing
        bounds, go = feasibility.bounds, feasibility.paper_go
        start = self._prior.index[problem.start]
        pair = self._product.initial[start]
        worst = problem.starts[bounds[problem.starts].argmin()]
        reaches = go is not None and math.isfinite(go.distance[pair])
        by_epsilon = go is not None and words.uses_epsilon(self._prior)
        passages, shortest = None, self.shortest
        if self.passages is not None:
            found = zip(self.passages, self._passage_starts, strict=True)
            passages = [{**each._asdict(), "start": begins} for each, begins in found]
        return {
            "time_bound": problem.horizon,
            "seconds": problem.formula.seconds if timing.in_seconds else None,
            "tick": timing.tick if timing.in_seconds else None,
            "states": len(self._prior.states),
            "automaton_states": problem.product.automaton.size,
            "product_states": self._product.size,
            "delta_max": go.delta_max if go and by_epsilon else None,
            "method": self._method,
            "pr_des": problem.pr_des,
            "attempt": problem.attempt,
            "epsilon_applies": words.uses_epsilon(self._prior),
            "feasible": feasibility.feasible,
            "travel_times": self._scenario.settings.travel_times,
            "gathers_evidence": self.gathers_evidence,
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
            "remedies": None if feasibility.feasible else asdict(self._remedies),
            "shortest_horizon": self._shortest_horizon,
            "shortest_seconds": shortest.seconds if shortest and timing.in_seconds else None,
            "shortest_formula": None if shortest is None else str(shortest),
            "passages": passages,
        }

    def table(self) -> str:
        return "\n".join(f"{name:<13}{value}" for name, value in self._rows())

    def __str__(self) -> str:
        parts = self._promise(), self._unused_epsilon(), self._critical_passage_lines()
        return "\n\n".join(filter(None, map("\n".join, parts)))

    @cached_property
    def _shortest_horizon(self) -> int | None:
        if self.shortest is None:
            return None
        return replace(self._problem, formula=self.shortest).horizon

    def _rows(self) -> Iterator[tuple[str, str]]:
        problem, facts = self._problem, self.facts
        start, worst = facts["start"], facts["worst"]
        yield "task", str(problem.formula)
        yield "in words", in_words(problem.formula, problem.strict)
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
            remedies = self._remedies if self._with_task else None
            yield explain(feasibility, remedies, runs=self.gathers_evidence)
            if self._prior.timing.in_seconds:
                yield from self._deadline()
            yield from self._evidence()
            return
        go, always = feasibility.paper_go, self._problem.task_first
        if self._method == "pruning" and not (always or (go and go.slips_cost_one_step)):
            yield (
                f"GO meets pr_des {pr_des:g} from every start, but a slip can add more than 1 to "
                "the distance, so 'pruning' will run with no guarantee. The other methods have one."
            )
            return
        yield f"pr_des {pr_des:g} can be promised in every episode, if {self._premise()}."
        if always:
            yield (
                "Every episode does the task first, and states its own bound, which is at least "
                f"{self._least_stated():.4f} from wherever an episode can begin."
            )
        elif self._method == "switching":
            yield (
                "Once 'switching' goes by its measured success rate, the promise is statistical, "
                "and also needs slip rates that do not change, even below epsilon. 'certified' and "
                "'shielded' do not need that."
            )
        if self._ignores_a_deadline:
            yield (
                "Deadlines are relaxed: only the time of the whole task counts, and a window may "
                "run past its end. To enforce each, set task.deadlines: strict."
            )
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
        yield from self._evidence()

    def _evidence(self) -> Iterator[str]:
        if not self._learns_times:
            return
        if self.feasibility.feasible:
            yield (
                "That is before any driving. Measured travel times then replace the scenario's, "
                "and may allow a shorter deadline or need a longer one: 'calibrate' prints it."
            )
        elif self.gathers_evidence:
            yield (
                "That is before any driving. The task could be promised if every move worked and "
                "took its nominal time. So it will run with no promise, to measure its travel "
                "times, and be promised if and when those allow it."
            )
        else:
            yield (
                "Learning cannot help: the task could not be promised even if every move worked "
                "and took its nominal time."
            )

    def _least_stated(self) -> float:
        """Over the states that episodes may end in, if each states its bound less the reserve."""
        feasibility, starts = self.feasibility, self._problem.starts
        if feasibility.certified:
            starts = starts[feasibility.viability.viable[starts]]
        least = float(feasibility.bounds[starts].min())
        return round_down(least if least == 1 else max(least - RESERVE, self._problem.pr_des))

    @property
    def _ignores_a_deadline(self) -> bool:
        formula = self._problem.formula
        return in_words(formula, self._problem.strict) != in_words(formula, strict=True)

    def _premise(self) -> str:
        prior = self._prior
        own = prior.stated_low is not None or prior.stated_high is not None
        slips = "slips or is late" if prior.timing.in_seconds else "slips"
        if self._problem.motion is not None and self._problem.motion.stated:
            slips = "slips, or is later than its kinematics allow,"
        clauses = ["the map is right"]
        if words.uses_epsilon(prior):
            bound = f"epsilon = {prior.epsilon:g}"
            if own:
                bound += " (or as a zone, a job or an action says for itself)"
            clauses.append(
                f"the robot {slips} with probability at most {bound} at every step, whatever came "
                "before"
            )
        elif own:
            clauses.append(
                "every move, whatever came before, keeps to the probabilities that the scenario "
                "gives it"
            )
        elif not (prior.possible_count > 1).any():
            clauses.append("no move ever fails")
        if prior.timing.in_seconds:
            clauses.append("no move beats world.speed or outlasts its time-out")
        if self._problem.resets:
            clauses.append("the robot is put back at the start after each episode")
        if len(clauses) <= 2:
            return " and ".join(clauses)
        return f"{'; '.join(clauses[:-1])}; and {clauses[-1]}"

    def _deadline(self) -> Iterator[str]:
        task = self.shortest
        if task is None:
            return
        length = (
            words.duration(task.seconds) if task.timed else words.counted(task.time_bound, "step")
        )
        yield f"The shortest deadline that can be promised is {length}, for the whole task."
        if not widening_is_enough(self._problem):
            yield f"That is with its deadlines scaled alike, as in {task}."

    def _unused_epsilon(self) -> Iterator[str]:
        """Where no move can slip at all, the scenario's own notes have said so."""
        prior = self._prior
        if prior.epsilon and prior.can_slip.any() and not words.uses_epsilon(prior):
            yield "task.epsilon applies to no move here: each that can fail has its own bounds."

    def _critical_passage_lines(self) -> Iterator[str]:
        pr_des, passages = self._problem.pr_des, self.passages
        if passages is None:
            if self.feasibility.feasible:
                yield "Add --thorough for the shortest deadline and the passages it hangs on."
            return
        if passages:
            yield "The promise hangs on these passages, which --plot marks with their numbers:"
        elif self._scenario.grid is not None:
            yield "No single doorway that was tried would break the promise if it shut."
        elif not self._cut_off[1]:
            yield (
                "No single junction, or stretch between two, would break the promise if it shut, "
                "but for the places where the task begins and ends."
            )
        named = zip(passages[:PASSAGES_NAMED], self._passage_starts, strict=False)
        for number, (each, start) in enumerate(named, 1):
            left = round_down(each.bound)
            if start != self._problem.start:
                where = f" for an episode that begins in {show_state(start)}"
            else:
                where = ""
            yield f"  {number}. If {each.passage} shuts, {pr_des:g} becomes {left:g}{where}."
        if len(passages) > PASSAGES_NAMED:
            yield f"  And {len(passages) - PASSAGES_NAMED} more, which --json lists."
        if self._cut_off[1]:
            untried = words.counted(self._cut_off[1], "passage")
            yield f"Add --thorough to try {untried} more, on the ways from other starts."
