"""`safe-switch compare` and `reproduce`, which do many runs in parallel."""

from __future__ import annotations

import json
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from joblib import parallel_backend

from safe_switch.cli import options
from safe_switch.errors import InputError, import_extra
from safe_switch.reports import html_page
from safe_switch.studies import presentation
from safe_switch.studies.comparison import METHODS, VariantRuns, compare, variants_of
from safe_switch.studies.jobs import JobRunner
from safe_switch.studies.paper import FULL, QUICK, reproduce


def compare_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--methods",
        metavar="A,B",
        type=_methods,
        default="pruning,switching,certified",
        help=f"any of {', '.join(METHODS)} (default: %(default)s)",
    )
    parser.add_argument(
        "--sweep",
        metavar="KEY.PATH=A,B",
        type=_sweep,
        action="append",
        default=[],
        help="try each value of a key; several sweeps give every combination",
    )
    parser.add_argument(
        "--seeds", metavar="N", type=options.count, default=10, help="(default: 10)"
    )
    parser.add_argument(
        "--episodes", metavar="N", type=options.count, help="(default: learning.episodes)"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="write a page, a picture and CSV here, and keep the runs so as not to repeat them",
    )
    add_worker_arguments(parser)
    options.add_json(parser)


def compare_command(arguments: Namespace) -> None:
    sweeps = dict(arguments.sweep)
    if len(sweeps) < len(arguments.sweep):
        raise InputError("a key is swept twice; give all its values in one --sweep")
    if {"learning.method", "learning.learner"} & sweeps.keys():
        raise InputError("methods and learners are chosen with --methods, not with --sweep")
    variants = variants_of(arguments.scenario, arguments.set, arguments.methods, sweeps)
    for text in dict.fromkeys(note for variant in variants for note in variant.scenario.notes):
        options.note(text)
    with _open_runner(arguments) as runner:
        results = compare(variants, arguments.seeds, arguments.episodes, runner)
    if arguments.json:
        for result in results:
            print(json.dumps(presentation.summary_record(result)))
    else:
        print_table([presentation.SUMMARY_HEADER, *presentation.summary_rows(results)])
    if arguments.out:
        options.note(f"wrote {_write(results, arguments.out)}")


def _write(results: Sequence[VariantRuns], folder: Path) -> Path:
    records = [presentation.summary_record(result) for result in results]
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    presentation.save_csv(folder / "summary.csv", rows)
    parts = [
        html_page.element("p", "Means over seeds, with their 95% confidence intervals."),
        html_page.table(presentation.summary_rows(results), presentation.SUMMARY_HEADER),
        presentation.curves(results, folder / "curves"),
    ]
    title = f"Comparison on {Path(results[0].variant.scenario.name).name}"
    return html_page.write(folder / "index.html", html_page.page(title, parts))


def _methods(text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    if unknown := [name for name in names if name not in METHODS]:
        raise ArgumentTypeError(f"{unknown[0]!r} is none of {', '.join(METHODS)}")
    return names


def _sweep(text: str) -> tuple[str, list[str]]:
    """Commas inside brackets belong to a value, as in start=[0,7],[1,1]."""
    key, _, listed = text.partition("=")
    values, depth = [""], 0
    for piece in re.split(r"([,\[\]{}])", listed):
        if piece in ("[", "{"):
            depth += 1
        elif piece in ("]", "}"):
            depth -= 1
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    values = [value.strip() for value in values]
    if not (key.strip() and all(values)):
        raise ArgumentTypeError(f"must be like task.pr_des=0.7,0.9, not {text!r}")
    return key.strip(), list(dict.fromkeys(values))


def reproduce_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="where the page, the figures and their CSV go; the same command resumes",
    )
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs, for a look")
    add_worker_arguments(parser)


def reproduce_command(arguments: Namespace) -> None:
    with_dqn = find_spec("torch") is not None
    if not with_dqn:
        options.note("DQN is left out, since PyTorch is absent: pip install '.[dqn]' brings it")
    with _open_runner(arguments) as runner:
        claims = reproduce(arguments.out, QUICK if arguments.quick else FULL, with_dqn, runner)
    print_table([(claim.case, claim.verdict, claim.paper) for claim in claims])
    print(arguments.out / "index.html")


def add_worker_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", metavar="N", type=options.count, help="runs at a time (default: one a core)"
    )
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")


@contextmanager
def _open_runner(arguments: Namespace) -> Iterator[JobRunner]:
    with ExitStack() as stack:
        if arguments.dask:
            distributed = import_extra("distributed", "dask")
            try:
                stack.enter_context(distributed.Client(arguments.dask, timeout=10))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {arguments.dask}: {error}"
                ) from None
            stack.enter_context(parallel_backend("dask"))
        folder = None
        if arguments.out:
            arguments.out.mkdir(parents=True, exist_ok=True)
            folder = arguments.out / "runs"
        yield JobRunner(folder, arguments.jobs or -1)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
