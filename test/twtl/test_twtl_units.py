"""Formulas with units: how they are read, and that rounding never passes what a stopwatch fails."""

import math
import pickle
import random
from itertools import islice

import pytest
from support import twtl_direct as direct

from safe_switch import InputError
from safe_switch.errors import LimitError
from safe_switch.twtl import FormulaError, compile_formula, completion, parse

FINE = 4  # instants of the stopwatch in a tick of 1 s
LETTERS = [frozenset(names) for names in ("", "a", "b", "ab")]


@pytest.mark.parametrize(
    ("text", "canonical", "seconds"),
    [
        ("[H^10s Dock]^[0,6min]", "[H^10s Dock]^[0,6min]", 360),
        ("[H^{500ms} a]^{[1.5 min, 1 h]}", "[H^0.5s a]^[90s,1h]", 3600),
        ("[a]^[0,1min] * [H^2 s !b]^[0s,30s]", "[a]^[0,1min] * [H^2s !b]^[0,30s]", 90),
        ("G[0,20s] (P -> F[0,0.1min] s)", "G[0,20s] (P -> F[0,6s] s)", 26),
        ("H^5s 5s & H^1min(a|min)", "H^5s 5s & H^1min (a | min)", 60),
    ],
)
def test_units_are_read(text, canonical, seconds):
    formula = parse(text)
    assert (str(formula), formula.timed, formula.seconds) == (canonical, True, seconds)
    assert formula == parse(canonical) == pickle.loads(pickle.dumps(formula))


@pytest.mark.parametrize(
    ("text", "name"), [("H^2s", "s"), ("H^2 min", "min"), ("H^2 5s", "5s"), ("H^2sec | sec", "sec")]
)
def test_a_region_that_looks_like_a_unit_is_a_region(text, name):
    formula = parse(text)
    assert (formula.timed, formula.time_bound, formula.propositions) == (False, 2, {name})
    assert formula.in_ticks(0.5) is formula
    assert parse("H^2s a") != parse("H^2 a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[H^1 P]^[0,6min]", "6min has a unit, but 1 counts steps"),
        ("[H^1s P]^[0,60]", "1s has a unit, but 60 counts steps"),
        ("F[1,2min] a", "2min has a unit, but 1 counts steps"),
        ("[a]^[0,6m]", "'m' is no unit"),
        ("H^10sec a", "'sec' is no unit"),
        ("[H^2min a]^[10s,1min]", "time bound is 2min. End it at 130s"),
    ],
)
def test_bad_units(text, cause):
    with pytest.raises(FormulaError, match=cause):
        parse(text)


def test_seconds_are_never_taken_for_steps():
    formula = parse("[a]^[0,10h]")
    for use in (lambda: formula.time_bound, lambda: compile_formula(formula)):
        with pytest.raises(InputError, match="in_ticks"):
            use()
    with pytest.raises(LimitError, match="360,000 ticks"):
        formula.in_ticks(0.1)


@pytest.mark.parametrize(
    ("text", "tick", "bound"),
    [
        ("[H^10s a]^[0,6min]", 1, 360),
        ("[a]^[0,0.3s]", 0.1, 3),
        ("[a]^[0,10s] * [b]^[0,10s]", 0.7, 28),
        ("[a]^[0,1min] & H^1min !b", 1, 61),  # the robot may enter b just after its report at 60
    ],
)
def test_time_bounds(text, tick, bound):
    assert parse(text).in_ticks(tick).time_bound == bound


def passes(formula, word, strict):
    return completion(formula, word[: formula.time_bound + 1], strict=strict) is not None


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        ("[H^3s a]^[0,9s]", ".....aaaaa", ".....aaaa."),
        ("[a]^[3s,5s]", "....a", "...a..a"),
        ("[a]^[0,5s] & H^5s !b", ".....a.", "......a"),
        ("[H^5s !b]^[0,5s]", ".......b", "......b"),
        ("[H^2s a]^[4s,6s]", "....aaaa", ".....aaaaa"),
        ("![a]^[0,5s]", ".......a", "......a"),
        ("!!G[0,3s] a", "aaaaa", "aaa"),
        ("a U[0,5s] b", "aaaaab", "aaaa.b"),
        ("G[0,5s] (a -> F[0,6s] b)", ".a...b", ".a....b"),
        ("[a]^[0,5s] * H^3s !b", "..a.....b", "..a...b"),
        ("[a]^[0,5s] * [H^2s a]^[0,9s] * [b]^[0,9s]", ".aaaaaaab", ".aab"),
    ],
)
@pytest.mark.parametrize("strict", [False, True])
def test_rounding_costs_no_more_than_it_must(text, good, bad, strict):
    formula = parse(text).in_ticks(1)
    good, bad = ([frozenset(letter) for letter in word.ljust(30, ".")] for word in (good, bad))
    assert passes(formula, good, strict) and not passes(formula, bad, strict)


def test_a_strict_window_counts_from_a_hold_that_was_perhaps_long_enough():
    formula = parse("[H^4s a]^[0,30s] * [b]^[0,9s]").in_ticks(1)
    word = [frozenset(letter) for letter in "......aaaaa..........aaaaaa..b".ljust(40, ".")]
    assert not passes(formula, word, strict=True)
    assert passes(formula, [frozenset()] * 11 + word[11:], strict=True)


@pytest.mark.parametrize(("first", "stay", "ticks"), [("a", 1, 28), ("H^10s a", 12, 25)])
def test_a_strict_window_counts_from_the_soonest_that_the_last_was_done(first, stay, ticks):
    formula = parse(f"[{first}]^[0,60s] * [b]^[0,30s]").in_ticks(1)
    for gap in (ticks, ticks + 1):
        word = [frozenset(letter) for letter in ".." + "a" * stay + "b".rjust(gap, ".")]
        assert passes(formula, word, strict=True) == (gap == ticks)


