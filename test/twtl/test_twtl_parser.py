import contextlib
import copy
import pickle
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import twtl_direct as direct

from safe_switch import InputError
from safe_switch.errors import LimitError
from safe_switch.twtl import FormulaError, completion, parse, require_known

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("a | (b & (c * (!d)))", "a | b & c * !d"),
        ("((a | b) & c) * d", "((a | b) & c) * d"),
        ("(a * b) * (c * d)", "a * b * c * d"),
        ("!H^2 a * b", "!(H^2 a) * b"),
        ("[H^{1}P]^{[0, 20]} · ¬a ∧ b ∨ c", "[H^1 P]^[0,20] * !a & b | c"),
        ("\t[ H ^ 002\r\n! a ] ^ [ 1 , 3 ]\u00a0", "[H^2 !a]^[1,3]"),
        ("H^0 a & !!b & !true", "a & b & false"),
        ("H^3 True ⋅ !False", "H^3 true * true"),
        ("H^2 !(a|b) & H^1 !!(a) & H^0 (a -> b)", "H^2 !(a | b) & H^1 a & (a -> b)"),
        ("((F[0,3] a) U[1,2] (!b)) * (G[0,1] c)", "F[0,3] a U[1,2] !b * G[0,1] c"),
        ("(a -> (b -> c)) <-> ((a | b) -> c)", "a -> b -> c <-> a | b -> c"),
        ("□[0,2](a → ◇_{[1,2]} b)", "G[0,2] (a -> F[1,2] b)"),
        ("(F[0,1] F) U[0,1] (G [0,1] U)", "F[0,1] F U[0,1] G[0,1] U"),
        ('"a" | "true" | true', 'a | "true" | true'),
        ("eventually[0,8] a and always[1:2](not b or c)", "F[0,8] a & G[1,2] (!b | c)"),
        ("not a until[0s:8s] b implies c iff d", "!a U[0,8s] b -> c <-> d"),
        ("next a and not(next b)", "F[1,1] a & !(F[1,1] b)"),
        ('(F<=8 "a") & G<3 ("b" => X "c")', "F[0,8] a & G[0,2] (b -> F[1,1] c)"),
        ("(!a U<=2min b) <=> F=3s s", "!a U[0,2min] b <-> F[3s,3s] s"),
        ("not and and or next U[0,1] X", "not & and | next U[0,1] X"),
        ("F<->always | android", "F <-> always | android"),
    ],
)
def test_spellings_of_one_formula(text, canonical):
    assert str(parse(text)) == canonical
    assert parse(text) == parse(canonical)


@pytest.mark.parametrize(
    "name", ["on", "no", "1", "007", "Küche", "H2", "Home", "D_1", "厨房", "रसोई", "5s", *"NHFGUXs"]
)
def test_bare_names(name):
    formula = parse(f"{name} * [H^1 {name}]^[0,3] * H^2 !{name}")
    assert formula.propositions == {name}
    assert '"' not in str(formula)
    here, away = frozenset([name]), frozenset()
    assert completion(formula, [here, away, here, here, away, away, away]) == 6


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ('"Charging Station"', "Charging Station"),
        ('"dock-1"', "dock-1"),
        ('"false"', "false"),
        ('"a · b"', "a · b"),
        (r'"6\" \\"', '6" \\'),
    ],
)
def test_quoted_names(spelling, name):
    formula = parse(f"H^1 {spelling}")
    assert formula.propositions == {name}
    assert str(formula) == f"H^1 {spelling}"


def test_a_region_may_still_be_called_true():
    formula = parse("[True]^[0,3] & !False", regions=["True"])
    assert formula == parse(str(formula)) == parse('["True"]^[0,3] & true')


def test_composed_and_decomposed_names_are_one():
    composed, decomposed = "K\u00fcche", "Ku\u0308che"
    assert parse(decomposed).propositions == {composed}
    require_known(parse(composed), [decomposed])
    assert completion(parse(composed), [frozenset([decomposed])]) == 0


