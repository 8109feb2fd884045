"""The scenario on Nav2's depot map, with three noisy areas of reward."""

from __future__ import annotations

from pathlib import Path

import yaml

AREAS = {1: [2, 10, 6, 14], 3: [10, 1, 14, 4], 1.5: [24, 11, 28, 14]}


def write_depot(map_file: Path, folder: Path) -> Path:
    """`map_file` is depot.yaml of `nav2_bringup`."""
    base = {"point": [5, 7.5]}
    keys = {
        "world": {"map": str(map_file.resolve()), "cell_size": 0.5, "robot_radius": 0.2},
        "start": base,
        "regions": {"Base": [dict(base)], "P": [{"point": [25, 8]}]},
        "task": {"formula": "[H^1 P]^[0,120] * [H^1 Base]^[0,120]", "pr_des": 0.9, "epsilon": 0.15},
        "learning": {"method": "certified"},
        "simulation": {
            "slip": 0.05,
            "reward_noise": 0.5,
            "rewards": [{"value": value, "cells": [{"box": box}]} for value, box in AREAS.items()],
        },
    }
    path = folder / "depot-areas.yaml"
    path.write_text(yaml.safe_dump(keys), encoding="utf-8")
    return path