def stopwatch_signal(rng, word, slack):
    """True labels at `FINE` instants a tick, which a robot could have reported as `word`.

    Label k begins after tick k − 2 − `slack` and by tick k, mostly at one extreme or the other.
    """
    signal = []
    for k in range(1, len(word)):
        earliest, latest = max(len(signal) + 1, (k - 2 - slack) * FINE + 1), k * FINE
        if word[k] == word[k - 1]:
            begins = earliest  # which leaves the next change free to come at either extreme
        else:
            begins = rng.choice([earliest, latest, earliest, latest, rng.randint(earliest, latest)])
        signal += [word[k - 1]] * (begins - len(signal))
    return signal


def barely_passing(rng, formula, strict):
    """Words that pass, but would not if a certain change of label were moved by one tick."""
    automaton, length = compile_formula(formula, strict=strict), formula.time_bound + 4
    table = automaton.table(LETTERS)

    def accepts(word):
        state = automaton.initial
        for letter in word[: formula.time_bound + 1]:
            state = table[state][letter]
        return state == automaton.accepting

    for _ in range(150):
        word = []
        while len(word) < length:
            word += [rng.randrange(len(LETTERS))] * rng.choice([1, rng.randint(1, length // 2), 5])
        changes = [k for k in range(1, length) if word[k] != word[k - 1]]
        if not (changes and accepts(word)):
            continue
        k, way = rng.choice(changes), rng.choice([-1, 1])
        k -= way < 0
        while 0 <= k < length:
            trial = [*word[:k], word[k - way], *word[k + 1 :]]
            if not accepts(trial):
                yield [LETTERS[letter] for letter in word[:length]]
                break
            word, k = trial, k + way


def check_against_the_stopwatch(rng, tree, strict, words, slack=0):
    written = parse(direct.text(tree, lambda instants: f"{instants / FINE}s"))
    if not written.timed:
        return 0
    bound = direct.time_bound(tree, handover=0)
    assert math.isclose(written.seconds, bound / FINE)
    tried = list(islice(barely_passing(rng, written.in_ticks(1, slack), strict), words))
    for word in tried * 4:
        signal = stopwatch_signal(rng, word, slack)[: bound + 1]
        assert direct.done(tree, signal, strict, handover=0) is not None, (str(written), word)
    return len(tried)


@pytest.mark.parametrize("strict", [False, True])
def test_satisfied_is_never_false_by_a_stopwatch(strict):
    rng, checked = random.Random(1), 0
    for _ in range(60):
        tree = direct.random_formula(rng, rng.choice([1, 2, 2, 3]), "ab", direct.MIXED, 2 * FINE)
        checked += check_against_the_stopwatch(rng, tree, strict, words=4)
    assert checked > 60


def shapes(rng):
    """Windows in turn and within each other, with room enough to be met."""

    def time(low, high):
        return rng.randint(low, high) * FINE + rng.choice([0, 0, 0, 1, FINE - 1])

    def visit(name):
        hold, start = rng.choice([0, time(1, 4)]), rng.choice([0, 0, time(1, 3)])
        return ("window", ("hold", hold, name, True), start, start + hold + time(5, 8))

    a, b = (("hold", 0, name, True) for name in "ab")
    in_turn = ("*", visit("a"), visit("b"))
    return [
        in_turn,
        ("*", ("window", a, 0, time(2, 5)), ("window", b, 0, time(3, 5))),
        ("*", ("window", ("hold", time(2, 3), "a", True), 0, time(12, 14)), visit("b")),
        ("*", in_turn, visit("a")),
        ("G", ("->", a, ("hold", time(1, 2), "b", False)), 0, time(3, 6)),
        ("U", ("hold", 0, True, True), ("&", a, ("F", b, 0, time(3, 4))), 0, time(3, 6)),
        ("*", visit("a"), ("hold", time(1, 4), "b", False)),
        ("*", ("!", visit("a")), visit("b")),
        ("window", in_turn, 0, direct.time_bound(in_turn) + time(0, 4)),
        ("*", ("window", in_turn, 0, direct.time_bound(in_turn)), visit("a")),
        ("&", visit("a"), ("hold", 18 * FINE, "b", False)),
        ("F", ("&", a, visit("b")), 0, time(2, 6)),
        ("G", ("->", a, visit("b")), time(0, 2), time(2, 6)),
        ("U", a, visit("b"), time(0, 2), time(3, 6)),
        ("U", a, b, time(0, 2), time(3, 6)),
        ("window", ("!", visit("a")), 0, 18 * FINE),
    ]


@pytest.mark.parametrize(("strict", "rounds"), [(False, 1), (True, 2)])
def test_nor_for_chained_nested_and_negated_windows(strict, rounds):
    rng, checked = random.Random(2), 0
    for _ in range(rounds):
        for tree in shapes(rng):
            checked += check_against_the_stopwatch(rng, tree, strict, words=12)
            checked += check_against_the_stopwatch(rng, ("!", tree), strict, words=12)
    assert checked > 100 * rounds


@pytest.mark.parametrize("strict", [False, True])
def test_nor_where_labels_are_read_a_tick_later(strict):
    rng = random.Random(3)
    trees = [each for tree in shapes(rng) for each in (tree, ("!", tree))]
    assert sum(check_against_the_stopwatch(rng, tree, strict, 6, slack=1) for tree in trees) > 40
