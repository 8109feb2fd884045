"""Input past a limit is refused before the memory for it is taken."""

import json
import re
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from support.scenario_files import (
    FORMULA,
    GRID,
    MAP,
    ON_GRAPHML,
    ON_MAP,
    ROWS,
    edited,
    write,
    write_map,
)

import safe_switch
from safe_switch import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")

# The cap is on what the scenario adds, as the libraries' own address space varies.
CAPPED = """
import json, resource, sys
sys.modules["numba"] = None  # its compiler is optional, and maps much
import networkx, numpy, PIL.Image, scipy.ndimage, scipy.sparse.csgraph, scipy.spatial
from safe_switch.errors import InputError
from safe_switch.synthesis.feasibility import Feasibility
from safe_switch.scenario.load import load_scenario

Feasibility(load_scenario("office").problem, certified=True).feasible
numpy.ones((300, 300)) @ numpy.ones((300, 300))  # BLAS takes its buffers
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
answers = []
for path in sys.argv[1:]:
    try:
        scenario = load_scenario(path)
        Feasibility(scenario.problem, certified=scenario.settings.method == "certified").feasible
        answers.append(f"{len(scenario.problem.prior.states)} states")
    except (InputError, MemoryError) as error:
        answers.append(f"{type(error).__name__}: {error}")
print(json.dumps(answers))
"""


def square(side):
    return edited(GRID, ROWS, "  grid: |\n" + f"    {'.' * side}\n" * side)


def tasked(formula, side=4, method="switching"):
    text = edited(square(side), FORMULA, f'"{formula}"')
    return edited(text, "episodes: 10", f"method: {method}")


def in_any_order(count):
    """A task whose automaton has a state for each set of visited regions."""
    text = tasked(" & ".join(f"[R{n}]^[0,99]" for n in range(count)), side=count)
    regions = "".join(f"  R{n}: [[1, {n}]]\n" for n in range(count))
    return edited(text, "regions:\n", "regions:\n" + regions)


def png_header(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    size = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + size) + chunk(b"IDAT")


def with_image(content):
    def make(folder):
        write(folder / "map.yaml", MAP)
        write(folder / "map.png", content)
        return ON_MAP

    return make


def on_open_floor(cell_size, radius):
    def make(folder):
        write_map(folder, np.full((1000, 1000), 254))
        return ON_MAP.replace("size: 0.5", f"size: {cell_size}").replace("s: 0.2", f"s: {radius}")

    return make


def with_graphml(content):
    def make(folder):
        write(folder / "graph.graphml", content)
        return ON_GRAPHML

    return make


def huge_file(folder):
    with (folder / "map.yaml").open("wb") as file:
        file.truncate(2**30)
    return ON_MAP


DOUBLING = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
CHAINED = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
REGIONS = "regions:\n" + "".join(f"  R{n}: [[0, 0]]\n" for n in range(limits.REGIONS))
ZIGZAG = [[100 * (n % 2), n / 3] for n in range(300)]
MANY_ACTIONS = {f"p{n}": {f"a{n}": "p0"} for n in range(10_000)}

CASES = {
    "file size": (huge_file, f"LimitError.*{limits.FILE_BYTES:,} bytes"),
    "aliases": (f"a: &a 1\nb: [{'*a, ' * 2000}]", "LimitError.*more aliases"),
    "doubling aliases": (DOUBLING, "LimitError.*more values"),
    "nodes": (f"[{'1,' * limits.YAML_NODES}]", "LimitError.*more values"),
    "nesting": ("[" * 1_000_000, "LimitError.*nested deeper"),
    "nesting by aliases": (CHAINED, "LimitError.*nested deeper"),
    "blank lines": (edited(GRID, "task:", "task:" + "\n" * 4_000_000), "8 states"),
    "pgm size": (with_image(b"P2 60000 60000 255\n0"), "LimitError.*60,000 × 60,000"),
    "png size": (with_image(png_header(9000, 9000)), "LimitError.*9,000 × 9,000"),
    "png size past Pillow's": (with_image(png_header(60000, 60000)), "LimitError.*more pixels"),
    "image side": (with_image(png_header(70000, 1)), "LimitError.*on a side"),
    "cells": (on_open_floor(0.001, 0.2), "LimitError.*cells would cover"),
    "footprint": (on_open_floor(0.25, 20), "LimitError.*rows of pixels"),
    "states of a map": (on_open_floor(0.19, 0.05), "LimitError.*states, and the limit"),
    "states of a grid": (square(2000), "LimitError.*4,000,000 states"),
    "a large grid within the limits": (square(200), "40000 states"),
    "regions": (edited(GRID, "regions:\n", REGIONS), "LimitError.*more regions"),
    "shapes": (edited(square(200), "[[2, 3]]", f"{{polygon: {ZIGZAG}}}"), "LimitError.*corners"),
    "formula nesting": (edited(GRID, FORMULA, "(" * 999 + "P" + ")" * 999), "LimitError.*formula"),
    "formula length": (tasked("P|" * 60_000 + "P"), "LimitError.*characters"),
    "time bound": (tasked("[P]^[0,999999999]"), "LimitError.*time bound"),
    "automaton work": (in_any_order(30), "LimitError.*automaton"),
    "product transitions": (
        tasked("[H^250 !P]^[0,400]", side=100),
        f"LimitError.*{limits.PRODUCT_TRANSITIONS:,}",
    ),
    "product states by horizon": (
        tasked("[H^3 P]^[0,99999]", side=100),
        f"LimitError.*{limits.PRODUCT_STATE_STEPS:,} for the bounds",
    ),
    "plan states by horizon": (
        tasked("[H^3 P]^[0,9999]", side=100, method="certified"),
        f"LimitError.*{limits.PLAN_STATE_STEPS:,} for planning over time",
    ),
    "coordinate": (edited(GRID, "[[2, 3]]", "{point: [1e300, 0]}"), "InputError.*at most 1e.08"),
    "graph size": (
        edited(ON_GRAPHML, "graph.graphml", json.dumps(MANY_ACTIONS))
        .replace("Home", "p0")
        .replace("Küche", "p0"),
        "LimitError.*10,000 action names",
    ),
    "xml entities": (
        with_graphml(f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><g>&e12;</g>'),
        "InputError.*not expanded",
    ),
    "xml nesting": (with_graphml("<graphml>" * 400_000), "LimitError.*nested deeper"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    paths = []
    for content, _ in CASES.values():
        folder = tmp_path_factory.mktemp("limit")
        paths.append(write(folder / "s.yaml", content(folder) if callable(content) else content))
    command = [sys.executable, "-c", CAPPED, *paths]
    checkout = Path(safe_switch.__file__).parents[1]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=checkout)
    assert done.returncode == 0, done.stderr
    return dict(zip(CASES, json.loads(done.stdout), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_under_a_memory_cap(answers, case):
    assert re.match(CASES[case][1], answers[case])
