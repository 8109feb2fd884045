"""The JSON that a planner and a robot exchange, and `episode_outcome`.

See docs/reference/ros.md.
"""

from __future__ import annotations

import json
import reprlib
from typing import Any, NamedTuple

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.mdp.states import Observation, State

VERSION = 1
ACTION_TOPIC, LABELS_TOPIC, OUTCOME_TOPIC = "action", "labels", "episode_outcome"
NOTICE_TOPIC = "robot_notice"
ORDER_REQUEST_TOPIC, ORDER_REPLY_TOPIC = "order_requests", "order_replies"
ORDER_EVENT_TOPIC, OVERVIEW_TOPIC, JOB_TOPIC = "order_events", "order_overview", "current_job"
REPORT_BYTES = 2**26  # for outcomes and views, which grow with the horizon and the map
_TEXT_LENGTH = 1024
_LONGEST_STEP = 1e9  # seconds


class ProtocolError(InputError):
    """A message that breaks the protocol."""


class Request(NamedTuple):
    """Carry out `action` if at `origin`; with no action, only report.

    A request is withdrawn by sending its `id` again with no action.
    """

    id: str
    origin: State | None
    action: str | None
    planner: str | None = None  # which planner process asks
    robot: str | None = None  # which robot process is meant
    episode: int | None = None  # which it belongs to, or comes before; None on a trip to the dock


class Reply(NamedTuple):
    """Where the robot is after the request `id`. Only a simulator knows `observation.took`."""

    id: str
    observation: Observation
    robot: str | None = None  # which robot process answers
    refused: bool = False  # the request had an action, which was not carried out
    lost: bool = False  # the robot has been unsure where it was since its last report
    drifting: bool = False  # its pose drifts without bound, and will go on doing so


class Notice(NamedTuple):
    """What a robot says unasked, since one that is held answers nothing."""

    lost: str | None = None  # why it does not know where it is
    stopped: bool = False  # by a person, so that nothing else may move it either


def encode(body: dict[str, Any]) -> str:
    """Any message of this version."""
    return json.dumps({"v": VERSION, **body})


def encode_request(request: Request) -> str:
    body = {"id": request.id, "from": request.origin, "action": request.action}
    body |= {"planner": request.planner, "robot": request.robot}
    return encode(body if request.episode is None else {**body, "episode": request.episode})


def encode_reply(reply: Reply) -> str:
    state, labels, reward = reply.observation
    body: dict[str, Any] = {
        "id": reply.id,
        "state": state,
        "labels": sorted(labels),
        "reward": reward,
    }
    body |= {"robot": reply.robot, "refused": reply.refused}
    if reply.observation.blocked:
        body["blocked"] = True
    if reply.lost:
        body["lost"] = True
    if reply.drifting:
        body["drifting"] = True
    if reply.observation.took is not None:
        body["simulated_seconds"] = reply.observation.took
    return encode(body)


def encode_notice(notice: Notice) -> str:
    return encode({"lost": notice.lost and notice.lost[:_TEXT_LENGTH], "stopped": notice.stopped})


def decode(text: str, size_limit: int = limits.MESSAGE_BYTES) -> dict[str, Any]:
    """Any message of this version. Keys that a reader does not know are left for it to ignore."""
    if len(text) > size_limit:
        raise ProtocolError(f"it is {len(text):,} characters long; the limit is {size_limit:,}")
    try:
        body = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"it is not JSON ({error})") from None
    if not isinstance(body, dict):
        raise ProtocolError("it is not a JSON object")
    if type(body.get("v")) is not int or body["v"] != VERSION:
        raise _wrong(body, "v", str(VERSION))
    return body


def decode_request(text: str) -> Request:
    body = decode(text)
    if "action" not in body:
        raise _wrong(body, "action", "a name or null")
    action = _optional_text(body, "action")
    origin = None if action is None and body.get("from") is None else _state(body, "from")
    planner, robot = _optional_text(body, "planner"), _optional_text(body, "robot")
    episode = body.get("episode")
    if episode is not None and (type(episode) is not int or episode < 0):
        raise _wrong(body, "episode", "a whole number of at least 0, or null")
    return Request(_text(body, "id"), origin, action, planner, robot, episode)


def decode_reply(text: str) -> Reply:
    body = decode(text)
    labels, reward, took = body.get("labels"), body.get("reward"), body.get("simulated_seconds")
    if not isinstance(labels, list) or not all(map(_is_text, labels)):
        raise _wrong(body, "labels", "a list of names")
    if type(reward) not in (int, float) or not abs(body["reward"]) <= limits.REWARD:
        raise _wrong(body, "reward", f"a number between ±{limits.REWARD:g}")
    if took is not None and (type(took) not in (int, float) or not 0 <= took <= _LONGEST_STEP):
        raise _wrong(body, "simulated_seconds", f"a number from 0 to {_LONGEST_STEP:g}")
    observation = Observation(
        _state(body, "state"),
        frozenset(labels),
        float(body["reward"]),
        took=took,
        blocked=_flag(body, "blocked"),
    )
    robot = _optional_text(body, "robot")
    flags = (_flag(body, key) for key in ("refused", "lost", "drifting"))
    return Reply(_text(body, "id"), observation, robot, *flags)


def decode_notice(text: str) -> Notice:
    body = decode(text)
    return Notice(_optional_text(body, "lost"), _flag(body, "stopped"))


def _flag(body: dict[str, Any], key: str) -> bool:
    if not isinstance(value := body.get(key, False), bool):
        raise _wrong(body, key, "true or false")
    return value


def _is_text(value: Any) -> bool:
    # Lone surrogates are valid JSON but not UTF-8, so they could be neither logged nor stored.
    return (
        isinstance(value, str)
        and 0 < len(value) <= _TEXT_LENGTH
        and (value.isascii() or not any("\ud800" <= character <= "\udfff" for character in value))
    )


def _text(body: dict[str, Any], key: str) -> str:
    if not _is_text(body.get(key)):
        raise _wrong(body, key, f"a string of 1 to {_TEXT_LENGTH} characters")
    return str(body[key])


def _optional_text(body: dict[str, Any], key: str) -> str | None:
    return None if body.get(key) is None else _text(body, key)


def _state(body: dict[str, Any], key: str) -> State:
    value = body.get(key)
    if isinstance(value, list) and len(value) == 2 and type(value[0]) is type(value[1]) is int:
        return value[0], value[1]
    if _is_text(value):
        return str(value)
    raise _wrong(body, key, "[row, column] or the name of a place")


def _wrong(body: dict[str, Any], key: str, expected: str) -> ProtocolError:
    if key not in body:
        return ProtocolError(f"'{key}' is missing; it must be {expected}")
    return ProtocolError(f"'{key}' must be {expected}, not {reprlib.repr(body[key])}")
