"""Who hears whom."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from bp_tracking.models import Placement, SensorModel
from bp_tracking.schema import Field, Identifier, LocatedError, Schema, suggest
from bp_tracking.site.floor_plan import FloorPlan

_MAX_USUAL_HOPS = 4  # on a grid, that is 80 other sensors
_HELD_WITHIN = 0.8  # of the sensors' spacing: half a diagonal, and a little


class Radio(Schema):
    """Which sensors are neighbours: those within a radius, those listed, or both."""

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
    """Return the least radius that connects the placed sensors, rounded up to a centimetre.

    It is the longest link of their minimum spanning tree, which Prim's algorithm finds.
    """
    points = np.array([(sensor.x, sensor.y) for sensor in sensors if sensor.is_known])
    gaps, outside = np.full(len(points), np.inf), np.ones(len(points), bool)
    newest, longest = 0, 0.0
    for _ in points[1:]:
        outside[newest] = False
        gaps = np.where(outside, np.minimum(gaps, np.hypot(*(points - points[newest]).T)), np.inf)
        newest = int(gaps.argmin())
        longest = max(longest, gaps[newest])
    return math.floor(longest * 100 + 1) / 100


def find_neighbours(
    sensors: Sequence[Placement], radio: Radio, plan: FloorPlan
) -> dict[str, set[str]]:
    """Return each sensor's neighbours, or raise a LocatedError if they are not all connected.

    Sensors call this, and NetworkX or SciPy would each add 20 MB to their processes.
    """
    ids = [sensor.id for sensor in sensors]
    graph: dict[str, set[str]] = {name: set() for name in ids}
    for index, link in enumerate(radio.links):
        for end in link:
            if end not in graph:
                cause = f"unknown sensor {end!r}; {suggest(end, ids)}"
                raise LocatedError(("radio", "links", index), cause)
        if link[0] == link[1]:
            raise LocatedError(("radio", "links", index), "links a sensor to itself")
        graph[link[0]].add(link[1])
        graph[link[1]].add(link[0])

    if radio.radius or not radio.links:
        points = np.array([(sensor.x, sensor.y) for sensor in sensors])
        radius = radio.radius or connecting_radius(sensors)
        known = np.array([sensor.is_known for sensor in sensors])
        for index, point in enumerate(points):
            near = np.flatnonzero(np.hypot(*(points - point).T) <= radius)
            if radio.needs_sight:
                near = near[~plan.hides(points[near], point)]
            # A sensor without a position has the links that are listed or, if none are, all.
            near = near[known[near] & known[index]]
            if not radio.links:
                near = np.union1d(near, np.flatnonzero(~(known & known[index])))
            for other in near[near < index]:
                graph[ids[index]].add(ids[other])
                graph[ids[other]].add(ids[index])

    reached = set(breadth_first(graph, ids[0]))
    if len(reached) < len(ids):
        cut_off = sorted(reached if 2 * len(reached) < len(ids) else set(ids) - reached)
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


def breadth_first(graph: Mapping[str, Iterable[str]], start: str) -> list[str]:
    """Return the sensors that `start` can reach, nearest first."""
    order, seen = [start], {start}
    for sensor in order:
        found = sorted(set(graph[sensor]) - seen)
        order += found
        seen.update(found)
    return order


def rings_around(
    graph: Mapping[str, Iterable[str]], start: str, hops: int, until: Collection[str] = ()
) -> list[set[str]]:
    """Return the sensors that are 0, 1, 2, ... links from `start`, up to `hops`.

    It stops sooner when it has all of `until`, or the whole graph.
    """
    rings, seen = [{start}], {start}
    while len(rings) <= hops and not all(name in seen for name in until or graph):
        rings.append(set().union(*(graph[sensor] for sensor in rings[-1])) - seen)
        seen |= rings[-1]
    return rings


def hops_to_readers(graph: Mapping[str, set[str]], models: Mapping[str, SensorModel]) -> int:
    """Return how many links can lie between the holder of a target and a sensor that reads it."""
    points = {name: (m.placement.x, m.placement.y) for name, m in models.items()}
    reach = {name: m.detection.reach(0) if m.detection else math.inf for name, m in models.items()}
    most = 1
    for holder, point in points.items():
        spacing = min((math.dist(point, points[name]) for name in graph[holder]), default=0.0)
        for hops, ring in enumerate(rings_around(graph, holder, _MAX_USUAL_HOPS)):
            if hops > most and any(
                math.dist(point, points[name]) <= reach[name] + _HELD_WITHIN * spacing
                for name in ring
            ):
                most = hops
    return most
