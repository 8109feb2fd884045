"""Formulas as people type them, as the task of the paper's scenario."""

import pytest
from support.small_scenarios import short

from safe_switch import Feasibility


@pytest.mark.parametrize(
    ("text", "horizon"),
    [
        ("[H^1 P]^[0,20] & H^20 !(D1 | D2)", 20),
        ("[H^1 (D1 | D2)]^[0,30]", 30),
        ("[H^1 P]^[0,20] ⋅ [H^1 Base]^[0,20]", 41),
        ("H^3 True * [P]^[0,30]", 34),
        ("F[0,30] P", 30),
        ("F[0,30] (P & F[0,20] Base)", 50),
        ("G[0,30] !D2 & F[0,30] P", 30),
        ("!D1 U[0,30] P", 30),
        ("G[0,20] (P -> F[0,25] Base)", 45),
    ],
)
def test_it_can_be_promised(text, horizon):
    problem = short(f"task.formula={text}").problem
    assert problem.horizon == horizon
    assert Feasibility(problem, certified=True).feasible
