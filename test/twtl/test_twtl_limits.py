import pickle
import subprocess
import sys

import pytest

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.twtl import compile_formula, completion, parse

NESTING = limits.FORMULA_NESTING
REGIONS = [f"r{index}" for index in range(30)]


def nested(pattern, levels):
    text = "a"
    for level in range(levels):
        text = pattern.format(text, level=level)
    return text


def short_id(value):
    return str(value)[:24]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nested("({})", NESTING + 1), "nesting"),
        (nested("[{}]^[0,0]", NESTING + 1), "nesting"),
        (nested("(a | b & {})", NESTING // 2 + 1), "nesting"),
        ("(" * 50_000, "nesting"),
        ("!" * 50_000 + "a", "nesting"),
        (f"H^{limits.TIME_BOUND + 1} a", "time bound"),
        (f"H^{limits.TIME_BOUND} a * b", "time bound"),
        (f"[a]^[0,{'9' * 50_000}]", "time bound"),
        ("a" * (limits.FORMULA_CHARACTERS + 1), "characters"),
        ("a|" * (limits.FORMULA_CHARACTERS // 3) + "a", "characters"),
    ],
    ids=short_id,
)
def test_formulas_past_a_limit(text, cause):
    with pytest.raises(LimitError, match=cause):
        parse(text)


def test_numbers_at_the_limit():
    assert parse(f"H^{'0' * 9000}{limits.TIME_BOUND} a").time_bound == limits.TIME_BOUND


@pytest.mark.parametrize(
    ("text", "done"),
    [
        (nested("({})", NESTING), 0),
        (nested("[{}]^[0,{level}]", NESTING), 0),
        (nested("(b{level} | a & {})", NESTING // 2), 0),
        (nested("![{}]^[0,1]", NESTING // 2), 1),
        (" * ".join(["a"] * 2000), 1999),
        (" | ".join([*map(str, range(2000)), "a"]), 0),
        (" & ".join(f"!{index}" for index in range(1200)), 0),
    ],
    ids=short_id,
)
def test_the_deepest_and_long_flat_formulas_work_throughout(text, done):
    formula = parse(text)
    assert {pickle.loads(pickle.dumps(formula))} == {parse(str(formula))}
    word = [frozenset("a")] * (done + 1)
    assert completion(formula, word, strict=True) == done
    automaton = pickle.loads(pickle.dumps(compile_formula(formula, strict=True)))
    state = automaton.initial
    for letter in word:
        state = automaton.step(state, letter)
    assert state == automaton.accepting
    assert f"{state} [shape=doublecircle]" in automaton.to_dot()


def test_completion_needs_no_automaton():
    formula = parse(" & ".join(f"[{name}]^[0,40]" for name in REGIONS))
    assert completion(formula, [frozenset([name]) for name in REGIONS], strict=True) == 29


CAPPED = """
import resource, sys
from safe_switch.errors import LimitError
from safe_switch.twtl import compile_formula, parse
resource.setrlimit(resource.RLIMIT_AS, (400 * 2**20,) * 2)
try:
    compile_formula(parse(sys.argv[1]))
except LimitError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("H^100000 a | H^100000 b", "states. Use"),
        ("[H^9000 a * b]^[0,9001]", "pieces"),
        (f"({'|'.join(REGIONS)}) & ({'|'.join(f'{r} & x{r}' for r in REGIONS)})", "pieces"),
    ],
    ids=["many states", "large states", "large guards"],
)
def test_a_blow_up_is_refused_under_a_memory_cap(text, cause):
    assert cause in subprocess.check_output([sys.executable, "-c", CAPPED, text], text=True)
