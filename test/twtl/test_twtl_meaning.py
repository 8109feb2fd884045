"""Automata and `completion` against the reference verdicts and the direct evaluator."""

import itertools
import json
import random
from pathlib import Path

import pytest
from support import twtl_direct as direct

from safe_switch.twtl import compile_formula, completion, parse

VERDICTS = Path(__file__).with_name("twtl_verdicts.jsonl").read_text().splitlines()
LETTERS = [frozenset(names) for size in range(4) for names in itertools.combinations("abc", size)]
both_deadlines = pytest.mark.parametrize("strict", [False, True], ids=["relaxed", "strict"])


def word_of(text):
    return [frozenset(filter(None, letter.split(","))) for letter in text.split(";")]


def accepted_at(automaton, word):
    state = automaton.initial
    for index, letter in enumerate(word):
        state = automaton.step(state, letter)
        if state == automaton.accepting:
            return index
    return None


def assert_minimal(automaton, letters):
    """Moore's algorithm over explicit letters, which the compiler does not use."""
    states = range(automaton.size)
    table = [[automaton.step(state, letter) for letter in letters] for state in states]
    reached = [automaton.initial]
    for state in reached:
        reached.extend(set(table[state]) - set(reached))
    assert sorted(reached) == list(states)

    classes, count = [state == automaton.accepting for state in states], 0
    while len(set(classes)) > count:
        count = len(set(classes))
        keys = [(classes[state], *(classes[to] for to in table[state])) for state in states]
        numbers = {key: number for number, key in enumerate(keys)}
        classes = [numbers[key] for key in keys]
    assert count == automaton.size

    absorbing = {state for state in states if set(table[state]) == {state}}
    assert absorbing == {automaton.accepting, automaton.rejecting} - {None}


@both_deadlines
def test_every_reference_verdict(strict):
    checked = 0
    for case in map(json.loads, VERDICTS):
        formula = parse(case["formula"])
        assert formula.time_bound == case["time_bound"]
        automaton = compile_formula(formula, strict=strict)
        for verdict in case["words"]:
            word, expected = word_of(verdict["word"]), verdict["strict" if strict else "relaxed"]
            assert accepted_at(automaton, word) == expected, (formula, verdict)
            assert completion(formula, word, strict=strict) == expected, (formula, verdict)
            checked += 1
    assert checked == 240


@both_deadlines
@pytest.mark.parametrize(("kinds", "depth"), [(direct.TWTL, 4), (direct.MIXED, 3)])
def test_random_formulas_agree_with_the_definition_and_are_minimal(strict, kinds, depth):
    rng = random.Random(1)
    verdicts = []
    for _ in range(150):
        tree = direct.random_formula(rng, depth, kinds=kinds)
        formula = parse(direct.text(tree))
        assert formula.time_bound == direct.time_bound(tree)
        for alphabet in (None, rng.sample(LETTERS, 3)):
            letters = alphabet or LETTERS
            automaton = compile_formula(formula, strict=strict, alphabet=alphabet)
            assert_minimal(automaton, letters)
            for _ in range(5):
                word = direct.random_word(rng, rng.randint(1, formula.time_bound + 8), letters)
                expected = direct.done(tree, word, strict)
                assert accepted_at(automaton, word) == expected, (str(formula), word)
                assert completion(formula, word, strict=strict) == expected, (str(formula), word)
                verdicts.append(expected is not None)
    assert 0.25 < sum(verdicts) / len(verdicts) < 0.75


def retimed(rng, tree):
    """The same shape with other durations."""
    match tree:
        case ("hold", _, name, positive):
            return ("hold", rng.randrange(3), name, positive)
        case ("window", body, start, _):
            body = retimed(rng, body)
            return ("window", body, start, start + direct.time_bound(body) + rng.randrange(4))
        case (operator, *parts):
            return (
                operator,
                *(retimed(rng, part) if rng.random() < 0.7 else part for part in parts),
            )


@both_deadlines
def test_near_twins_are_simplified_soundly(strict):
    """The compiler drops a part that another makes redundant; near twins tempt it most."""
    rng = random.Random(2)
    for _ in range(600):
        first = direct.random_formula(rng, depth=3, names="ab")
        tree = (rng.choice("&|"), first, retimed(rng, first))
        formula = parse(direct.text(tree))
        for _ in range(6):
            word = direct.random_word(rng, formula.time_bound + 4, LETTERS)
            expected = direct.done(tree, word, strict)
            assert completion(formula, word, strict=strict) == expected, (str(formula), word)


