import itertools
import json
import os
import pickle
import re
import shutil
import subprocess
import sys

import pytest

from safe_switch import InputError
from safe_switch.twtl import compile_formula, parse

REGIONS = [f"r{index}" for index in range(30)]
DISJOINT = [frozenset(), *(frozenset([name]) for name in REGIONS)]
PAPER = "[H^1 P]^[0,20] * ([H^1 D1]^[0,20] | [H^1 D2]^[0,20]) * [H^1 Base]^[0,20]"
VISITS = [f"[H^1 {name}]^[0,20]" for name in REGIONS]


@pytest.mark.parametrize(
    ("text", "strict", "alphabet", "size"),
    [
        # Waiting and holding for P and for Base; waiting, holding D1, D2 or both; accepting.
        (PAPER, False, None, 2 + 4 + 2 + 1),
        (PAPER.replace("20", "400"), False, None, 2 + 4 + 2 + 1),
        # Each of those 8 has a countdown of 400, except that waiting at the last step is lost.
        (PAPER.replace("20", "400"), True, None, 8 * 400 - 3 + 2),
        (" * ".join(VISITS), False, None, 2 * 30 + 1),
        (" | ".join(VISITS), False, DISJOINT, 1 + 30 + 1),
        (" | ".join(VISITS), True, DISJOINT, 20 + 20 * 30 + 2),
        (f"[{' | '.join(REGIONS)}]^[0,9]", True, None, 10 + 2),
        (" & ".join(f"H^9 !{name}" for name in REGIONS), False, None, 10 + 2),
        (f"[{' * '.join(VISITS)}]^[0,700]", False, None, 2 * 30 + 1),
        ("[![a]^[0,500]]^[0,900]", False, None, 501 + 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_sizes_counted_by_hand(text, strict, alphabet, size):
    assert compile_formula(parse(text), strict=strict, alphabet=alphabet).size == size


def test_half_an_hour_in_ticks_of_a_second_is_within_the_limits():
    task = parse("[H^30s r0]^[0,30min]").in_ticks(1)
    assert compile_formula(task, strict=True, alphabet=DISJOINT).size > 30 * 1800


@pytest.mark.parametrize("strict", [False, True])
def test_a_long_hold_beside_the_task(strict):
    automaton = compile_formula(parse(f"H^250 !wet & ({PAPER})"), strict=strict)
    state = automaton.initial
    for name in ["P", "P", "D2", "D2", "Base", "Base", *["elsewhere"] * 244]:
        state = automaton.step(state, frozenset([name]))
    assert automaton.step(state, frozenset()) == automaton.accepting
    assert automaton.step(state, frozenset(["wet"])) == automaton.rejecting


def test_tasks_that_cannot_succeed_or_cannot_fail():
    impossible = compile_formula(parse("[a & b]^[0,3]"), alphabet=map(frozenset, ["", "a", "b"]))
    assert (impossible.size, impossible.accepting, impossible.rejecting) == (1, None, 0)
    patient = compile_formula(parse("[a]^[0,3]"))
    assert (patient.size, patient.accepting, patient.rejecting) == (2, 1, None)


def test_an_alphabet_may_hold_other_names_but_must_hold_what_is_read():
    automaton = compile_formula(parse("[a | b]^[0,3]"), alphabet=map(frozenset, ["x", "ay"]))
    assert automaton.step(0, frozenset("z")) == 0
    assert automaton.step(0, frozenset("a")) == automaton.accepting
    with pytest.raises(InputError, match=r"\{b\} are not in the alphabet"):
        automaton.step(0, frozenset("b"))


@pytest.mark.parametrize("alphabet", [None, DISJOINT], ids=["symbolic", "listed"])
def test_pickling(alphabet):
    automaton = compile_formula(parse(" * ".join(VISITS[:3])), alphabet=alphabet)
    restored = pickle.loads(pickle.dumps(automaton))
    for state, letter in itertools.product(range(automaton.size), DISJOINT):
        assert restored.step(state, letter) == automaton.step(state, letter)


def test_numbering_ignores_hash_order_and_numpy_is_not_imported():
    script = f"""
import sys
from safe_switch.twtl import compile_formula, parse
formula = parse({PAPER!r} + " & [!(x * y) | z]^[0,3]")
letters = {{frozenset([name]) for name in formula.propositions}}
print(compile_formula(formula).to_dot(), compile_formula(formula, alphabet=letters).to_dot())
assert "numpy" not in sys.modules
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(outputs) == 1


def test_drawn_guards_are_the_transitions():
    automaton = compile_formula(parse("[H^1 a & !b | c]^[0,2] * (a | b & !c)"), strict=True)
    edges = re.findall(r'(\d+) -> (\d+) \[label="(.*?)"', automaton.to_dot())
    for state, bits in itertools.product(range(automaton.size), range(8)):
        values = {name: bool(bits >> index & 1) for index, name in enumerate("abc")}
        taken = [
            int(target)
            for source, target, guard in edges
            if int(source) == state
            and eval(
                guard.replace("!", "not ").replace("&", "and").replace("|", "or"),
                {"true": True, **values},
            )
        ]
        assert taken == [automaton.step(state, frozenset(filter(values.get, values)))]


def test_a_guard_too_long_to_write_is_cut():
    formula = parse(" & ".join(f"({name} | not_{name})" for name in REGIONS))
    assert len(compile_formula(formula).to_dot()) < 3000


AWKWARD = r'"\"]; x -> y [\\N <b>&lt;Küche"'


def test_names_are_escaped_in_dot():
    dot = compile_formula(parse(AWKWARD)).to_dot()
    assert r'[label="\"\\\"]; x -> y [\\\\N <b>&amp;lt;Küche\""];' in dot


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_names_as_text():
    source = compile_formula(parse(AWKWARD)).to_dot()
    drawing = json.loads(subprocess.check_output(["dot", "-Tjson"], input=source.encode()))
    assert {node["name"] for node in drawing["objects"]} == {"start", "0", "1", "2"}
    texts = {step.get("text") for edge in drawing["edges"] for step in edge.get("_ldraw_", [])}
    assert texts == {None, "true", AWKWARD, "!" + AWKWARD}
