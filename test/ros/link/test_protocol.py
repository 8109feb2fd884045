"""The message decoder lets only our own errors out, whatever it is given."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_switch import Observation
from safe_switch.ros.link.protocol import (
    ProtocolError,
    Reply,
    Request,
    decode_reply,
    decode_request,
    encode_reply,
    encode_request,
)

REQUEST = {"v": 1, "id": "a", "from": [0, 7], "action": "SW", "planner": "p", "robot": "r"}
REPLY = {"v": 1, "id": "a", "state": [1, 6], "labels": ["P"], "reward": 0.5, "refused": False}
REQUEST |= {"episode": 3}
REPLY |= {"blocked": True, "lost": True, "simulated_seconds": 1.5}
TEXT = st.text(st.characters(exclude_categories=()))
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
CHANGES = st.dictionaries(st.sampled_from(sorted({*REQUEST, *REPLY})), VALUES, max_size=2)
NEARLY_RIGHT = CHANGES.map(lambda change: json.dumps(REQUEST | REPLY | change))


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(TEXT | VALUES.map(json.dumps) | NEARLY_RIGHT | NEARLY_RIGHT.map(lambda text: text[:-2]))
def test_any_text_is_read_faithfully_or_refused(text):
    for decode, encode in ((decode_request, encode_request), (decode_reply, encode_reply)):
        try:
            message = decode(text)
        except ProtocolError as error:
            assert len(str(error).encode()) < 1000
        else:
            assert decode(encode(message)) == message


def test_the_documented_messages():
    request = '{"v": 1, "id": "x", "from": [0, 7], "action": "SW", "later": 1}'
    assert decode_request(request) == Request("x", (0, 7), "SW")
    assert decode_request('{"v": 1, "id": "x", "action": null}') == Request("x", None, None)
    reply = '{"v": 1, "id": "x", "state": "Home", "labels": [], "reward": 0}'
    assert decode_reply(reply) == Reply("x", Observation("Home", frozenset(), 0.0))


def test_the_optional_keys_reach_the_observation():
    reply = decode_reply(encode_reply(decode_reply(json.dumps(REPLY))))
    assert (reply.lost, reply.observation.blocked, reply.observation.took) == (True, True, 1.5)
    plain = encode_reply(Reply("x", Observation("Home", frozenset(), 0.0)))
    assert not {"blocked", "lost", "simulated_seconds"} & json.loads(plain).keys()


@pytest.mark.parametrize("digits", ["1" * 5000, "NaN", "-Infinity", "1e999", "true"])
def test_a_reward_must_be_a_modest_number(digits):
    with pytest.raises(ProtocolError):
        decode_reply(json.dumps(REPLY).replace("0.5", digits))
