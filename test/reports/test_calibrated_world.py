"""`calibrate --write` keeps a true scenario true, and loses nothing of its file."""

import errno
import os
from random import Random
from types import SimpleNamespace

import pytest
from support.command import call

from safe_switch import InputError, load_scenario
from safe_switch.reports.calibrated_world import write_world
from safe_switch.reports.calibration import calibrate

GRAPH = """\
world:
  graph:
    Home:
      Corridor: {likely: Hall, other: [Home]}
      Ramp: {likely: Lab, other: [Stuck], epsilon: 0.5}  # note
      Stairs: {likely: Hall, other: [Stuck], epsilon: 0.4}
      Lift: {successors: {Lab: [0.7, 1], Home: [0, 0.3], Stuck: [0, 0.01]}}
      Fork: {likely: [Hall, Lab], other: [Home], epsilon: 0.6}
    Hall: {Go: {likely: Lab, other: [Hall]}, Back: {likely: Home, other: [Hall]}}
    Lab: {Back: {likely: Hall, other: [Lab]}}
    Stuck: {Stay: Stuck}
start: Home
regions: {Goal: [Lab]}
task: {formula: "[Goal]^[0,3]", pr_des: 0.9, epsilon: 0.1, resets: true}
"""
TIMED = """\
world:
  grid: [".."]
  cell_size: 50
  speed: 1.0
  times:
    - {from: [0, 0], to: [0, 1], within: 66s, timeout: 400s}
start: [0, 0]
regions: {Lab: [[0, 1]]}
task: {formula: "[Lab]^[0,10min]", pr_des: 0.98, epsilon: 0.01}
simulation: {slip: 0}
"""
CAUTIOUS = TIMED.replace("epsilon: 0.01", "epsilon: 0.2")


def episode(states, actions, times=()):
    return SimpleNamespace(
        states=states, actions=actions, times=times, interrupted=False, violations=()
    )


def corridor(episodes=500):
    return [episode(["Home", "Hall", "Lab"], ["Corridor", "Go"])] * episodes


def crossings(seconds):
    return [episode([(0, 0), (0, 1)], ["E"], (0, each)) for each in seconds]


def written(path, text, episodes, **options):
    """The priors before and after."""
    if text is not None:
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    before = load_scenario(path).problem.prior
    write_world(calibrate(before, episodes, 0.99, **options), before, path)
    return before, load_scenario(path).problem.prior


def changed(before, after):
    differs = ((before.low != after.low) | (before.high != after.high)).any(axis=2)
    return {
        (before.states[s], before.actions[a]): 1 - after.reliability[s, a]
        for s, a in zip(*differs.nonzero(), strict=True)
    }


@pytest.mark.parametrize(
    "zones",
    [
        "",
        "  zones: [{cells: [Lab], epsilon: 0.55}]\n",
        "  zones:\n  - from: Hall\n    cells: Lab\n    epsilon: 0.3\n",
        "  zones: [{cells: [Home], may_close: true}]\n",
    ],
)
def test_only_the_moves_that_were_driven_change(tmp_path, zones):
    text = GRAPH.replace("  graph:", zones + "  graph:")
    others = [episode(["Home", "Lab"], [action]) for action in ("Lift", "Fork")] * 100
    before, after = written(tmp_path / "s.yaml", text, corridor() + others)
    found = changed(before, after)
    if "0.55" in zones:  # the zone has replaced its intervals
        del found["Home", "Lift"]
    assert found == pytest.approx({("Home", "Corridor"): 0.03, ("Hall", "Go"): 0.03})


def test_a_door_becomes_one_though_it_lies_in_a_zone(tmp_path):
    text = GRAPH.replace("  graph:", "  zones: [{cells: [Hall], epsilon: 0.55}]\n  graph:")
    shut = [episode(["Home"] * 21, ["Corridor"] * 20)]
    found = changed(*written(tmp_path / "s.yaml", text, corridor() + shut + corridor()))
    assert found["Home", "Corridor"] == found["Lab", "Back"] == 1


