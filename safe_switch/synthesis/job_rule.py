"""Where a job may be called: only where its success advances the task.

See docs/reference/jobs.md.
"""

from __future__ import annotations

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.jobs import job_actions
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.product import Product, alphabet_of
from safe_switch.mdp.search import Graph


def restricted_jobs(prior: Prior) -> Bools:
    """The jobs `[state, action]` that the rule applies to: all, unless a state has nothing else."""
    jobs = job_actions(prior)
    return jobs & (prior.offered & ~jobs).any(axis=1, keepdims=True)


class JobRule:
    """Success is compared with a failure at the same moment, since time alone moves an automaton.

    A job that the task cannot do without advances it if fewer calls of that job are then needed.
    One that is only an alternative does if it changes what is left to do, and makes nothing more
    necessary. So no job advances a task that is done or lost.
    """

    def __init__(self, product: Product) -> None:
        self.jobs = restricted_jobs(product.prior)
        self.applies = bool(self.jobs.any())
        self._column = np.zeros(self.jobs.shape, np.int32)  # of `_advances`; 0 for any other action
        columns = [np.ones(product.automaton.size, bool)]
        if self.applies:
            needs = _needs(product)
            for state, action in np.argwhere(self.jobs).tolist():
                self._column[state, action] = len(columns)
                columns.append(_advances(product, needs, state, action))
        self._advances: Bools = np.column_stack(columns)  # [automaton state, column]

    def permits(self, states: Ints, automaton_states: Ints) -> Bools:
        """By [pair, action]: False for a job that would not advance the task."""
        return self._advances[automaton_states[:, None], self._column[states]]

    def key(self, automaton_states: Ints) -> bytes:
        """Equal for two lists of automaton states if the same jobs are permitted in each."""
        return self._advances[automaton_states].tobytes()


def _advances(product: Product, needs: dict[str, Floats], state: int, action: int) -> Bools:
    """By automaton state: whether a job advances the task, whenever it succeeds in time."""
    prior, after = product.prior, product.after
    done, place = prior.successors.item(state, action, 0), prior.sites.item(state)
    names = prior.labels[done] - prior.labels[place]
    required = [needs[name] for name in names if needs[name][product.automaton.initial] > 0]
    success, failure = after[:, product.letter[done]], after[:, product.letter[place]]
    if required:
        helps = np.any([need[success] < need[failure] for need in required], axis=0)
    else:
        helps = (success != failure) & (failure != product.automaton.accepting)
        for need in needs.values():
            helps &= need[success] <= need[failure]
    outcome, automaton_state = (state, action, 0), np.arange(len(after))
    way = product.way_letter[prior.timing.passing[outcome]]
    advances = np.ones(len(after), bool)
    for ticks in range(1, prior.timing.most.item(outcome) + 1):
        if ticks >= prior.timing.fewest[outcome]:
            advances &= helps[automaton_state]
        automaton_state = after[automaton_state, way]
    return advances


def _needs(product: Product) -> dict[str, Floats]:
    """For each label, by automaton state: how often it must still hold; inf if all is lost."""
    automaton, alphabet = product.automaton, alphabet_of(product.prior)
    table, size = np.array(automaton.table(alphabet), np.int64), automaton.size
    edges, edge = np.unique(table * size + np.arange(size)[:, None], return_inverse=True)
    edge = edge.reshape(table.shape)  # backwards, by [automaton state, label set]
    needs = {}
    for name in frozenset[str]().union(*alphabet):
        # A graph has no edge of length 0, so one that can do without the label is just short.
        lengths = np.ones(len(edges))
        lengths[edge[:, [name not in labels for labels in alphabet]]] = 0.5 / size
        graph = Graph(edges // size, edges % size, size, lengths)
        if automaton.accepting is None:
            needs[name] = np.full(size, np.inf)
        else:
            needs[name] = np.floor(graph.distance([automaton.accepting]))
    return needs
