"""A scenario comes back from the store whole, whatever it holds."""

import json
from dataclasses import dataclass, fields, is_dataclass

import numpy as np
import pytest

from safe_switch import load_scenario, simulate
from safe_switch.scenario.load import EXAMPLES
from safe_switch.store.codec import STORED_TYPES, decode, encode
from safe_switch.store.disk import pack, unpack

SHIPPED = [path.stem for path in sorted(EXAMPLES.glob("*.yaml")) if "task:" in path.read_text()]


def stored_and_read(value):
    record, arrays = encode(value)
    return decode(json.loads(json.dumps(record)), unpack(pack(arrays)))


def assert_alike(one, other, where):
    if is_dataclass(one):
        assert type(one) is type(other), where
        for each in fields(one):
            name = each.name
            assert_alike(getattr(one, name), getattr(other, name), f"{where}.{name}")
    elif isinstance(one, np.ndarray):
        assert one.dtype == other.dtype, where
        np.testing.assert_array_equal(one, other, where)
    elif isinstance(one, dict):
        assert_alike(list(one.items()), list(other.items()), where)
    elif isinstance(one, tuple | list):
        assert type(one) is type(other), where
        for mine, theirs in zip(one, other, strict=True):
            assert_alike(mine, theirs, where)
    else:
        assert one == other, where


@pytest.mark.parametrize("name", SHIPPED)
def test_each_example_comes_back_whole(name):
    scenario = load_scenario(name)
    read = stored_and_read(scenario)
    assert_alike(scenario, read, name)
    assert read.truth.prior is read.problem.prior


def test_a_region_named_like_a_constant_stays_a_region():
    scenario = load_scenario(None, ["regions.True=[[0, 6]]", "task.formula=[H^1 True]^[0,14]"])
    read = stored_and_read(scenario)
    assert read.problem.formula.propositions == {"True"}
    assert list(simulate(read, 2)) == list(simulate(scenario, 2))


@pytest.mark.parametrize("name", STORED_TYPES)
def test_no_field_is_left_out_of_the_format(name):
    cls, attributes = STORED_TYPES[name]
    assert sorted(attributes.values()) == sorted(each.name for each in fields(cls) if each.init)


def test_nothing_but_the_listed_types_is_stored_or_made():
    @dataclass
    class Prior:
        states: int

    with pytest.raises(TypeError, match="cannot be stored"):
        encode(Prior(1))
    with pytest.raises(KeyError):
        decode({"Popen": {"args": "true"}}, {})
