"""What all nodes must agree on before they start."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.box import Box
from bp_tracking.localization.learning import (
    fit_offset_and_slope,
    starting_model,
    statistics_from_ranks,
)
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.network import Network, Node
from bp_tracking.localization.plane import Plane

LARGE_NETWORK = 64  # nodes with ranges; path loss is slower to learn, so 5 times as many with RSS


class SurveyPlan(NamedTuple):
    """The settings of a localization that are the same at every node."""

    kind: str
    given: Assumptions
    reach: float  # about the length of the longest links
    depth: int  # the most hops that a node is from its third nearest anchor, or fourth with heights
    room: Box  # the limits that are given, and generous ones for the rest
    core: Box  # the area if it is given, else the rectangle around the anchors
    walls: Box | None  # the limits that are given, and infinity for the rest
    anchors: tuple[str, ...]
    plane: Plane  # parallel to the anchors', and through their mean; it faces away from the room
    thickness: float  # how far the outermost anchor is in front of that plane
    is_large: bool  # then fewer rounds are spent on the last few per cent of accuracy
    seed: int = 0
    starting_bias: float = 0.0  # of the ranges, unless one is given

    @property
    def dimensions(self) -> int:
        """Three if heights are to be found, and otherwise two."""
        return len(self.room) // 2

    def distance_from_usual(self, points: Array) -> Array | float:
        """Return how far each column of points is from where nodes are when nothing else says.

        Most are among the anchors, and below a ceiling. That is where the search starts.
        """
        away = 0.0
        if not self.given.area:
            away = np.hypot(*(points[:2] - points[:2].clip(*np.reshape(self.core, (2, 2, 1)))))
        if self.dimensions == 3:
            return np.maximum(away, self.plane.heights(points.T) - self.thickness)
        return away

    def model(self) -> LinkModel:
        """Return the link model that learning starts from."""
        return starting_model(self.kind, self.given, self.reach, self.starting_bias)

    def generator(self, *purpose: str) -> np.random.Generator:
        """Return a stream of random numbers that depends only on the seed and the purpose."""
        return np.random.default_rng([self.seed, *(zlib.crc32(p.encode()) for p in purpose)])


def make_survey_plan(
    kind: str,
    given: Assumptions,
    anchors: Sequence[Node],
    graph: Mapping[str, Iterable[str]],
    seed: int,
    ranges: Iterable[float] = (),
    dimensions: int = 2,
) -> SurveyPlan:
    """Check the anchors, and work out the scale and depth of the network.

    The scale comes from the radius if one is given, else from the ranges, else from the anchors.
    """
    check_anchors(anchors, given, dimensions)
    names, ranges = tuple(node.id for node in anchors), list(ranges)
    points = np.array([node.place(dimensions) for node in anchors], float)
    reach = given.radius or 0.75 * float(np.hypot.reduce(np.ptp(points, axis=0)))
    if ranges and not given.radius:
        reach = max(float(np.percentile(ranges, 90)), 0.01)
    depth = _depth(names, graph, dimensions + 1)
    walls, around = _walls(given)[:, :dimensions], np.array([points.min(0), points.max(0)])
    generous = around.clip(*walls) + np.array([[-1], [1]]) * (depth * reach)
    room, plane = np.where(np.isfinite(walls), walls, generous), Plane.nearest_to(points)
    # Where the room does not say, the nodes are taken to be below.
    if plane.heights(room.mean(axis=0) - 0.1 * reach * np.eye(dimensions)[-1]) > 0:
        plane = plane._replace(normal=tuple(-each for each in plane.normal))
    return SurveyPlan(
        kind,
        given,
        reach,
        depth,
        _as_box(room),
        given.area or _as_box(around[:, :2]),
        _as_box(walls) if np.isfinite(walls).any() else None,
        names,
        plane,
        float(plane.heights(points).max()),
        len(graph) > LARGE_NETWORK * (1 if kind == "range" else 5),
        seed,
    )


def plan_for(
    network: Network, given: Assumptions, seed: int, bias: float = 0.0, dimensions: int = 2
) -> SurveyPlan:
    """Make the plan for a network whose readings are all at hand, and may be long by `bias`."""
    graph = network.graph
    sighted = {end for bearing in network.bearings for end in bearing[:2]}
    anchors = [network.by_id[n] for n in network.anchors if graph[n] or n in sighted]
    known = bias if given.bias is None else given.bias
    ranges = [
        v - known for links in graph.values() for v in links.values() if network.kind == "range"
    ]
    try:
        plan = make_survey_plan(network.kind, given, anchors, graph, seed, ranges, dimensions)
    except InputError as error:
        raise InputError(f"{network.source}: {error}") from None
    return plan._replace(starting_bias=bias)


def fixed_model(network: Network, plan: SurveyPlan) -> LinkModel:
    """Return the link model for methods that learn nothing.

    It holds what is given, and otherwise no outliers, an ideal disc and a guess at the path loss.
    """
    given = plan.given.replace(
        outliers=plan.given.outliers or 0.0, detection=plan.given.detection or 1.0
    )
    model = starting_model(plan.kind, given, plan.reach)
    if not model.is_rss:
        return model
    values = model.rising([v for links in network.graph.values() for v in links.values()])
    return fit_offset_and_slope(model, given, statistics_from_ranks(model, values, plan.reach), 1)


def check_has_distances(network: Network, method: str) -> None:
    """Refuse a network of nothing but bearings, for a method that cannot use them."""
    if not any(network.graph.values()):
        raise InputError(
            f"{network.source}: {method} needs ranges or RSS, and the links have only bearings; "
            "choose the method aps-aoa"
        )


def check_anchors(anchors: Sequence[Node], given: Assumptions, dimensions: int) -> None:
    """Refuse anchors that are too few, in a line, outside the given area, or short of a height."""
    if len(anchors) < 3:
        raise InputError(
            f"{len(anchors)} anchor(s) have links, and three that are not in a line are needed; "
            "give x and y for more sensors"
        )
    for node in anchors if dimensions == 3 else ():
        if node.z is None:
            raise InputError(f"the anchor {node.id!r} has no z, which three dimensions need")
    points = np.array([node.place(dimensions) for node in anchors], float)
    offsets = points - points.mean(axis=0)
    length, width = np.ptp(offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T, axis=0)
    if width <= max(0.005 * length, min(given.range_std or 0, 0.05 * length)):
        raise InputError(
            "the anchors are collinear, so the network's mirror image in their line fits as well; "
            "give x and y for a sensor off that line"
        )
    if given.area:
        slack = 0.05 * np.subtract(given.area[2:], given.area[:2])
        outside = (points[:, :2] < given.area[:2] - slack) | (
            points[:, :2] > given.area[2:] + slack
        )
        for node in compress(anchors, np.any(outside, axis=1).tolist()):
            raise InputError(f"the anchor {node.id!r} is outside the area; give x0, y0, x1, y1")


def _walls(given: Assumptions) -> Array:
    """Return the least and the most of x, y and z, which are infinite where they are not given."""
    x0, y0, x1, y1 = given.area or (None,) * 4
    limits = np.array([[x0, y0, given.lowest], [x1, y1, given.highest]], float)
    return np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)


def _as_box(corners: Array) -> Box:
    return tuple(corners.ravel().tolist())


def _depth(anchors: Iterable[str], graph: Mapping[str, Iterable[str]], enough: int) -> int:
    """Spread the anchors' names, hop by hop, until every node has enough or hears of no more."""
    known = {name: {name}.intersection(anchors) for name in graph}
    hops = 0
    while grown := {
        name: wider
        for name, own in known.items()
        if len(own) < enough
        and (wider := own.union(*(known[other] for other in graph[name]))) != own
    }:
        known.update(grown)
        hops += 1
    return max(hops, 1)
