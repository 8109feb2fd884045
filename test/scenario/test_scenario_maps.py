import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from floor_oracle import along
from PIL import Image
from support.scenario_files import MAP, ON_MAP, edited, load, refusal, write, write_map

from safe_switch.cli.main import main

SHADES = [0, 50, 89, 90, 150, 204, 205, 206, 254, 255]
TRINARY = [100, 100, 100, -1, -1, -1, -1, 0, 0, 0]
NAV2_MAPS = Path(__file__).resolve().parents[3] / "shared" / "maps"


def swatch(floor=254):
    """A floor with `SHADES` along its north edge."""
    pixels = np.full((10, 10), floor, np.uint8)
    pixels[0] = SHADES
    return pixels


def north_edge(folder):
    return load(folder, ON_MAP).occupancy.cells[0].tolist()


@pytest.mark.parametrize(
    ("floor", "old", "new", "expected"),
    [
        (254, "negate: 0", "negate: false", TRINARY),
        (254, "0.196", "0.25", [100, 100, 100, -1, -1, 0, -1, 0, 0, 0]),
        (254, "0.196", "0.25\nmode: scale", [100, 100, 100, 99, 40, 0, 0, 0, 0, 0]),
        (0, "negate: 0", "negate: 1", [0, -1, -1, -1, -1, 100, 100, 100, 100, 100]),
        (0, "0.196", "0.196\nmode: Raw", [0, 50, 89, 90, -1, -1, -1, -1, -1, -1]),
    ],
)
def test_shades_become_occupancy(tmp_path, floor, old, new, expected):
    write_map(tmp_path, swatch(floor), edited(MAP, old, new))
    assert north_edge(tmp_path) == expected


def test_the_grey_of_unknown_space_is_noted_where_nav2_reads_it_as_free(tmp_path):
    write_map(tmp_path, swatch())
    assert load(tmp_path, ON_MAP).notes == ()
    write_map(tmp_path, swatch(), edited(MAP, "0.196", "0.25"))
    (note,) = load(tmp_path, ON_MAP).notes
    assert "1 pixels have the grey 205" in note


def saved(mode, kind):
    return lambda path: Image.fromarray(swatch()).convert(mode).save(path, kind)


def pgm(header, body):
    return lambda path: write(path, header + body)


def in_ascii(pixels):
    return "\n".join(" ".join(map(str, row)) for row in pixels.tolist()).encode()


IMAGES = {
    "binary pgm": pgm(b"P5\n# CREATOR: map_saver 0.100 m/pix\n10 10\n255\n", swatch().tobytes()),
    "ascii pgm": pgm(b"P2\r\n# GIMP\r\n10 10\r\n255\r\n# rows\r\n", in_ascii(swatch())),
    "pgm out of 510": pgm(b"P2 10 10 510\n", in_ascii(swatch().astype(int) * 2)),
    "16-bit pgm": pgm(b"P5 10 10 65535\n", (swatch().astype(int) * 257).astype(">u2").tobytes()),
    "16-bit png": lambda path: Image.fromarray(swatch().astype(np.uint16) * 257).save(path, "PNG"),
    **{f"{mode} png": saved(mode, "PNG") for mode in ("RGB", "RGBA", "LA", "P")},
    **{f"{mode} bmp": saved(mode, "BMP") for mode in ("L", "RGB")},
}


@pytest.mark.parametrize("form", IMAGES)
def test_image_formats(tmp_path, form):
    write(tmp_path / "map.yaml", edited(MAP, "map.png", "image"))
    IMAGES[form](tmp_path / "image")
    assert north_edge(tmp_path) == TRINARY


def test_colour_is_weighed_as_brightness_and_transparency_is_unknown(tmp_path):
    pixels = np.full((10, 10, 4), 255)
    pixels[0, :4] = [(255, 0, 0, 255), (0, 255, 0, 255), (255, 255, 0, 255), (255, 255, 255, 254)]
    write_map(tmp_path, pixels)
    assert north_edge(tmp_path)[:5] == [100, -1, 0, -1, 0]


def test_paths_are_relative_to_their_own_file_or_under_home(tmp_path, monkeypatch):
    (tmp_path / "maps").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "maps"))
    for image in ("map.png", "~/map.png"):
        description = edited(MAP, "map.png", image).replace("\n", "\r\n").encode("utf-16")
        write_map(tmp_path / "maps", swatch(), description)
        for path in ("maps/map.yaml", "~/map.yaml"):
            assert load(tmp_path, edited(ON_MAP, "map.yaml", path)).grid.free.shape == (2, 2)
    monkeypatch.chdir(tmp_path / "maps")
    assert load(tmp_path, ON_MAP, "world.map=map.yaml").occupancy.resolution == 0.1