def test_a_time_and_its_bound_hold_together(tmp_path):
    """The robot takes 52 s, or 64 s one time in 25, so its true lateness is known exactly."""
    shortened = 0
    for seed in range(12):
        random = Random(seed)
        seconds = [64 if random.random() < 0.04 else 52 for _ in range(30 if seed % 2 else 300)]
        _, prior = written(tmp_path / "s.yaml", CAUTIOUS, crossings(seconds))
        move = prior.index[0, 0], prior.actions.index("E")
        within, timeout = prior.timing.longest[move][:2]
        assert 0.04 * (within < 64) <= 1 - prior.reliability[move] < 0.201 and timeout == 400
        shortened += within < 64
    assert shortened


def test_a_time_out_does_not_shrink_with_its_time(tmp_path):
    text = CAUTIOUS.replace(", timeout: 400s", "")
    before, after = written(tmp_path / "s.yaml", text, crossings([52] * 100))
    move = before.index[0, 0], before.actions.index("E")
    assert after.timing.longest[move][:2].tolist() == [60, before.timing.longest[move][1]]


def test_a_shorter_time_leaves_room_for_a_turn_that_was_not_seen(tmp_path):
    """The robot takes 50 s, and 12 s more where it has to turn round."""
    text = CAUTIOUS.replace("66s", "90s")
    to_and_fro = episode([(0, 1), (0, 0), (0, 1)], ["W", "E"], (0, 50, 112))
    for turns, expected in ((0, 56 + 20), (10, 71)):
        episodes = [to_and_fro] * turns + crossings([50] * 300)
        _, prior = written(tmp_path / "s.yaml", text, episodes, turn=20)
        assert prior.timing.longest[prior.index[0, 0], prior.actions.index("E"), 0] == expected


def test_a_job_s_advice_covers_the_places_where_it_was_not_done(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(
        'world: {grid: ["......"]}\nstart: [0, 0]\n'
        "jobs: {Load: {at: [[0, 0], [0, 5]], epsilon: 0.5}}\n"
        'task: {formula: "[Load]^[0,4]", pr_des: 0.5, epsilon: 0.1, resets: true}\n'
        "learning: {method: shielded}\nsimulation: {slip: 0, jobs: {Load: 0}}\n"
    )
    call("run", path, "--episodes", 60, "--out", tmp_path)
    out = call("calibrate", tmp_path).out
    assert "Load can have epsilon 0.5," in out and "do not change" in out and "simulated" in out


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("task.formula=[Lab]^[0,9]", "counts time"),
        ("world.speed=2", "speeds"),
        ("world.cell_size=20", "other moves"),
        ("world.times.0.timeout=500s", "shorter time-outs"),
    ],
)
def test_a_run_under_other_terms_is_not_written(tmp_path, override, cause):
    path = tmp_path / "s.yaml"
    path.write_text(TIMED)
    call("run", path, "--set", override, "--episodes", 1, "--out", tmp_path)
    ran = call("calibrate", tmp_path, "--write", path)
    assert ran.status == 2 and cause in ran.err and path.read_text() == TIMED


def test_episodes_of_another_robot_are_left_out(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(GRAPH + "learning: {method: shielded}\nsimulation: {slip: 0}\n")
    call("run", path, "--episodes", 40, "--out", tmp_path)
    call("run", path, "--set", "simulation.slip=0.1", "--episodes", 42, "--out", tmp_path)
    ran = call("calibrate", tmp_path, "--json")
    assert ran.lines[0]["steps"] <= 6 and "first 40 episodes" in ran.err


def test_each_write_keeps_its_own_copy(tmp_path):
    path = tmp_path / "s.yaml"
    written(path, GRAPH, corridor(100))
    first = path.read_text()
    for _ in range(2):  # the second has nothing to change
        written(path, None, corridor(500))
    copies = {each.name: each.read_text() for each in tmp_path.glob("*.bak*")}
    assert copies == {"s.yaml.bak": GRAPH, "s.yaml.bak2": first}
    assert path.read_text().count("from:") == 2


@pytest.mark.parametrize("failing", [0, 1])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, failing):
    (tmp_path / "s.yaml.bak").write_text("older")
    syncs = iter(range(2))

    def fsync(_):
        if next(syncs) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space"):
        written(tmp_path / "s.yaml", GRAPH, corridor())
    left = {each.name: each.read_text() for each in tmp_path.iterdir()}
    assert left.pop("s.yaml.bak2", GRAPH) == GRAPH
    assert left == {"s.yaml": GRAPH, "s.yaml.bak": "older"}


