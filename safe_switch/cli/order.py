"""`safe-switch order`, which asks a running planner about orders."""

from __future__ import annotations

import json
import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from safe_switch.cli import options
from safe_switch.errors import GuaranteeError, InputError, import_extra
from safe_switch.executive.orders.status import REFUSED, JobCall, OrderStatus
from safe_switch.reports.order_words import counts_text, question_text, standing_text, stops_text

_VERBS = {
    "quote": "say what could be promised, without placing the order",
    "place": "place an order",
    "cancel": "cancel an order",
    "status": "show an order, or without an id the robot and its queue",
    "list": "list a day's orders",
    "resolve": "say whether the job that is in doubt after a crash was done",
    "unloaded": "say that a person has taken an order's load off the robot",
}


def order_arguments(parser: ArgumentParser) -> None:
    group = parser.add_subparsers(metavar="VERB", dest="verb", required=True)
    verbs = {
        name: group.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in _VERBS.items()
    }
    for name in ("quote", "place"):
        _add_order(verbs[name])
    for name in ("cancel", "status", "resolve", "unloaded"):
        verbs[name].add_argument("id", metavar="ID", nargs="?" if name == "status" else None)
    verbs["resolve"].add_argument("answer", choices=["done", "not-done"])
    verbs["list"].add_argument("--day", metavar="YYYY-MM-DD", help="(default: today)")
    for verb in verbs.values():
        verb.add_argument("--namespace", metavar="NS", default="", help="the planner's")
        verb.add_argument(
            "--timeout",
            metavar="SECONDS",
            type=_seconds,
            default=10.0,
            help="how long to wait for the planner (default: 10)",
        )
        options.add_json(verb)


def order_command(arguments: Namespace) -> int:
    request = _request(arguments)
    import_extra("rclpy", "ros")
    from safe_switch.ros.link.order_client import ask_once

    reply = ask_once(request, arguments.namespace, arguments.timeout)
    if "error" in reply:
        raise InputError(reply["error"]["message"])
    if "overview" in reply:
        _print_overview(reply["overview"], arguments.json)
        return 0
    if "orders" in reply:
        if not arguments.json:
            print(f"{reply['day']}: {counts_text(reply['counts'])}")
        _print_orders(reply["orders"], arguments.json)
        return 0
    _print_orders([reply["status"]], arguments.json)
    refused = arguments.verb in ("quote", "place") and reply["status"]["state"] == REFUSED
    return GuaranteeError.exit_status if refused else 0


def _add_order(parser: ArgumentParser) -> None:
    parser.add_argument(
        "stops",
        metavar="STOP",
        nargs="*",
        help='PLACE, or PLACE:JOB, or JSON such as \'{"at": "Lab", "hold": "20s"}\'',
    )
    parser.add_argument("--formula", help="a task in TWTL, in place of stops")
    parser.add_argument("--within", metavar="TIME", help="such as 8min (default: the earliest)")
    parser.add_argument("--pr-des", metavar="P", type=float, help="(default: the scenario's)")
    parser.add_argument("--every", metavar="TIME", help="place it again at this interval")
    parser.add_argument("--id", help="makes the command safe to repeat (default: a number)")


def _request(arguments: Namespace) -> dict[str, Any]:
    verb = arguments.verb
    if verb in ("quote", "place"):
        return {"op": "quote" if verb == "quote" else "submit", "order": _order(arguments)}
    if verb == "list":
        return {"op": "list", "day": arguments.day}
    if verb == "resolve":
        return {"op": "resolve_job", "id": arguments.id, "done": arguments.answer == "done"}
    return {"op": "overview"} if arguments.id is None else {"op": verb, "id": arguments.id}


def _order(arguments: Namespace) -> dict[str, Any]:
    if bool(arguments.stops) == (arguments.formula is not None):
        raise InputError("give either stops, such as Pharmacy:Loaded WardB:Unloaded, or --formula")
    order = {key: getattr(arguments, key) for key in ("id", "formula", "within", "pr_des", "every")}
    order["stops"] = [_stop(text) for text in arguments.stops] or None
    return {key: value for key, value in order.items() if value is not None}


def _stop(text: str) -> Any:
    if text.startswith("{"):
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the stop {text[:80]} is not JSON ({error})") from None
    place, colon, job = text.rpartition(":")
    return {"at": place, "job": job or None} if colon else {"at": text}


def _seconds(text: str) -> float:
    try:
        seconds = float(text.removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ArgumentTypeError(f"must be a number of seconds above 0, not {text!r}")
    return seconds


def _print_overview(overview: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(overview))
        return
    call = overview["job_in_doubt"]
    print(overview["doing"] if call is None else question_text(JobCall(**call)))
    if overview["trouble"]:
        print(f"Trouble: {overview['trouble']}")
    print(f"Today: {counts_text(overview['today'])}")
    _print_orders(overview["queue"] + overview["aboard"], as_json)


def _print_orders(lines: list[dict[str, Any]], as_json: bool) -> None:
    for line in lines:
        status = OrderStatus.from_json(line)
        name = f"{status.id}: " if status.id else ""
        text = f"{name}{stops_text(status)}: {standing_text(status)}. {status.reason}"
        print(json.dumps(line) if as_json else text.strip())
