"""A refusal's remedy is about its own cause."""

import json

import pytest
from support.scenario_files import GRAPHML, GRID, edited, refusal, ring


@pytest.mark.parametrize(
    ("old", "new", "fitting", "unfitting"),
    [
        ("[[2, 3]]", "[[2, 3]", "Close each bracket", "quotes"),
        ("pr_des: 0.9", "pr_des 0.9", "colon that is missing", "bracket"),
        ("  epsilon", "     epsilon", "Indent the keys", "formula"),
        ("episodes: 10", 'episodes: "10', "Close the quotation mark", "indent"),
        ("episodes: 10", r'episodes: "C:\maps"', "single quotes", "indent"),
        ("pr_des: 0.9", "pr_des:", "has no value", "comment"),
        ("pr_des: 0.9", "pr_des: #0.9", "begins a comment", "unit"),
        ("pr_des: 0.9", "pr_des: 9/10", "in decimals", "unit"),
        ("pr_des: 0.9", "pr_des: 0.9.1", "expected a number, but", "unit"),
        ("pr_des: 0.9", "pr_des: 0.9, 0.8", "expected a number, but", "commas"),
        ("[[2, 3]]", "[]", "this region is empty", "open a way"),
        ("version: 1", "version: 0", "Change it", "Upgrade"),
    ],
)
def test_a_fault_in_a_scenario(tmp_path, old, new, fitting, unfitting):
    message = refusal(tmp_path, edited(GRID, old, new)).replace(str(tmp_path), "")
    assert fitting in message and unfitting not in message


def test_a_path_that_names_no_file(tmp_path):
    assert "relative" in refusal(tmp_path, GRID, "world={graph: none}")
    assert "A relative" not in refusal(tmp_path, GRID, f"world={{graph: {tmp_path}/none}}")
    assert "is a folder" in refusal(tmp_path, GRID, f"world={{graph: {tmp_path}}}")


@pytest.mark.parametrize(("text", "key"), [(GRAPHML, "graph"), (json.dumps(ring()), "routes")])
def test_a_world_in_place_of_its_scenario(tmp_path, text, key):
    assert f"Name it in a scenario, as 'world.{key}'" in refusal(tmp_path, text)


@pytest.mark.parametrize(
    ("world", "words"),
    [
        ("{graph: depot.geojson}", "belongs under world.routes"),
        ("{routes: depot.yaml, speed: 1}", "belongs under world.map"),
        ("{map: drawn.GraphML}", "belongs under world.graph"),
    ],
)
def test_a_file_under_the_wrong_key(tmp_path, world, words):
    assert words in refusal(tmp_path, GRID, f"world={world}")


def test_a_place_where_the_formula_needs_a_region(tmp_path):
    graph = "world={graph: {P: {Go: Base}, Base: {Go: P}}}", "start=P", "regions={P: P}"
    assert "Add 'Base: [Base]' to regions" in refusal(tmp_path, GRID, *graph)
