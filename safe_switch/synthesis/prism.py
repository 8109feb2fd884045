"""The product under GO with the worst-case slips as choices, for an outside model checker."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from safe_switch.mdp.prior import ROUNDING, Prior
from safe_switch.mdp.states import ProductState, show_state
from safe_switch.synthesis.go import Go, GoPolicy


class _Outcome(NamedTuple):
    """An outcome whose duration is still to be chosen."""

    ends: tuple[ProductState, ...]


_Node = ProductState | _Outcome


def corners(prior: Prior, state: int, action: int) -> list[tuple[float, ...]]:
    """The extreme distributions that the prior allows for an action's outcomes.

    In each, all outcomes but one are at their `low` or their `high`.
    """
    count = prior.possible_count[state, action]
    low, high = (table[state, action, :count].tolist() for table in (prior.low, prior.high))
    rest = 1 - sum(low)
    if rest < ROUNDING:
        return [tuple(low)]
    capped = [slot for slot in range(count) if 0 < high[slot] - low[slot] < rest]
    found: dict[tuple[float, ...], None] = {}
    for size in range(len(capped) + 1):
        for full in combinations(capped, size):
            chances = [high[slot] if slot in full else low[slot] for slot in range(count)]
            spare = 1 - sum(chances)
            for slot in set(range(count)) - set(full):
                if -ROUNDING <= spare <= high[slot] - low[slot] + ROUNDING:
                    corner = [*chances[:slot], low[slot] + max(spare, 0), *chances[slot + 1 :]]
                    found[tuple(corner)] = None
            if abs(spare) <= ROUNDING:
                found[tuple(chances)] = None
    return list(found)


def prism_lines(go: Go) -> Iterator[str]:
    """A model in the PRISM language, in which the first values of `p` are the starts."""
    problem, product, prior = go.problem, go.problem.product, go.problem.prior
    first = prior.index[problem.start]
    starts = dict.fromkeys([first, *problem.starts.tolist()])
    nodes: list[_Node] = [product.start(state, problem.horizon) for state in starts]
    number = {node: count for count, node in enumerate(nodes)}
    commands = []
    for node in nodes:  # which grows
        comment, choices = _choices(go, node)
        commands.append(f"  // {comment}")
        for choice in choices:
            nodes += [to for to in choice if number.setdefault(to, len(number)) >= len(nodes)]
            updates = (f"{chance:.15f}:(p'={number[to]})" for to, chance in choice.items())
            commands.append(f"  [] p={number[node]} -> {' + '.join(updates)};")
    done = [number[node] for node in nodes if isinstance(node, ProductState) and product.done(node)]
    steps = problem.horizon * (1 if not prior.timing.in_seconds else 2)
    yield from (
        f"// Task {_comment(problem.formula)}, {'strict' if problem.strict else 'relaxed'} "
        f"deadlines, epsilon {prior.epsilon}.",
        "// The robot follows GO, and each choice is one way for it to slip. The recursive bound:",
        f'//   Pmin=? [ F<={steps} "done" ]',
        "// The initial states are all that an episode can start in, and p=0 is the first.",
        "mdp",
        "",
        "module robot",
        f"  p : [0..{max(len(nodes) - 1, 1)}];",
        *commands,
        "endmodule",
        "",
        f"init p<{len(starts)} endinit",
        'label "start" = p=0;',
        f'label "done" = {_any_of(done)};',
    )


def _choices(go: Go, node: _Node) -> tuple[str, list[dict[_Node, float]]]:
    """Words for a node, and what may follow it."""
    if isinstance(node, _Outcome):
        return "how long it takes", [{end: 1.0} for end in node.ends]
    product, prior = go.problem.product, go.problem.prior
    place = (
        f"{_comment(show_state(prior.states[node.state]))}, automaton state {node.automaton_state}"
    )
    action = go.action_at(node) if node.left else None
    if action is None:
        return f"{place}: {'done' if product.done(node) else 'lost'}", [{node: 1.0}]
    count = prior.possible_count[node.state, action]
    outcomes = [_outcome(go, node, action, slot) for slot in range(count)]
    choices = []
    for corner in corners(prior, node.state, action):
        choice: dict[_Node, float] = {}
        for outcome, chance in zip(outcomes, corner, strict=True):
            if chance:
                choice[outcome] = choice.get(outcome, 0.0) + chance
        choices.append(choice)
    return f"{place}: {_comment(prior.actions[action])}", choices


def _outcome(go: Go, position: ProductState, action: int, slot: int) -> _Node:
    product, prior = go.problem.product, go.problem.prior
    entry = position.state, action, slot
    arrived = prior.successors.item(entry)
    if isinstance(go, GoPolicy):  # it does not look at the time, so the query counts the steps
        automaton_state = product.after.item(position.automaton_state, product.letter.item(arrived))
        return ProductState(arrived, automaton_state, position.left)
    if not prior.timing.in_seconds:
        return product.step(position, action, arrived)
    ticks = range(prior.timing.fewest[entry], prior.timing.most[entry] + 1)
    return _Outcome(tuple(dict.fromkeys(product.step(position, action, arrived, d) for d in ticks)))


def _any_of(numbers: list[int]) -> str:
    """Halved again and again, since model checkers parse a long chain by deep recursion."""
    if len(numbers) <= 64:
        return " | ".join(f"p={each}" for each in numbers) or "false"
    middle = len(numbers) // 2
    return f"({_any_of(numbers[:middle])}) | ({_any_of(numbers[middle:])})"


def _comment(text: object) -> str:
    """A user's text in quotes and in ASCII, so that nothing in it can end the comment."""
    return json.dumps(str(text))
