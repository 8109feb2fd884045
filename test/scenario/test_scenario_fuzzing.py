"""Whatever is in a file, loading gives a scenario or one of our errors, with its place."""

import io
import json
import os
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support.scenario_files import (
    GRAPHML,
    GRID,
    MAP,
    ON_GRAPHML,
    ON_MAP,
    ON_ROUTES,
    load,
    ring,
    write,
)

from safe_switch import InputError
from safe_switch.scenario.load import EXAMPLES

ROUNDS = int(os.environ.get("SAFE_SWITCH_FUZZ_ROUNDS", "300"))
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=ROUNDS // 2)
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r !\"#%&'*,-.:<>?@[\\]`{|}~\xff"),
    *b"[] {} [[]] null -1 0 1e308 1e-320 .inf 99999999999999999999 &a *a <<: --- !!set".split(),
    *rb'"" "\0" "\ud800" {point:[0,0]} ~none/x </graph> &amp;'.split(),
]


def png():
    file = io.BytesIO()
    Image.fromarray(np.full((10, 10), 254, np.uint8)).save(file, "PNG")
    return file.getvalue()


EVERY_KEY = """\
world:
  routes: routes.geojson
  speed: 0.5
  allowance: 3s
  tick: 1s
  times: [{from: 1, to: 4, within: 12s, timeout: 1min}]
  zones: [{cells: {box: [4, 3, 5, 5]}, epsilon: 0.2}]
  terminal: [3]
start: {point: [0, 0]}
regions: {Far: [{polygon: [[8, -1], [11, -1], [9, 2]]}]}
jobs: {Done: {at: [2], takes: 5s}}
task: {formula: "[Done]^[0,1min]", pr_des: 0.9, epsilon: 0.1}
simulation:
  events: [{episodes: [1, 2], close: [{point: [5, 0]}], slip: 0.5}]
  rewards: [{value: 1, cells: [4], renews_in: 9s, chance: 0.5}, {value: -1, actions: moving}]
"""

# The scenario, the file to damage, and that file's sound content.
TARGETS = {
    "grid": (GRID, "s.yaml", GRID.encode()),
    "graph": ("", "s.yaml", (EXAMPLES / "errands.yaml").read_bytes()),
    "places": ("", "s.yaml", (ON_MAP + "regions: {A: {box: [0, 0, 1, 1]}}").encode()),
    "map": (ON_MAP, "map.yaml", MAP.encode()),
    "png": (ON_MAP, "map.png", png()),
    "pgm": (ON_MAP, "map.png", b"P2 10 10 255\n" + b"254 " * 100),
    "graphml": (ON_GRAPHML, "graph.graphml", GRAPHML.encode()),
    "plain graphml": (ON_GRAPHML, "graph.graphml", re.sub("<data.*</data>", "", GRAPHML).encode()),
    "geojson": (ON_ROUTES, "routes.geojson", json.dumps(ring()).encode()),
    "routes": ("", "s.yaml", EVERY_KEY.encode()),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def loads(folder, content, *overrides):
    try:
        load(folder, content, *overrides)
    except InputError as error:
        assert re.match(rf"{re.escape(str(folder))}/[\w.]+:\d+: |--set ", str(error))
        return False
    return True


def mutated(content, draw):
    parts = re.findall(rb"[\w.]+|.", content, re.DOTALL)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(parts))
        parts[at : at + draw.choice([0, 1, 1, 1, 5])] = draw.choice(
            [[], [draw.choice(PIECES)], [draw.choice(PIECES)], [draw.choice(parts)]]
        )
    return b"".join(parts)


@SEEDED
@given(st.one_of(st.text(), st.binary(), st.lists(st.sampled_from(PIECES)).map(b"".join)))
def test_arbitrary_text_is_refused(folder, content):
    assert not loads(folder, content)


@SEEDED
@given(
    st.sampled_from(["", "start=", "task.formula=", "world.grid=", "regions.P.0=", "learning.z="]),
    st.one_of(st.text(), st.sampled_from(PIECES).map(os.fsdecode)),
)
def test_arbitrary_overrides(folder, key, text):
    loads(folder, GRID, key + text)


@pytest.mark.parametrize("target", TARGETS)
def test_mutated_files(tmp_path, target):
    scenario, name, sound = TARGETS[target]
    write(tmp_path / "map.yaml", MAP)
    write(tmp_path / "map.png", png())
    write(tmp_path / "routes.geojson", json.dumps(ring()))
    draw, loaded = random.Random(0), []
    for content in (sound, *(mutated(sound, draw) for _ in range(ROUNDS))):
        write(tmp_path / name, content)
        loaded.append(loads(tmp_path, content if name == "s.yaml" else scenario))
    assert loaded[0] and not all(loaded)