def test_zones_behind_an_alias_are_not_hidden(tmp_path):
    text = GRAPH.replace("  graph:", "  <<: {zones: [{cells: [Home], epsilon: 0.4}]}\n  graph:")
    with pytest.raises(InputError, match="alias"):
        written(tmp_path / "s.yaml", text, corridor())
    assert [each.read_text() for each in tmp_path.iterdir()] == [text]


_TASK = "task:\n  formula: [Goal]^[0,3] * [Goal]^[0,3]\n  pr_des: 0.9\n  epsilon: 0.1\n"
_FLOW = (
    "{world: {graph: {Home: {Corridor: {likely: Hall, other: Home}}, Lab: {Stay: Lab},\n"
    "  Hall: {Go: {likely: Lab, other: Hall}}}ZONES}, start: Home, regions: {Goal: Lab},  # note\n"
    "  task: {formula: '[Goal]^[0,3]', pr_des: 0.9, epsilon: 0.1}}"
)
AWKWARD = {
    "comments": GRAPH.replace(
        "  graph:", "  zones:  # a\n  - cells: Home  # b\n    epsilon: 0.2\n\n  # c\n  graph:"
    ).encode(),
    "flow": _FLOW.replace("ZONES", "").encode(),
    "flow with zones": _FLOW.replace("ZONES", ", zones: [{cells: Home, epsilon: 0.2}, ]").encode(),
    "empty list": GRAPH.replace("  graph:", "  zones: []  # none\n  graph:").encode(),
    "CRLF": GRAPH.replace("\n", "\r\n").encode(),
    "BOM": GRAPH.encode("utf-8-sig"),
    "code page": GRAPH.replace("note", "Küche").encode("latin-1"),
    "unquoted formula": (_TASK + GRAPH[: GRAPH.index("task:")]).encode(),
    "tabs": GRAPH.replace("  ", "\t").encode(),
    "no last line end": (
        GRAPH[GRAPH.index("start:") :] + GRAPH[: GRAPH.index("\nstart:")]
    ).encode(),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_byte_of_an_awkward_file_is_kept(tmp_path, name):
    path, old = tmp_path / "s.yaml", AWKWARD[name]
    assert len(changed(*written(path, old, corridor()))) == 2
    new = path.read_bytes()
    rest = iter(new)
    assert all(byte in rest for byte in old.replace(b" []", b""))
    assert new.count(b"\r") == (new.count(b"\n") if name == "CRLF" else 0)


@pytest.mark.parametrize(
    "job", ["{at: [[0, 1]], epsilon: 0.05}", "{at: [[0, 1]]}", "\n    at: [[0, 1]]  # note"]
)
def test_a_job_that_is_worse_than_assumed_gets_its_bound(tmp_path, job):
    text = (
        f"world: {{grid: ['..']}}\nstart: [0, 0]\njobs:\n  L: {job}\n"
        "task: {formula: '[L]^[0,6]', pr_des: 0.8, epsilon: 0.05}\n"
    )
    tries = episode([(0, 0), (0, 1), (0, 1), "L at [0, 1]"], ["E", "Do L", "Do L"])
    written(tmp_path / "job.yaml", text, [tries] * 200)
    assert 0.5 < load_scenario(tmp_path / "job.yaml").jobs[0].epsilon < 0.65
