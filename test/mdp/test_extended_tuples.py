"""`Successors` and `Observation` keep their later fields, and unpack as they always did."""

import copy
import pickle

import pytest

from safe_switch import Feasibility, Observation, Prior, Problem, Successors
from safe_switch.twtl import parse


def test_a_changed_action_keeps_its_epsilon():
    risky = Successors(["Lab"], ["Hall"], epsilon=0.5)._replace(other=["Home"])
    actions = {"Home": {"go": risky}, "Lab": {"wait": Successors(["Lab"])}}
    prior = Prior.from_transitions(actions, {"Lab": ["Lab"]}, epsilon=0.01)
    assert Feasibility(Problem(prior, "Home", parse("[Lab]^[0,1]"), 0.9)).bounds[0] == 0.5


@pytest.mark.parametrize(
    ("plain", "extras"),
    [
        (Successors(("a",), ("b",)), {"epsilon": 0.5}),
        (Observation("a", frozenset(), 1.0), {"took": 0.0}),
        (Observation("a", frozenset(), 1.0), {"blocked": True}),
    ],
)
def test_the_later_fields_count(plain, extras):
    value = plain._replace(**extras)
    assert value != plain and len({value, plain}) == 2
    assert tuple(value) == tuple(plain) == plain
    copies = value._replace(), type(value)(**value._asdict()), copy.deepcopy(value)
    for each in (*copies, pickle.loads(pickle.dumps(value))):
        assert each == value and {name: getattr(each, name) for name in extras} == extras
    assert all(name in repr(value) for name in extras)
    with pytest.raises(ValueError, match="unexpected"):
        value._replace(speed=1)
