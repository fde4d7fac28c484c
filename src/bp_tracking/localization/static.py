"""Locating a whole network that stands still, by any method."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.localization import mixture
from bp_tracking.localization.ambiguity import (
    MIN_MODE_PROBABILITY,
    check_ambiguity,
    position_of,
    split_modes,
)
from bp_tracking.localization.baselines.afl import afl
from bp_tracking.localization.baselines.aps_aoa import aps_aoa
from bp_tracking.localization.baselines.cab import cab
from bp_tracking.localization.baselines.dv_hop import dv_hop
from bp_tracking.localization.baselines.geometry import Geometry
from bp_tracking.localization.baselines.mds import mds_map
from bp_tracking.localization.baselines.n_hop import n_hop
from bp_tracking.localization.default import locate_by_default
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture
from bp_tracking.localization.neighbourhood import Neighbourhood
from bp_tracking.localization.network import Network, Node, Position
from bp_tracking.localization.packet import Packet, Program, run_programs
from bp_tracking.localization.plan import SurveyPlan, check_has_distances, fixed_model
from bp_tracking.localization.result import Localization
from bp_tracking.localization.thesis import methods as thesis
from bp_tracking.localization.thesis.variant import Variant

DEFAULT_METHOD = "linear-nbp"
BY_BEARINGS = "aps-aoa"
BASELINES: dict[str, Callable[[Geometry], Array]] = {
    "mds-map": mds_map,
    "mds-map-p": partial(mds_map, patched=True),
    "mds-map-pr": partial(mds_map, patched=True, refine=True),
    "dv-hop": dv_hop,
    "afl": afl,
    "n-hop": n_hop,
    "cab": cab,
    "cab-ea": cab,
    "cab-ew": partial(cab, equal_width=True),
}
STATIC_METHODS = (DEFAULT_METHOD, *thesis.THESIS_METHODS, *BASELINES, BY_BEARINGS)


def locate(network: Network, plan: SurveyPlan, method: str, variant: Variant) -> Localization:
    """Run one method, then mark the nodes whose position the links leave open."""
    if method == BY_BEARINGS:
        return _by_bearings(network, plan)
    check_has_distances(network, method)
    if method.startswith("cab") and not _hears_two_anchors(network):
        raise InputError(
            f"{network.source}: {method} uses only the readings of anchors, and no node has links "
            "to two of them; choose a method that uses the other links, such as the default"
        )
    if method == DEFAULT_METHOD:
        return locate_by_default(network, plan, variant.particles)
    model, scalars = fixed_model(network, plan), 0
    if method in BASELINES:
        geometry = Geometry(network, model)
        found = _with_misfit(network, geometry, BASELINES[method](geometry), model)
    else:
        problem = thesis.Problem(network, plan)
        beliefs = thesis.THESIS_METHODS[method](problem, variant) if len(problem.unknowns) else {}
        found = {n: position_of(Node(n), *split_modes(*belief)) for n, belief in beliefs.items()}
        scalars = problem.scalars
    programs = {
        node.id: _with_ambiguity(node, found.get(node.id), network, model, plan)
        for node in network.nodes
    }
    positions, _ = run_programs(programs, network.graph)
    return Localization([positions[node.id] for node in network.nodes], model, scalars)


def _by_bearings(network: Network, plan: SurveyPlan) -> Localization:
    if not network.bearings:
        raise InputError(
            f"{network.source}: {BY_BEARINGS} needs the directions in which nodes see each other; "
            "add a bearing column to links.csv, or choose another method"
        )
    beliefs = {name: mixture.isotropic(*found) for name, found in aps_aoa(network).items()}
    positions = [position_of(node, beliefs.get(node.id)) for node in network.nodes]
    return Localization(positions, plan.model(), 0)


def _hears_two_anchors(network: Network) -> bool:
    unknown = (links for name, links in network.graph.items() if name not in network.anchors)
    return any(len(network.anchors.keys() & links) >= 2 for links in unknown)


def _with_misfit(
    network: Network, geometry: Geometry, points: Array, model: LinkModel
) -> Mapping[str, Position]:
    """The baselines know no uncertainty, so take that from how badly each node's links fit."""
    positions = {}
    for node, point, row in zip(network.nodes, points, geometry.lengths, strict=True):
        if np.isfinite(point).all() and np.isfinite(points[row.indices]).any():
            misfit = np.hypot(*(points[row.indices] - point).T) - row.data
            variance = max(float(np.nanmean(misfit**2)), model.variance * (not model.is_rss))
            positions[node.id] = position_of(node, mixture.isotropic(point, variance + 1e-9))
    return positions


def _with_ambiguity(
    node: Node, found: Position | None, network: Network, model: LinkModel, plan: SurveyPlan
) -> Program[Position]:
    """Say what the links leave open, but keep the method's own answer, which is being compared."""
    readings, found = network.own_readings[node.id], found or position_of(node, None)
    greetings = yield Packet(height=node.z, readings=readings)
    neighbourhood = Neighbourhood(node, readings, greetings, model)
    own: Mixture | None = None if found.status == "unlocated" else np.array([[1.0, *found[1:6]]])
    belief, second_mode = yield from check_ambiguity(node, own, neighbourhood, model, plan)
    if belief is None:
        return position_of(node, None)
    if (
        second_mode is None
        or second_mode[0, 0] > 1 - MIN_MODE_PROBABILITY
        or (found.status == "mirror" and mixture.mahalanobis(belief, second_mode)[0] < 3)
    ):
        return found
    dx, dy = (second_mode[0, 1:3] - belief[0, 1:3]) / 2
    return found._replace(
        var_x=found.var_x + dx * dx,
        cov_xy=found.cov_xy + dx * dy,
        var_y=found.var_y + dy * dy,
        status="mirror",
        candidates=position_of(node, belief, second_mode).candidates,
    )
