"""`safe-switch draw`, which shows a map or a route graph before there is a scenario."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from safe_switch.cli import options
from safe_switch.errors import InputError
from safe_switch.reports.check_pictures import site_figure
from safe_switch.scenario.entry import Entry, Source, shorten
from safe_switch.scenario.map_file import read_map
from safe_switch.scenario.route_world import read_route_file
from safe_switch.scenario.text import require_format
from safe_switch.world.routes import RouteGraph


def draw_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--map", metavar="FILE", help="as world.map: the YAML file of a Nav2 map")
    add("--routes", metavar="FILE", help="as world.routes: a graph of Nav2 or Open-RMF")
    add("--floor", metavar="NAME", help="the floor to draw, if the graph has several")
    add("--frame", metavar="NAME", default="map", help="as world.frame (default: map)")
    options.add_plot(parser, "into this file (default: site.png)")
    parser.set_defaults(plot="site.png")


def draw_command(arguments: Namespace) -> None:
    if arguments.map is None and arguments.routes is None:
        raise InputError("there is nothing to draw. Give --map, --routes or both")
    occupancy, graph = None, None
    notes: list[str] = []
    if arguments.map is not None:
        occupancy, notes = read_map(_entry("map", arguments.map))
    if arguments.routes is not None:
        file = read_route_file(_entry("routes", arguments.routes), 1.0, arguments.frame)
        graph = _one_floor(file.graph, arguments.floor)
        notes += file.notes
    for text in notes:
        options.note(text)
    site_figure(occupancy, graph).savefig(arguments.plot, dpi=130)
    print(arguments.plot)


def _entry(key: str, value: str) -> Entry:
    """A flag's value, as if it stood under `world.KEY`."""
    entry = Entry(value, Source(f"--{key}", Path.cwd()), 1)
    require_format(key, entry)
    return entry


def _one_floor(graph: RouteGraph, floor: str | None) -> RouteGraph:
    floors = graph.by_floor
    if floor in floors:
        return floors[floor]
    if len(floors) > 1:
        raise InputError(f"give --floor one of the graph's floors: {shorten(', '.join(floors))}")
    if floor is not None:
        raise InputError(f"the graph has one floor, and it is not {floor!r}. Leave --floor out")
    return graph