@pytest.mark.parametrize("yaw", ["1.5707963", "-0.1", "-nan", "NaN", ".nan", "-nan(ind)"])
def test_the_origins_yaw_is_ignored_as_the_localiser_ignores_it(tmp_path, yaw):
    write_map(tmp_path, np.full((10, 20), 254), edited(MAP, "0.0, 0.0, 0.0", f"3, 1, {yaw}"))
    scenario = load(tmp_path, ON_MAP, "start.point=[4.75, 1.25]", "regions.A={box: [3, 1, 3.5, 2]}")
    assert scenario.problem.start == (1, 3)
    assert scenario.regions["A"] == [(0, 0), (1, 0)]
    assert scenario.grid.origin == scenario.occupancy.origin == (3, 1, 0)
    (note,) = scenario.notes
    assert "map.yaml:3: the origin's yaw" in note and yaw in note


@pytest.mark.parametrize(
    "written", ["/home/user/maps/map.png", "C:\\maps\\map.png", "maps/map.png", "~/lab/map.png"]
)
def test_an_image_that_moved_with_its_yaml_is_found(tmp_path, written):
    write_map(tmp_path, swatch(), edited(MAP, "map.png", written))
    scenario = load(tmp_path, ON_MAP)
    assert scenario.occupancy.cells[0].tolist() == TRINARY
    (note,) = scenario.notes
    assert written in note and str(tmp_path / "map.png") in note


@pytest.mark.parametrize(
    ("colour", "noted"),
    [
        ((0, 255, 0), True),  # 150 by brightness, 85 on average
        ((255, 0, 0), False),  # occupied either way
        ((255, 0, 0, 255), True),  # Humble counts the alpha channel too
        ((0, 0, 0, 0), True),
        ((0, 0, 0, 255), False),
    ],
)
def test_a_mask_that_humble_reads_differently_earns_a_note(tmp_path, colour, noted):
    write_map(tmp_path, np.full((10, 20), 254))
    pixels = np.full((10, 20, len(colour)), 255, np.uint8)
    pixels[0, -1, :3], pixels[0, -4:-1] = 0, colour
    Image.fromarray(pixels).save(tmp_path / "mask.png")
    mask = write(tmp_path / "mask.yaml", edited(MAP, "map.png", "mask.png"))
    notes = load(tmp_path, ON_MAP, f"world.keepout={mask}").notes
    assert ["3 coloured" in note and "Humble" in note for note in notes] == [True] * noted


def test_a_point_goes_to_a_cell_on_its_own_side_of_a_wall(tmp_path):
    pixels = np.full((30, 30), 254)
    pixels[10:, 13] = 0  # x = 1.3 to 1.4, in the cells from 1 to 2
    write_map(tmp_path, pixels)
    changes = "world.cell_size=1", "world.robot_radius=0.05"
    points = "regions={W: {point: [1.2, 0.5]}, E: {point: [1.6, 0.5]}}"
    assert load(tmp_path, ON_MAP, *changes, points).regions == {"E": [(2, 1)], "W": [(2, 0)]}


def test_only_what_is_connected_to_the_start_is_kept(tmp_path):
    pixels = np.full((10, 30), 254)
    pixels[:, 12] = 0
    pixels[6:9, 12] = 254  # a gap of 0.3 m
    write_map(tmp_path, pixels)
    scenario = load(tmp_path, ON_MAP)
    assert scenario.problem.prior.states == ((0, 0), (0, 1), (1, 0), (1, 1))
    assert "1.7 m² around [2.17, 0.50]" in scenario.notes[0]
    for far in ("{box: [2, 0, 3, 1]}", "{point: [2.2, 0.2]}"):
        message = refusal(tmp_path, ON_MAP, f"regions.Far={far}")
        assert "regions.Far" in message and "1.7 m² around [2.17, 0.50] are left out" in message
    assert len(load(tmp_path, ON_MAP, "world.robot_radius=0.04").problem.prior.states) == 11


def test_a_keepout_mask_has_its_own_frame_and_only_occupied_pixels_block(tmp_path):
    write_map(tmp_path, np.full((10, 20), 254))
    write(tmp_path / "mask.pgm", b"P2 3 1 255 0 205 150\n")
    mask = MAP.replace("map.png", "mask.pgm").replace("0.1\n", "0.5\n")
    write(tmp_path / "mask.yaml", edited(mask, "0.0, 0.0,", "0.5, 0.5,") + "mode: scale\n")
    scenario = load(tmp_path, ON_MAP, f"world.keepout={tmp_path / 'mask.yaml'}")
    assert np.argwhere(~scenario.grid.free).tolist() == [[0, 1]]
    assert "partial costs are ignored" in scenario.notes[0]


