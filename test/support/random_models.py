"""Small random problems, truths within their priors, and exact satisfaction probabilities.

The evaluation walks dictionaries and the automaton, and shares no table or backup with the package.
"""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from safe_switch import Branch, Prior, Problem, Successors, Truth
from safe_switch.mdp.jobs import Job, with_jobs
from safe_switch.mdp.states import ProductState
from safe_switch.twtl import compile_formula, parse

TASKS = [
    "[a]^[0,6]",
    "[H^1 a]^[0,7]",
    "[a]^[0,4] * [b]^[0,4]",
    "[a]^[1,5] | [H^1 b]^[0,7]",
    "[a]^[0,7] & [b]^[0,7]",
    "H^5 !c & [a]^[0,6]",
    "[a * [b]^[0,3]]^[0,8]",
]
TIMED_TASKS = [
    "[a]^[0,6s]",
    "[H^1s a]^[0,7s]",
    "[a]^[0,4s] * [b]^[0,4s]",
    "G[0,5s] !c",
    "G[0,4s] !c & F[0,6s] a",
    "F[1s,6s] (a | b)",
]
JOB_TASKS = ["[load]^[0,2] * [drop]^[0,3]", "[load]^[0,2] * [a]^[0,3]", "[load | a]^[1,5]"]
TIMED_JOB_TASKS = ["[load]^[0,6s]", "[load]^[0,3s] * [drop]^[0,3s]"]


def random_problem(seed, pr_des=0.5):
    """One in three has epsilon of at least 0.5, and so actions with several likely successors."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 8))
    epsilon = float(rng.choice([0.5, 0.6, 0.7] if seed % 3 == 0 else [0.0, 0.05, 0.1, 0.2, 0.35]))
    names = [f"s{number}" for number in range(size)]
    transitions = {}
    for number, name in enumerate(names):
        offers = transitions[name] = {"next": Successors([names[(number + 1) % size]], [name])}
        if rng.random() < 0.7:
            offers["stay"] = Successors([name])
        for action in ("x", "y")[: rng.integers(3)]:
            targets = rng.choice(names, int(rng.integers(1, 5)), replace=False).tolist()
            likely = int(rng.integers(seed % 5 > 0, int(1 / (1 - epsilon) + 1e-9) + 1))
            offers[action] = Successors(targets[:likely], targets[likely:])
    labels = {name: [] for name in names}
    for label, name in zip("abc", rng.choice(names, 3, replace=False), strict=True):
        labels[name].append(label)
    prior = Prior.from_transitions(transitions, labels, epsilon)
    formula = parse(TASKS[rng.integers(len(TASKS))])
    return Problem(prior, "s0", formula, pr_des, strict=bool(rng.integers(2)))


def random_table(seed, pr_des=0.5, timed=False):
    """Intervals, doors that may close and terminal states; or with `timed`, durations too."""
    rng = np.random.default_rng([seed, timed])
    names = [f"s{number}" for number in range(int(rng.integers(4, 7)))]
    labels = {name: [] for name in names}
    for label, name in zip("abc", rng.choice(names, 3, replace=False), strict=True):
        labels[name].append(label)

    def branches(targets):
        chances = rng.dirichlet([8, *[1] * (len(targets) - 1)])
        below, above = rng.choice([0, 0.03, 0.2, 1], 2, p=[0.2, 0.4, 0.35, 0.05])
        way = {"passing": [str(rng.choice(list("abc")))] if rng.random() < 0.25 else []}
        for to, chance in zip(targets, chances, strict=True):
            shortest = float(rng.choice([1, 1, 1.5, 2]))
            seconds = {"seconds": (shortest, shortest + rng.choice([0, 0, 1])), **way}
            interval = max(chance - below, 0), min(chance + above, 1)
            yield Branch(str(to), *interval, **(seconds if timed else {}))

    transitions = {}
    for number, name in enumerate(names):
        ahead = names[(number + 1) % len(names)]
        offers = transitions[name] = {"next": list(branches([ahead, *[ahead] * timed, name]))}
        if rng.random() < 0.7:
            offers["stay"] = Successors([name])
        for action in ("x", "y")[: rng.integers(1, 3)]:
            offers[action] = list(branches(rng.choice(names, rng.integers(1, 4), replace=False)))
    terminal = names[-1:] * (seed % 4 == 0)
    prior = Prior.from_transitions(
        transitions, labels, tick=1.0 if timed else None, terminal=terminal
    )
    if seed % 5 == 0:
        prior = prior.with_zone(names[2:3], float(rng.choice([0.4, 1])))
    formula = parse(str(rng.choice(TIMED_TASKS if timed else TASKS)))
    return Problem(prior, "s0", formula, pr_des, bool(rng.integers(2)), resets=bool(terminal))


def random_jobs(seed, pr_des=0.5):
    """Two jobs in a `random_problem`, or for every third seed in a timed `random_table`."""
    rng, timed = np.random.default_rng([seed, 2]), seed % 3 == 2
    problem = random_table(seed | 1, timed=True) if timed else random_problem(seed)
    jobs = [
        Job(name, (str(rng.choice(["s0", "s1"])),), name, 0.0, 1.0, float(rng.choice([0.1, 0.3])))
        for name in ("load", "drop")
    ]
    task = str(rng.choice(TIMED_JOB_TASKS if timed else JOB_TASKS))
    return replace(
        problem, prior=with_jobs(problem.prior, jobs), formula=parse(task), pr_des=pr_des
    )


def random_truth(prior, rng, rewards=None):
    """A random mixture of each action's extreme distributions, often a lopsided one."""
    probabilities = np.zeros(prior.successors.shape)
    for state, action in np.argwhere(prior.offered):
        extremes = np.array(corners(prior, state, action))
        mixture = rng.dirichlet(np.full(len(extremes), 0.4)) @ extremes
        probabilities[state, action, : len(mixture)] = mixture
    rewards = rng.normal(size=len(prior.states)) if rewards is None else rewards
    return Truth(prior, probabilities, np.asarray(rewards, float))


