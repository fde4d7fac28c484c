"""Who hears whom."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np

from bp_tracking.models import Placement
from bp_tracking.schema import Field, Identifier, LocatedError, Schema, suggest
from bp_tracking.site.floor_plan import FloorPlan, is_blocked


class Radio(Schema):
    radius: float | None = Field(
        default=None,
        gt=0,
        description="Metres within which sensors are neighbours; with neither this nor `links`, "
        "the smallest that connects them",
    )
    needs_sight: bool = Field(default=False, description="Walls and racks cut links by radius")
    links: tuple[tuple[Identifier, Identifier], ...] = Field(
        default=(), description="Further neighbours, as `[id, id]` pairs"
    )


def connecting_radius(sensors: Sequence[Placement]) -> float:
    """The longest link of the minimum spanning tree (Prim), rounded up to a centimetre."""
    points = np.array([(sensor.x, sensor.y) for sensor in sensors])
    gaps, outside = np.full(len(points), np.inf), np.ones(len(points), bool)
    newest, longest = 0, 0.0
    for _ in points[1:]:
        outside[newest] = False
        gaps = np.where(outside, np.minimum(gaps, np.hypot(*(points - points[newest]).T)), np.inf)
        newest = int(gaps.argmin())
        longest = max(longest, gaps[newest])
    return math.floor(longest * 100 + 1) / 100


def build_graph(sensors: Sequence[Placement], radio: Radio, plan: FloorPlan) -> "nx.Graph[str]":
    """Return the connected radio graph, or raise a LocatedError that says why there is none."""
    ids = [sensor.id for sensor in sensors]
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(ids)
    for index, link in enumerate(radio.links):
        for end in link:
            if end not in graph:
                cause = f"unknown sensor {end!r}; {suggest(end, ids)}"
                raise LocatedError(("radio", "links", index), cause)
        if link[0] == link[1]:
            raise LocatedError(("radio", "links", index), "links a sensor to itself")
        graph.add_edge(*link)

    if radio.radius or not radio.links:
        points = np.array([(sensor.x, sensor.y) for sensor in sensors])
        radius = radio.radius or connecting_radius(sensors)
        segments = plan.segments()
        # A k-d tree would save little, and importing SciPy costs each sensor process 30 MB.
        for index, point in enumerate(points):
            near = np.flatnonzero(np.hypot(*(points[:index] - point).T) <= radius)
            if radio.needs_sight:
                near = near[~is_blocked(segments, points[near], point)]
            graph.add_edges_from((ids[index], ids[other]) for other in near)

    if not nx.is_connected(graph):
        cut_off = sorted(set(ids) - max(nx.connected_components(graph), key=len))
        named = ", ".join(cut_off[:8]) + (", ..." if len(cut_off) > 8 else "")
        needed = connecting_radius(sensors)
        remedy = (
            f"a radius of {needed:g} m connects them"
            if needed > (radio.radius or 0)
            else "add links"
        )
        raise LocatedError(
            ("radio",), f"the network is disconnected: {named} cannot reach the rest; {remedy}"
        )
    return graph