@both_deadlines
def test_listing_every_letter_gives_the_symbolic_size(strict):
    rng = random.Random(3)
    for _ in range(50):
        formula = parse(direct.text(direct.random_formula(rng, depth=3)))
        listed = compile_formula(formula, strict=strict, alphabet=LETTERS)
        assert listed.size == compile_formula(formula, strict=strict).size


@pytest.mark.parametrize(
    ("text", "word", "relaxed", "strict"),
    [
        ("[H^1 a]^[0,2]", ";;a;a", 3, None),
        ("[a]^[2,3]", "a;a;;a", 3, 3),
        ("!(H^2 a)", ";;", 2, 2),
        ("!(H^2 a)", ";", None, None),
        ("![a]^[0,2]", ";;;a", 2, 2),
        ("![a]^[0,2]", ";;a;", None, None),
        ("!![a]^[0,2]", "a;;", 2, 2),
        ("[a]^[0,3] * b", "a;;a;b", None, None),
        ("[a * b]^[0,3]", "a;;a;b", 3, 3),
        ("[a * [b]^[0,1]]^[0,5]", "a;;;b;a;b", 3, 5),
        ("H^2 true * a", ";;;a", 3, 3),
        ("F[0,1] H^1 a", ";a;a", 2, 2),
        ("F[0,1] [a]^[0,1]", ";;;a", None, None),
        ("a U[1,2] b", "a,b;a;b", 2, 2),
        ("G[0,1] (a -> F[0,2] b) * a", "a;;b;a", 3, 3),
        ("a -> [b]^[0,1]", "a;;b", 2, None),
        ("H^2 (a | b)", "a;b;a", 2, 2),
        ("false | H^1 !false", ";", 1, 1),
    ],
)
def test_worked_examples(text, word, relaxed, strict):
    assert completion(parse(text), word_of(word)) == relaxed
    assert completion(parse(text), word_of(word), strict=True) == strict


def rtamt_text(tree):
    match tree:
        case ("hold", _, name, positive):
            signal = f"(a >= {-9 if name else 9})" if isinstance(name, bool) else f"({name} >= 0)"
            return signal if positive else f"(not {signal})"
        case ("!", body):
            return f"(not {rtamt_text(body)})"
        case (("F" | "G") as operator, body, start, end):
            word = "eventually" if operator == "F" else "always"
            return f"({word}[{start}:{end}] {rtamt_text(body)})"
        case ("U", first, second, start, end):
            return f"({rtamt_text(first)} until[{start}:{end}] {rtamt_text(second)})"
        case ("<->", first, second):  # RTAMT's own `iff` compares robustness, not truth
            return rtamt_text(("&", ("->", first, second), ("->", second, first)))
        case (operator, first, second):
            word = {"&": "and", "|": "or", "->": "implies"}[operator]
            return f"({rtamt_text(first)} {word} {rtamt_text(second)})"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rtamt_gives_the_same_verdicts():
    rtamt = pytest.importorskip("rtamt", reason="RTAMT is not installed")
    rng, verdicts = random.Random(6), []
    for _ in range(60):
        tree = direct.random_formula(rng, depth=3, kinds=direct.MTL)
        formula = parse(direct.text(tree))
        automaton = compile_formula(formula)
        monitor = rtamt.StlDiscreteTimeOfflineSpecification()
        for name in "abc":
            monitor.declare_var(name, "float")
        monitor.spec = rtamt_text(tree)
        monitor.parse()
        for _ in range(8):
            word = direct.random_word(rng, formula.time_bound + 2, LETTERS)
            signals = {name: [1 if name in letter else -1 for letter in word] for name in "abc"}
            robustness = monitor.evaluate({"time": list(range(len(word))), **signals})[0][1]
            verdicts.append(accepted_at(automaton, word[:-1]) is not None)
            assert verdicts[-1] == (robustness > 0), (str(formula), word)
    assert 0.25 < sum(verdicts) / len(verdicts) < 0.75


def test_an_empty_word_completes_nothing():
    assert completion(parse("true"), []) is None