@cache
def corners(prior, state, action):
    """The extreme distributions that the prior allows: fill the outcomes up in every order."""
    count = prior.possible_count[state, action]
    low, high = prior.low[state, action, :count], prior.high[state, action, :count]
    found = set()
    for order in permutations(range(count)):
        chances = low.copy()
        for slot in order:
            spare = 1 - chances.sum()
            chances[slot] += min(spare * (spare > 1e-12), high[slot] - low[slot])
        found.add(tuple(chances))
    return [np.array(corner) for corner in sorted(found)]


def expectation(prior, state, action, values, truth):
    """Under `truth`, or with None under an adversary who picks anew at each step."""
    if truth is not None:
        return float(truth.probabilities[state, action, : len(values)] @ values)
    return min(float(corner @ values) for corner in corners(prior, state, action))


def successors_of(prior, state, action):
    return prior.successors[state, action, : prior.possible_count[state, action]].tolist()


def endings(problem, automaton, state, action, slot, automaton_state, left):
    """For each duration of an outcome: its ticks, and the automaton state and ticks left."""
    prior, timing, outcome = problem.prior, problem.prior.timing, (state, action, slot)
    arrived, durations, way = prior.successors[outcome], [1], None
    if timing.in_seconds:
        shortest, longest = (s[outcome] / timing.tick for s in (timing.shortest, timing.longest))
        durations = range(max(int(shortest), 1), int(np.ceil(longest)) + 1)
        way = timing.ways[timing.passing[outcome]]
    for ticks in durations:
        word = [way] * (ticks - 1) + [prior.labels[arrived]] * (1 + left * prior.terminal[arrived])
        after = automaton_state
        for labels in word[:left]:
            after = automaton.step(after, labels)
        yield ticks, after, max(left - len(word), 0)


def automaton_of(problem):
    ways = problem.prior.timing.ways if problem.prior.timing.in_seconds else ()
    alphabet = dict.fromkeys([*problem.prior.labels, *ways])
    return compile_formula(problem.steps, strict=problem.strict, alphabet=alphabet)


def satisfaction(problem, choices, truth=None):
    """The exact probability from each start, under the best of the `choices` at each step.

    An adversary chooses the durations.
    """
    prior, automaton = problem.prior, automaton_of(problem)

    @cache
    def value(state, automaton_state, left):
        if automaton_state == automaton.accepting or left == 0:
            return float(automaton_state == automaton.accepting)
        return max(
            (
                option(state, action, automaton_state, left)
                for action in choices(state, automaton_state, left)
            ),
            default=0.0,
        )

    def option(state, action, automaton_state, left):
        values = [
            min(
                value(to, *after)
                for _, *after in endings(
                    problem, automaton, state, action, slot, automaton_state, left
                )
            )
            for slot, to in enumerate(successors_of(prior, state, action))
        ]
        return expectation(prior, state, action, values, truth)

    first = [automaton.step(automaton.initial, labels) for labels in prior.labels]
    return np.array(
        [value(s, automaton_state, problem.horizon) for s, automaton_state in enumerate(first)]
    )


def any_action(problem):
    return lambda state, automaton_state, left: problem.prior.offers(state)


def choices_of(go):
    """Where it has given the task up, it has no action."""
    return lambda *position: {go.action_at(ProductState(*position))} - {None}


def pair_of(product, state, automaton_state):
    return int(
        np.flatnonzero((product.state == state) & (product.automaton_state == automaton_state))[0]
    )


def go_choices(go):
    product = go.problem.product
    return lambda state, automaton_state, left: [
        go.action[pair_of(product, state, automaton_state)]
    ]