def test_other_keys_in_a_map_file_earn_a_note(tmp_path):
    write_map(tmp_path, swatch(), MAP + "mod: scale\n")
    assert "map.yaml:7: the key 'mod' is ignored. Did you mean" in load(tmp_path, ON_MAP).notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("map.png", "gone.png", "map.yaml:1: image: there is no file"),
        ("map.png", "map.yaml", "not a PGM, PNG or BMP"),
        ("0.1\n", "0\n", "map.yaml:2: resolution: must be at least"),
        ("0.0, 0.0, 0.0", "0, 0", "map.yaml:3: origin: expected [x, y, yaw]"),
        ("0.0, 0.0, 0.0", "nan, 0, 0", "map.yaml:3: origin.0: expected a number"),
        ("negate: 0\n", "", "'negate' is missing"),
        ("0.196", "0.7", "map.yaml:6: free_thresh: is above occupied_thresh"),
        ("0.196", "0.196\nmode: binary", "map.yaml:7: mode"),
        ("negate: 0", "negate: 1", "s.yaml:4: world.robot_radius: a disc of radius 0.2 m fits at"),
        ("map: map.yaml", "map: map.png", "s.yaml:2: world.map: this is an image"),
        ("  robot_radius: 0.2\n", "", "s.yaml:1: world: a map needs 'robot_radius'"),
        (
            "2\nstart: {point: [0.25, 0.25",
            "25\nstart: {point: [0.25, 0.75",
            "not fit there. The nearest cell that would do is [1, 0]",
        ),
        ("0.25, 0.25", "5, 5", "within x 0 to 1 and y 0 to 1 m"),
    ],
)
def test_faults_in_maps(tmp_path, old, new, words):
    assert old in MAP + ON_MAP
    write_map(tmp_path, swatch(), MAP.replace(old, new))
    assert words in refusal(tmp_path, ON_MAP.replace(old, new))


@pytest.mark.parametrize(
    "content",
    [b"P5 9 9 255\nabc", b"P2 2 2 255\n1 2 3", b"P2 1 1 9\n10", b"P2 1 1 9\n-1", b"P2 1 1 9\n "],
)
def test_a_damaged_image_is_refused(tmp_path, content):
    write(tmp_path / "map.yaml", MAP)
    write(tmp_path / "map.png", content)
    assert "map.png cannot be read" in refusal(tmp_path, ON_MAP)


def on_nav2_map(folder, name, start, *overrides):
    if not (NAV2_MAPS / name).is_file():
        pytest.skip(f"Nav2's {name} is not in ../shared/maps")
    return load(folder, ON_MAP, f"world.map={NAV2_MAPS / name}", f"start.point={start}", *overrides)


def test_depot_with_and_without_its_keepout(tmp_path):
    plain = on_nav2_map(tmp_path, "depot.yaml", [2, 8])
    mask = f"world.keepout={NAV2_MAPS / 'depot_keepout.yaml'}"
    masked = on_nav2_map(tmp_path, "depot.yaml", [2, 8], mask)
    # A mask can narrow a passage so that it needs a waypoint off centre.
    assert {*masked.problem.prior.states} - {*masked.grid.off_centre} < {
        *plain.problem.prior.states
    }
    assert len(masked.problem.prior.states) > 1000
    shades = np.asarray(Image.open(NAV2_MAPS / "depot.pgm"))
    assert np.array_equal(plain.occupancy.cells == 0, shades > 205)
    assert len(masked.notes) == 1 and "grey 205" in masked.notes[0]


def test_tb3_sandbox_has_a_way_between_each_two_pillars(tmp_path):
    scenario = on_nav2_map(tmp_path, "tb3_sandbox.yaml", [-1.75, -0.25], "world.robot_radius=0.24")
    grid, cells = scenario.grid, scenario.problem.prior.states
    paths = along(grid.path(cells[a], cells[b]) for a, b in scenario.geometry.edges)
    assert np.hypot(*paths.T).max() < 3 and scenario.notes == ()
    for across, between in itertools.product((-1.1, 0, 1.1), (-0.55, 0.55)):
        for gap in ((across, between), (between, across)):
            assert np.hypot(*(paths - gap).T).min() < 0.2


@pytest.mark.parametrize(
    ("name", "start", "goal", "window"),
    [("depot.yaml", [2, 8], [12, 13], 70), ("tb3_sandbox.yaml", [-1.75, -0.25], [1.75, 0.25], 30)],
)
def test_check_and_run_on_nav2s_maps(tmp_path, capsys, name, start, goal, window):
    changes = [f"regions.Goal={{point: {goal}}}", f"task.formula=[H^1 Goal]^[0,{window}]"]
    changes += ["simulation.slip=0.1", f"world.map={NAV2_MAPS / name}", f"start.point={start}"]
    cell = list(on_nav2_map(tmp_path, name, start, *changes).regions["Goal"][0])
    options = [str(tmp_path / "s.yaml"), "--json", *(f"--set={change}" for change in changes)]
    assert main(["check", *options]) == 0
    assert json.loads(capsys.readouterr().out)["feasible"]
    assert main(["run", *options, "--episodes=3"]) == 0
    episodes = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(episodes) == 3 and all(cell in episode["states"] for episode in episodes)
