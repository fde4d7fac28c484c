"""What all nodes must agree on before they start."""

import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.localization.assumptions import Area, Assumptions
from bp_tracking.localization.learning import (
    fit_offset_and_slope,
    starting_model,
    statistics_from_ranks,
)
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.network import Network, Point

LARGE_NETWORK = 64  # nodes with ranges; path loss is slower to learn, so 5 times as many with RSS


class SurveyPlan(NamedTuple):
    """The settings of a localization that are the same at every node."""

    kind: str
    given: Assumptions
    reach: float  # about the length of the longest links
    depth: int  # the most hops that a node is from its third nearest anchor
    room: Area  # the area if it is given, else a generous one
    core: Area  # the area if it is given, else the box around the anchors
    is_large: bool  # then fewer rounds are spent on the last few per cent of accuracy
    seed: int = 0
    starting_bias: float = 0.0  # of the ranges, unless one is given

    def model(self) -> LinkModel:
        """Return the link model that learning starts from."""
        return starting_model(self.kind, self.given, self.reach, self.starting_bias)

    def generator(self, *purpose: str) -> np.random.Generator:
        """Return a stream of random numbers that depends only on the seed and the purpose."""
        return np.random.default_rng([self.seed, *(zlib.crc32(p.encode()) for p in purpose)])


def make_survey_plan(
    kind: str,
    given: Assumptions,
    anchors: Mapping[str, Point],
    graph: Mapping[str, Iterable[str]],
    seed: int,
    ranges: Iterable[float] = (),
) -> SurveyPlan:
    """Check the anchors, and work out the scale and depth of the network.

    The scale comes from the radius if one is given, else from the ranges, else from the anchors.
    """
    check_anchors(anchors, given)
    points, ranges = np.array(list(anchors.values())), list(ranges)
    reach = given.radius or 0.75 * float(np.hypot(*np.ptp(points, axis=0)))
    if ranges and not given.radius:
        reach = max(float(np.percentile(ranges, 90)), 0.01)
    depth = _depth(anchors, graph)
    (x0, y0), (x1, y1), margin = (
        points.min(axis=0).tolist(),
        points.max(axis=0).tolist(),
        depth * reach,
    )
    core, room = (x0, y0, x1, y1), (x0 - margin, y0 - margin, x1 + margin, y1 + margin)
    return SurveyPlan(
        kind,
        given,
        reach,
        depth,
        given.area or room,
        given.area or core,
        len(graph) > LARGE_NETWORK * (1 if kind == "range" else 5),
        seed,
    )


def plan_for(network: Network, given: Assumptions, seed: int, bias: float = 0.0) -> SurveyPlan:
    """Make the plan for a network whose readings are all at hand, and may be long by `bias`."""
    graph = network.graph
    sighted = {end for bearing in network.bearings for end in bearing[:2]}
    anchors = {n: point for n, point in network.anchors.items() if graph[n] or n in sighted}
    known = bias if given.bias is None else given.bias
    ranges = [
        v - known for links in graph.values() for v in links.values() if network.kind == "range"
    ]
    try:
        plan = make_survey_plan(network.kind, given, anchors, graph, seed, ranges)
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


def check_anchors(anchors: Mapping[str, Point], given: Assumptions) -> None:
    """Refuse anchors that are too few, in a line, or outside the given area."""
    if len(anchors) < 3:
        raise InputError(
            f"{len(anchors)} anchor(s) have links, and three that are not in a line are needed; "
            "give x and y for more sensors"
        )
    points = np.array(list(anchors.values()))
    offsets = points - points.mean(axis=0)
    length, width = np.ptp(offsets @ np.linalg.svd(offsets, full_matrices=False)[2].T, axis=0)
    if width <= max(0.005 * length, min(given.range_std or 0, 0.05 * length)):
        raise InputError(
            "the anchors are collinear, so the network's mirror image in their line fits as well; "
            "give x and y for a sensor off that line"
        )
    if given.area:
        slack = 0.05 * np.subtract(given.area[2:], given.area[:2])
        outside = (points < given.area[:2] - slack) | (points > given.area[2:] + slack)
        for name in np.array(list(anchors))[outside.any(axis=1)].tolist():
            raise InputError(f"the anchor {name!r} is outside the area; give x0, y0, x1, y1")


def _depth(anchors: Iterable[str], graph: Mapping[str, Iterable[str]]) -> int:
    """Spread the anchors' names, hop by hop, until every node has three or hears of no more."""
    known = {name: {name}.intersection(anchors) for name in graph}
    hops = 0
    while grown := {
        name: wider
        for name, own in known.items()
        if len(own) < 3 and (wider := own.union(*(known[other] for other in graph[name]))) != own
    }:
        known.update(grown)
        hops += 1
    return max(hops, 1)
