"""`safe-switch twtl`."""

from __future__ import annotations

import json
import unicodedata
from argparse import ArgumentParser, Namespace
from pathlib import Path

from safe_switch.cli import options
from safe_switch.files import write_text
from safe_switch.twtl import compile_formula, completion, in_words, parse
from safe_switch.twtl.formula import can_relax


def twtl_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA")
    parser.add_argument("--strict", action="store_true", help="keep each window's deadline")
    parser.add_argument(
        "--word",
        action="append",
        default=[],
        help="labels to try it on: steps are parted by ';', and names by ',', as in 'a,b;;a'",
    )
    parser.add_argument(
        "--tick",
        metavar="SECONDS",
        type=float,
        default=1.0,
        help="for a formula with units, the time from one label to the next (default: 1)",
    )
    parser.add_argument("--dot", metavar="FILE", type=Path, help="write the automaton for Graphviz")
    options.add_json(parser)


def twtl_command(arguments: Namespace) -> None:
    written, strict = parse(arguments.formula), arguments.strict
    formula = written.in_ticks(arguments.tick)
    if arguments.dot:
        write_text(arguments.dot, compile_formula(formula, strict=strict).to_dot())
    # An episode ends at the time bound, so nothing later can complete the task.
    words = [_letters(word)[: formula.time_bound + 1] for word in arguments.word]
    done = [completion(formula, word, strict=strict) for word in words]
    if arguments.json:
        print(json.dumps({"time_bound": formula.time_bound, "done": done}))
        return
    ticks = f" ticks of {arguments.tick:g} s" if written.timed else ""
    print(f"{'formula':<12}{written}")
    print(f"{'in words':<12}{in_words(written, strict)}")
    print(f"{'time bound':<12}{formula.time_bound}{ticks}")
    if not strict and can_relax(written):
        print(f"{'deadlines':<12}relaxed: only the time bound counts; --strict keeps each window's")
    for word, index in zip(arguments.word, done, strict=True):
        print(f"{'not done' if index is None else f'done at {index}':<11} {word}")


def _letters(word: str) -> list[frozenset[str]]:
    steps = unicodedata.normalize("NFC", word).split(";")
    return [frozenset(name.strip() for name in step.split(",")) - {""} for step in steps]
