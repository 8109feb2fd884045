import pytest
from support.scenario_files import GRID, ROWS, edited, load, meaning, refusal, write

ROOM = "type octile\nheight 3\nwidth 4\nmap\n.G..\n@STG\nOW..\n"
ON_ROOM = edited(GRID, ROWS, "  map: room.map\n")


@pytest.mark.parametrize(
    "content",
    [
        ROOM,
        ROOM.replace("\n", " \r\n").encode("utf-16"),
        ROOM.replace("height 3\nwidth 4", "Width 4\nHeight 3") + "\n\n",
        ROOM.rstrip(),
    ],
)
def test_a_movingai_map_is_the_grid_that_it_draws(tmp_path, content):
    write(tmp_path / "room.map", content)
    assert meaning(load(tmp_path, ON_ROOM)) == meaning(load(tmp_path, GRID))


def test_it_needs_no_sizes_and_passes_over_those_of_a_nav2_map(tmp_path):
    write(tmp_path / "room.map", ROOM)
    plain = load(tmp_path, edited(ON_ROOM, "  cell_size: 0.5\n", ""))
    sized = load(tmp_path, ON_ROOM, "world.robot_radius=0.24")
    assert meaning(plain) == meaning(sized) and plain.grid.cell_size == 1
    assert plain.notes == () and "robot_radius is ignored" in sized.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("height 3", "height 4", "it has 3 rows, but its height is 4"),
        ("OW..", "OW.", "room.map:7: this row has 3 cells"),
        ("OW..", "OW.x", "room.map:7: 'x' is not a cell"),
        ("width 4\n", "", "room.map:1: a MovingAI map begins with"),
        (ROOM, "", "room.map:1: a MovingAI map begins with"),
        ("map\n", "", "room.map:4: expected 'type octile'"),
    ],
)
def test_faults_in_a_movingai_map(tmp_path, old, new, words):
    write(tmp_path / "room.map", edited(ROOM, old, new))
    assert words in refusal(tmp_path, ON_ROOM)
