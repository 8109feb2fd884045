"""Scaled deadlines leave no stage outside a condition that covered it."""

from fractions import Fraction

import pytest

from safe_switch import InputError
from safe_switch.twtl import parse
from safe_switch.twtl.scaling import scaled

LONGER, SHORTER = Fraction(63, 62), Fraction(1, 62)


@pytest.mark.parametrize(
    "condition",
    [
        "H^{} !wet",
        "G[0,{}] !wet",
        "![wet]^[0,{}]",
        "!(F[0,{}] wet)",
        "!(!A U[0,{}] wet)",
        "(A -> H^{} !wet)",
        "(F[0,{}] wet -> A)",
        "(H^{0} !wet | !([mud]^[0,{0}] | F[0,{0}] ice))",
    ],
)
@pytest.mark.parametrize(("factor", "stage"), [(LONGER, 21), (SHORTER, 1)])
def test_a_condition_on_the_whole_episode_stays_one(condition, factor, stage):
    def task(end):
        stages = " * ".join(f"[{name}]^[0,{end}]" for name in "ABC")
        return parse(f"{stages} & {condition.format(3 * end + 2)}")

    assert scaled(task(20), factor) == task(stage)


@pytest.mark.parametrize(
    ("task", "expected"),
    [
        ("[A]^[0,20s] * [B]^[0,20s] & H^40s !wet", "[A]^[0,21s] * [B]^[0,21s] & H^42s !wet"),
        ("([A]^[0,9] & H^9 !wet) * [H^2 B]^[0,9]", "([A]^[0,10] & H^10 !wet) * [H^2 B]^[0,10]"),
    ],
)
def test_units_and_a_condition_on_one_stage(task, expected):
    assert scaled(parse(task), LONGER) == parse(expected)


def test_a_condition_on_a_part_is_kept_or_nothing_is_advised():
    task = parse("[A]^[0,20] * [B]^[0,20] & H^20 !wet")
    assert scaled(task, SHORTER) == parse("[A]^[0,1] * [B]^[0,1] & H^20 !wet")
    with pytest.raises(InputError, match="which stages"):
        scaled(task, LONGER)
