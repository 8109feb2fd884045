"""Formulas in plain words, and as a checklist."""

import random

import pytest
from support import twtl_direct as direct

from safe_switch.cli.main import main
from safe_switch.twtl import in_words, parse
from safe_switch.twtl.stages import Checklist


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[H^1 P]^[0,20] & H^20 !(D1 | D2)",
            "stay in P for 1 step, within 20 steps; "
            "and also stay outside D1 and outside D2 for 20 steps",
        ),
        ("[H^1 (D1 | D2)]^[0,30]", "stay in D1 or in D2 for 1 step, within 30 steps"),
        (
            "[P]^[5s,1min] ⋅ [H^1.5s Base]^[0,20s]",
            "reach P after 5 s and within 1 min; then stay in Base for 1.5 s, within 20 s",
        ),
        ("H^3 True * [P]^[0,30]", "let 3 steps pass; then reach P within 30 steps"),
        (
            "F[0,30] (P & F[0,20] Base)",
            "starting within 30 steps: (be in P; and also reach Base within 20 steps)",
        ),
        ("!D1 U[0,30] P", "reach P within 30 steps, staying outside D1 until then"),
        (
            "G[0,20] (P -> F[0,25] Base)",
            "at every step for 20 steps: (if in P, reach Base within 25 steps)",
        ),
        ("!(a & !b) | c & d", "be (outside a or in b) or (in c and in d)"),
    ],
)
def test_in_words(text, words):
    assert in_words(parse(text), strict=True) == words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[L]^[0,2min] * [H^5s D]^[10s,2min] * [K]^[0,2min]",
            "reach L; then stay in D for 5 s, at some time after 10 s; then reach K; "
            "all within 6 min",
        ),
        (
            "[Alarm]^[0,30s] & G[0,5min] !wet",
            "reach Alarm; and also stay outside wet for 5 min; all within 5 min",
        ),
        (
            "[A]^[2,9] | [B]^[0,9]",
            "reach A after 2 steps and within 9 steps; or else reach B within 9 steps",
        ),
        (
            "![A]^[0,3] * F[0,4] [B]^[0,2]",
            "do not (reach A within 3 steps); then "
            "starting within 4 steps: (reach B within 2 steps)",
        ),
        (
            "[A]^[0,3] <-> [B]^[0,5]",
            "(if you (reach A within 3 steps), reach B within 5 steps); "
            "and also (if you (reach B within 5 steps), reach A); all within 5 steps",
        ),
    ],
)
def test_relaxed_words_give_only_the_deadlines_that_are_enforced(text, words):
    assert in_words(parse(text)) == words


def test_words_that_are_the_same_under_both_deadlines_mean_the_same():
    rng, same = random.Random(2), 0
    for _ in range(300):
        tree = direct.random_formula(rng, 2, "ab", direct.MIXED)
        formula = parse(direct.text(tree))
        if in_words(formula) == in_words(formula, strict=True):
            same += "]^" in str(formula)
            for _ in range(10):
                word = direct.random_word(rng, formula.time_bound + 1, ["", "a", "b", "ab"])
                assert direct.done(tree, word) == direct.done(tree, word, strict=True)
    assert same > 20


def test_a_checklist_gives_a_stage_a_deadline_only_if_it_has_one():
    formula = parse("[a]^[0,9] * [b]^[0,9]")
    assert [stage.words for stage in Checklist(formula).stages] == ["reach a", "reach b"]
    assert Checklist(formula, strict=True).stages[1].words == "reach b within 9 steps"


def test_the_words_of_any_formula_name_its_regions():
    rng = random.Random(1)
    for _ in range(200):
        formula = parse(direct.text(direct.random_formula(rng, 3, "PQR", direct.MIXED)))
        assert set(in_words(formula)) & set("PQR") == formula.propositions


def test_the_command_says_it_and_counts_ticks(capsys):
    main(["twtl", "[H^1s a]^[0,3s]", "--tick", "0.5", "--word", ";a;a;a;a", "--word", ";a;a;a"])
    lines = capsys.readouterr().out.splitlines()
    assert lines[1:3] == [
        "in words    stay in a for 1 s, within 3 s",
        "time bound  6 ticks of 0.5 s",
    ]
    assert [line[:9] for line in lines[3:]] == ["deadlines", "done at 4", "not done "]


@pytest.mark.parametrize("unit", ["", "s"])
def test_a_checklist_follows_the_word(unit):
    text = "H^30~ !w & [a]^[0,9~] * ([b]^[0,9~] | [c]^[0,9~]) * [a]^[0,9~]".replace("~", unit)
    checklist = Checklist(parse(text).in_ticks(1))
    assert [stage.regions for stage in checklist.stages] == [("a",), ("b", "c"), ("a",)]
    assert checklist.conditions == [f"stay outside w for 30 {unit or 'steps'}"]
    word = [frozenset(letter) for letter in "ba.ac.a."]
    assert [checklist.reached(word[:n]) for n in range(9)] == [0, 0, 1, 1, 1, 2, 2, 3, 3]
    assert checklist.reached(word[2:4]) == 1