def test_formulas_are_values():
    rng = random.Random(4)
    for _ in range(200):
        formula = parse(direct.text(direct.random_formula(rng, depth=5, kinds=direct.MIXED)))
        twins = [parse(str(formula)), pickle.loads(pickle.dumps(formula)), copy.copy(formula)]
        assert {formula, *twins} == {formula}
    assert parse("a * b") != parse("b * a")
    with pytest.raises(AttributeError):
        parse("a * b").time_bound = 3


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", 1, "the formula ends"),
        ("a * ", 5, "expected a name"),
        ("a && b", 4, "found '&'"),
        ("a b", 3, "expected an operator"),
        ("dock-1", 5, "double quotes"),
        ("[H^1 Charging Station]^[0,3]", 15, "double quotes"),
        ("a * (b | c", 11, "'(' at column 5 is still open"),
        ("[a)^[0,1]", 3, "'[' at column 1 is still open"),
        ("a)", 2, "closes nothing"),
        ("[a]", 4, "expected '^'"),
        ("[a]^[0;3]", 7, "expected ','"),
        ("[a]^{[0,3]", 11, "expected '}'"),
        ("[a]^[-1,3]", 6, "whole number"),
        ("[a]^[0,²]", 8, "whole number"),
        ("H^1.5 a", 3, "whole steps"),
        ("H^2 (a * b)", 5, "write G[0,2]"),
        ("F a", 3, "F needs a window, as in F[0,10] name"),
        ("G (a | b)", 3, "G needs a window"),
        ("a U b", 3, "as in a U[0,10] b"),
        ("a AND b", 3, "Write & for"),
        ("[a OR b]^[0,1]", 4, "Write | for"),
        ("NOT a", 5, "Write ! for"),
        ("!Wet W[0,8] Shelf", 6, "no weak until"),
        ("a R<=3 b", 3, "no release"),
        ("a since[0,3] b", 3, "no operator for the past"),
        ("once[0,3] a", 5, "no operator for the past"),
        ("H[0,3] a", 2, "no operator for the past"),
        ("a xor b", 3, "!(a <-> b)"),
        ('P>=0.9 [ F<=8 "a" ]', 2, "task.pr_des"),
        ('Pmax=? [ F<=8 "a" ]', 5, "task.pr_des"),
        ("always[0,3] (x >= 2)", 16, "no comparisons"),
        ("F>=3 a", 2, "F needs a window"),
        ("F<3s a", 3, "Write <= for <"),
        ("F[0,3s] X a", 9, "'next' counts steps"),
        ('F<=8 "a" & "b"', 10, "Add parentheses"),
        ("X a | b", 5, "Add parentheses"),
        ("a & b U<=8 c", 7, "Add parentheses"),
        ("a U<=8 b | c", 10, "Add parentheses"),
        ("a => b <=> c", 8, "Add parentheses"),
        ("a implies b implies c", 13, "Add parentheses"),
        ("~a", 1, "Write ! for"),
        ("a --> b", 3, "Write -> for"),
        ("a || b", 4, "each operator once"),
        ("[a]^[0,1] [b]^[0,1]", 11, "operator between"),
        ("(a)^[0,1]", 4, "Only square brackets"),
        ("H2 a", 4, "H^2 name"),
        ("F[0;3] a", 4, "F[0,10] name"),
        ("F[0,inf] a", 5, "whole number"),
        ("h^2 a", 2, "H^2 name"),
        ("[a]^[5,2]", 5, "ends before it starts"),
        ("[H^3 a]^[2,4]", 9, "too short for its body, whose time bound is 3. End it at 5"),
        ("[[a]^[0,4] * b]^[0,4]", 17, "too short for its body"),
        ('a | "b', 5, "never closed"),
        ('""', 1, "empty"),
        ('"a\tb"', 3, "cannot hold"),
    ],
)
def test_errors_point_at_the_column(text, column, cause):
    with pytest.raises(FormulaError) as caught:
        parse(text)
    message, shown, caret = str(caught.value).split("\n")
    assert f"column {column}:" in message
    assert cause in message
    assert shown == "  " + text.expandtabs(1)
    assert caret == "  " + " " * (column - 1) + "^"


def test_the_caret_follows_wide_characters_and_long_formulas():
    with pytest.raises(FormulaError) as caught:
        parse("厨房 ?")
    assert str(caught.value).endswith("\n  厨房 ?\n       ^")
    with pytest.raises(FormulaError, match="column 4001:") as caught:
        parse("a * " * 1000 + "?" + " * a" * 1000)
    _, shown, caret = str(caught.value).split("\n")
    assert len(shown) < 250
    assert shown.index("?") == caret.index("^")


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("P * Bsae", ["P", "Base", "D1"], "names Bsae, .* Did you mean Base?"),
        ("p", ["P", "D1"], "Did you mean P?"),
        ("dock_1", ["dock-1"], 'Did you mean "dock-1"?'),
        ("TRUE", ["P"], "Did you mean true?"),
        ("True", ["True"], 'Write "True" in quotes for the region'),
        ("zzz", ["P", "D1"], r"name\. The regions are D1, P$"),
        ("a", [], "No regions are defined"),
    ],
)
def test_unknown_names(text, names, message):
    with pytest.raises(InputError, match=message):
        require_known(parse(text), iter(names))


PIECES = [*'H^[](){},!*&|·¬"\\ a1', "H^1 ", "]^[0,9]", "true", "\u0308", "\u0338", "=", "\ud800"]
PIECES += ["F[0,1]", " U[1,2s]", "->", "s ", ".5"]


@seeded
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_arbitrary_text_parses_or_raises_our_error(text):
    try:
        formula = parse(text)
    except (FormulaError, LimitError) as error:
        assert str(error).encode().count(b"\n") == 2
    else:
        assert parse(str(formula)) == formula


def test_damaged_formulas_parse_or_raise_our_error():
    rng = random.Random(5)
    survivors = 0
    for _ in range(2000):
        text = direct.text(direct.random_formula(rng, depth=2, kinds=direct.MIXED))
        cut = rng.randrange(len(text))
        with contextlib.suppress(FormulaError):
            formula = parse(text[:cut] + rng.choice(PIECES) + text[cut + rng.randrange(2) :])
            assert parse(str(formula)) == formula
            survivors += 1
    assert 50 < survivors < 1000
