"""A small site that takes orders."""

from safe_switch import load_scenario

TEXT = """
world: {grid: ["....", ".#..", "...."], cell_size: 1, speed: 0.5, tick: 4s}
start: [0, 0]
regions: {A: [[0, 3]], B: [[2, 3]], Café: [[2, 0]]}
jobs:
  Loaded: {at: &all [[0, 3], [2, 3], [2, 0]], service: load, takes: 5s, epsilon: 0.01}
  Unloaded: {at: *all, service: unload, takes: 5s, epsilon: 0.01}
task: {pr_des: 0.9, epsilon: 0.05}
orders: {idle: wait}
simulation:
  rewards: [{value: 1, cells: [[0, 1]]}]
"""


def site_file(folder, text=TEXT):
    path = folder / "site.yaml"
    path.write_text(text, encoding="utf-8")
    return path


def site(folder, *changes):
    return load_scenario(site_file(folder), changes)


def delivery(name, source="A", target="B", **more):
    stops = [{"at": source, "job": "Loaded"}, {"at": target, "job": "Unloaded"}]
    return {"id": name, "stops": stops, **more}
