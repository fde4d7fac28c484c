"""Whether the network's mirror image in the plane of its anchors fits as well, in three dimensions.

Anchors are often all on one ceiling, or nearly so, and no node alone can tell which side the
network is on. So the nodes sample twice, the second time from their mirror images. Each side of the
plane then has two states: the one sampled there, and the reflection of the other. The better of
them stands for its side. So with anchors exactly in one plane the sides tie, however the sampling
went.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.localization import box, mixture, symmetric
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, squared_lengths
from bp_tracking.localization.neighbourhood import Neighbourhood
from bp_tracking.localization.network import Node
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan

STATES = 4  # the first sampling, the second, the image of the first, and that of the second
# Nats by which one side must fit better. The noise of sampling adds the root of the nodes' count.
_DECISIVE = 7.0


class Sides(NamedTuple):
    """Which of the four states stands for the better side, and which for an undecided other."""

    best: int
    rival: int | None


def reflected(node: Node, particles: Array, plan: SurveyPlan) -> Array:
    """Return the mirror image of a node's particles, but for the coordinates that were given."""
    image, axes = particles.copy(), node.free_axes(plan.dimensions)
    image[:axes] = plan.plane.reflected(particles[: plan.dimensions].T).T[:axes]
    return image


def reflected_belief(node: Node, belief: Mixture, plan: SurveyPlan) -> Mixture:
    """Return the mirror image of one Gaussian in the same way."""
    turn = np.eye(3)
    if node.z is None:
        turn -= 2 * np.outer(plan.plane.normal, plan.plane.normal)
    covariance = turn @ symmetric.matrix_of(mixture.triangles(belief)[0]) @ turn
    return mixture.single(reflected(node, mixture.means(belief).T, plan)[:, 0], covariance)


def image_if_apart(own: Mixture, rival: Mixture, plan: SurveyPlan) -> Array | None:
    """Return the rival's place, unless the second sampling only came back to the same side."""
    point, image = mixture.means(own), mixture.means(rival)
    has_returned = np.linalg.norm(image - point) < abs(plan.plane.heights(point)[0]) / 2
    return None if has_returned else image[0]


def weigh_sides(
    node: Node,
    states: Sequence[Array | None],
    neighbourhood: Neighbourhood,
    model: LinkModel,
    plan: SurveyPlan,
) -> Program[Sides]:
    """Compare the particles of the first sampling, the second, and the images of both.

    The costs are summed over the nodes within some hops. Anchors pass none on, so groups that only
    anchors join decide each for itself.
    """
    own = []
    for particles in states:
        packets = neighbourhood.packets((yield Packet(particles=particles)), needing="particles")
        if particles is not None and packets and not node.point:
            theirs = np.array([packet.particles for packet in packets])
            own.append(_cost(node, particles, theirs, neighbourhood, model, plan))
    takes_part = len(own) == STATES
    costs = news = {node.id: np.array(own)} if takes_part else {}
    for _ in range(2 * plan.depth + 2):
        heard = yield Packet(names=tuple(news), costs=np.array([*news.values()]) if news else None)
        news = {
            name: row
            for packet in (neighbourhood.packets(heard) if takes_part else ())
            if packet.costs is not None
            for name, row in zip(packet.names, packet.costs, strict=False)
            if name not in costs
        }
        costs = costs | news
    if not takes_part:
        return Sides(0, None)
    totals, margin = np.sum([costs[name] for name in sorted(costs)], axis=0), len(costs) ** 0.5
    # A state that was sampled is preferred to a reflection, unless it is clearly worse.
    here, there = (
        image if totals[image] < totals[sampled] - margin else sampled
        for sampled, image in ((0, 3), (1, 2))
    )
    lead = totals[[1, 2]].min() - totals[[0, 3]].min()
    if abs(lead) < _DECISIVE + margin:
        return Sides(here, there)
    return Sides(here if lead > 0 else there, None)


def _cost(
    node: Node,
    particles: Array,
    theirs: Array,
    neighbourhood: Neighbourhood,
    model: LinkModel,
    plan: SurveyPlan,
) -> float:
    """Return this node's share of the negative log-posterior, as a mean over the chains."""
    points, values = particles[:3], neighbourhood.values[:, None]
    distances = np.sqrt(squared_lengths((points - theirs[:, :3]).swapaxes(0, 1)) + 1e-12)
    errors = values - model.expected(distances) - (particles[3:] + theirs[:, 3:]).sum(axis=1)
    ordinary, outlier = model.densities(errors, model.variances(values))
    shares = [1 if name in plan.anchors else 0.5 for name in neighbourhood.names]
    cost = -np.log(ordinary + outlier).mean(axis=1) @ shares
    if plan.walls:
        outside = points - points.clip(*box.corners_for(node, plan.walls)[:, :, None])
        cost += (squared_lengths(outside) / (2 * points.var(axis=1).sum() + 1e-9)).mean()
    return float(cost)
