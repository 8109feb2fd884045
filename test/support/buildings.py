"""A small building in the format of Open-RMF's navigation graphs."""

import yaml

BUILDING = """\
world: {routes: 0.yaml, speed: 0.2, doors: {takes: 3s}, lifts: {takes: 20s}}
start: dock
task: {formula: "[ward]^[0,5min]", pr_des: 0.5, epsilon: 0.1}
simulation: {rewards: [{value: 1, cells: [dock]}]}
"""


def building(shift=0):
    """dock, a door, 1 and the cabin 2; above them the cabin 3 and ward; the cabin 5 and roof."""

    def vertex(x, **options):
        return [x + shift, shift, {"name": "", **options}]

    door, slow = {"door_name": "front door"}, {"speed_limit": 0.1}
    return {
        "building_name": "small",
        "lifts": {"main": {"position": [4, 0, 0], "dims": [2, 2]}},
        "levels": {
            "L1": {
                "vertices": [vertex(0, name="dock"), vertex(2), vertex(4, lift="main")],
                "lanes": [[0, 1, door], [1, 0, door], [1, 2, door], [2, 1, {"speed_limit": 0}]],
            },
            "L2": {
                "vertices": [vertex(4.06, lift="main"), vertex(2, name="ward")],
                "lanes": [[0, 1, slow], [1, 0, {}]],
            },
            "L3": {
                "vertices": [vertex(4, lift="main"), vertex(2, name="roof")],
                "lanes": [[0, 1, {"is_bidirectional": True}]],
            },
            "empty": {"vertices": [], "lanes": []},
        },
    }


def write_building(folder, shift=0):
    (folder / "0.yaml").write_text(yaml.safe_dump(building(shift), default_flow_style=None))
    (folder / "building.yaml").write_text(BUILDING)
