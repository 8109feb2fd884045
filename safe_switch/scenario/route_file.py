"""What a file of routes holds, whichever tool wrote it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from safe_switch.world.routes import RouteGraph

ROUTE_FILE_BYTES = 32 * 2**20


@dataclass(frozen=True)
class RouteFile:
    """A graph with its floors, and with operations that have no times yet."""

    graph: RouteGraph
    notes: list[str]
    cabins: Mapping[str, str] = field(default_factory=dict)  # the lift that each such node is in
    named: tuple[str, ...] = ()  # the nodes that are regions too
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names of nodes
