"""Small worlds for the driver's tests."""

import json

import numpy as np
import yaml
from PIL import Image

from safe_switch import load_scenario
from safe_switch.world.mask import Mask

STEPS = "[H^1 A]^[0,20]"
SECONDS = "[H^2s A]^[0,3min]"
# A square of 3 m with a tail; the edge from 0 to 1 is the south side.
NODES = {0: (1, 1), 1: (4, 1), 2: (4, 4), 3: (1, 4), 4: (7, 1)}
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 4)]


def write_world(folder, world, start, places, formula=STEPS, **more):
    document = {
        "world": world,
        "start": start,
        "regions": {"A": places},
        "task": {"formula": formula, "pr_des": 0.5, "epsilon": 0.1},
        "simulation": {"slip": 0.0, "rewards": [{"value": 4, "cells": places}]},
    }
    (folder / "world.yaml").write_text(yaml.safe_dump(document | more))
    return load_scenario(folder / "world.yaml")


def drawn(folder, rows=("...", "...", "..."), formula=STEPS, **world):
    """Cells of 0.5 m. With three rows, [1, 1] is around (0.75, 0.75)."""
    world = {"grid": list(rows), "cell_size": 0.5, **world}
    return write_world(folder, world, [1, 1], [[1, 1]], formula)


def write_map(folder, width, height, walls=()):
    """A floor with a wall all round; `walls` are boxes (left, bottom, right, top)."""
    pixels = np.pad(np.full((round(height * 20) - 2, round(width * 20) - 2), 254, np.uint8), 1)
    for wall in walls:
        left, bottom, right, top = (round(metres * 20) for metres in wall)
        pixels[bottom:top, left:right] = 0
    Image.fromarray(pixels[::-1]).save(folder / "floor.pgm")
    (folder / "floor.yaml").write_text(
        "image: floor.pgm\nresolution: 0.05\norigin: [0.0, 0.0, 0.0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return {"map": "floor.yaml", "robot_radius": 0.24}


def hall(folder, width=12.0, height=9.0, walls=(), start=(3.25, 4.25)):
    world = write_map(folder, width, height, walls) | {"cell_size": 0.5}
    return write_world(folder, world, {"point": list(start)}, [{"point": list(start)}])


def write_routes(folder, nodes=NODES, edges=EDGES, limits=None):
    """A Nav2 route graph with each edge both ways. `limits` are in m/s, by edge."""
    features = [
        {"properties": {"id": number}, "geometry": {"type": "Point", "coordinates": list(point)}}
        for number, point in nodes.items()
    ]
    for edge in edges:
        limit = (limits or {}).get(edge)
        for start, end in (edge, edge[::-1]):
            properties = {"id": 100 + len(features), "startid": start, "endid": end}
            if limit:
                properties["metadata"] = {"abs_speed_limit": limit}
            features.append({"properties": properties, "geometry": {"type": "MultiLineString"}})
    features = [{"type": "Feature", **feature} for feature in features]
    (folder / "routes.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return {"routes": "routes.geojson"}


def routes(folder, formula=SECONDS, speed=0.2, limits=None, **more):
    world = write_routes(folder, limits=limits) | {"speed": speed}
    return write_world(folder, world, "0", ["2"], formula, **more)


def box_mask(*sides):
    """A keep-out mask of boxes, each given as left, bottom, right and top."""
    pixels = np.zeros((200, 200), bool)
    for left, bottom, right, top in np.rint(np.reshape(sides, (-1, 4)) * 20).astype(int):
        pixels[bottom:top, left:right] = True
    return Mask(pixels, 0.05, (0.0, 0.0))


def action_to(scenario, origin, target):
    prior = scenario.problem.prior
    actions = (prior.actions[number] for number in prior.offers(prior.index[origin]))
    return next(each for each in actions if scenario.geometry.target(origin, each) == target)
