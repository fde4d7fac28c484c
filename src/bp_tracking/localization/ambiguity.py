"""Every method's last stage, which asks whether a node's position is the only one that fits."""

from collections.abc import Sequence

import numpy as np

from bp_tracking.localization import box, mixture, symmetric
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.neighbourhood import Neighbourhood
from bp_tracking.localization.network import Height, Node, Position
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.plane import Plane
from bp_tracking.localization.search import ModeSearch
from bp_tracking.localization.support import FLOOR, Hinge, Support, support_of

MIN_MODE_PROBABILITY = 0.03  # the probability from which a second solution is reported
_SECOND_MODE_PARTICLES = 192


def check_ambiguity(
    node: Node,
    belief: Mixture | None,
    neighbourhood: Neighbourhood,
    model: LinkModel,
    plan: SurveyPlan,
) -> Program[tuple[Mixture | None, Mixture | None]]:
    """Return the node's belief, or None if the links cannot fix it, and any second solution.

    A second solution is either another place for this node alone, or its image when a whole group
    of nodes is reflected.
    """
    support = yield from _find_support(node, neighbourhood, plan)
    if support is None or support.can_swing(plan.dimensions):
        belief = None
    for _ in range(2):  # for the places to travel two hops
        packets = neighbourhood.packets((yield neighbourhood.belief_packet(belief)))
        neighbourhood.read_places(packets)
    beliefs = [packet.mixture for packet in packets]
    second_mode = None
    if belief is not None and not node.point:
        bounds = box.first_bounds(node, plan.room)
        second_mode = find_second_mode(
            node, belief, neighbourhood, beliefs, model, bounds, plan, plan.generator(node.id)
        )
    hinges = support.hinges if support and belief is not None else frozenset()
    if plan.dimensions == 3:
        hinges -= {frozenset(plan.anchors)}  # which `reflection` has weighed
    flipped = yield from _flip(node, belief, hinges, neighbourhood, model, plan)
    is_plausible = second_mode is not None and second_mode[0, 0] > MIN_MODE_PROBABILITY
    return belief, second_mode if flipped is None and is_plausible else flipped


def position_of(node: Node, belief: Mixture | None, second_mode: Mixture | None = None) -> Position:
    """Turn a belief into a result.

    Between two solutions, the result is their weighted mean, with an ellipse that reaches both.
    """
    if node.point:
        return Position.of_anchor(node, 2 if belief is None else mixture.means(belief).shape[1])
    if belief is None:
        return Position(node.id)
    if second_mode is None:
        return _as_position(node, belief, ())
    both = np.vstack([belief, second_mode])
    both[0, 0] = 1 - second_mode[0, 0]
    whole = mixture.collapsed(both)
    to_lighter = mixture.means(both)[both[:, 0].argmin()] - mixture.means(whole)[0]
    mixture.triangles(whole)[0] += symmetric.products(to_lighter) / 4
    places = sorted(zip(both[:, 0], mixture.means(both).tolist(), strict=True), reverse=True)
    return _as_position(node, whole, [place for _, place in places])


def with_image(node: Node, found: Position, image: Array | None) -> Position:
    """Widen a position to cover the `image` too, where the node is if the network is reflected."""
    if image is None or found.status not in ("located", "mirror"):
        return found
    own = mixture.widened(mixture.single(found.point, found.covariance), 1e-12)
    other = np.array([[0.5, *image, *mixture.triangles(own)[0]]])
    apart = mixture.mahalanobis(own, other)[0]
    if found.status == "mirror" and apart < 2:  # it has found that image by itself
        return found
    if found.status == "located" and apart < 3:
        own[0, 0] = 0.5
        return position_of(node, mixture.collapsed(np.vstack([own, other])))
    places = found.candidates[0] if found.candidates else found.point, tuple(image.tolist())
    return position_of(node, own, other)._replace(candidates=places)


def _as_position(node: Node, whole: Mixture, candidates: Sequence[Sequence[float]]) -> Position:
    mean, covariance = mixture.means(whole)[0], symmetric.matrix_of(mixture.triangles(whole)[0])
    found = Position.of(
        node.id, mean, covariance, "mirror" if candidates else "located", candidates
    )
    if found.vertical and node.z is not None:
        return found._replace(vertical=Height(node.z, 0.0, 0.0, 0.0))
    return found


def split_modes(points: Points, weights: Array) -> tuple[Mixture, Mixture | None]:
    """Sum particles up as one Gaussian or, if they form two clearly separate modes, as two."""
    halves = mixture.widened(mixture.k_means(points, weights, 2, 0, passes=3), 1e-6)
    halves = halves[np.argsort(-halves[:, 0])]
    if len(halves) == 2 and halves[1, 0] > MIN_MODE_PROBABILITY:
        apart = np.hypot(*(halves[0, 1:3] - halves[1, 1:3]))
        if apart > 3 * np.sqrt(halves[:, 3] + halves[:, 5]).sum():
            return halves[:1], halves[1:]
    return mixture.collapsed(halves), None


def find_second_mode(
    node: Node,
    own: Mixture,
    neighbourhood: Neighbourhood,
    beliefs: Sequence[Mixture | None],
    model: LinkModel,
    bounds: Array,
    plan: SurveyPlan,
    generator: np.random.Generator,
) -> Mixture | None:
    """Return the best other place for this node alone, with its probability as its weight.

    The neighbours stay where they believe they are, and the search is annealed in three steps.
    """
    search = ModeSearch(neighbourhood, beliefs, model, bounds, height=node.z)
    if not search.informative_links:
        return None
    found = own
    for blur in (0.03, 0.01, 0.0):
        found = search.belief(found, _SECOND_MODE_PARTICLES, blur * plan.reach, generator)
        far = found[mixture.mahalanobis(mixture.widened(own, search.resolution**2 / 4), found) > 4]
        if not len(far):
            return None
        found = np.vstack([far, own])
        found[:, 0] = np.append(far[:, 0] / far[:, 0].sum(), 1) / 2
    second_mode = far[[far[:, 0].argmax()]]
    second_mode[0, 0] = min(far[:, 0].sum(), 0.999)
    return second_mode


def _find_support(
    node: Node, neighbourhood: Neighbourhood, plan: SurveyPlan
) -> Program[Support | None]:
    """Exchange pivots and hinges with the neighbours until they have spread through the network."""
    firm = Support(frozenset([node.id]))
    support = firm if node.point else None
    floor = [Support(frozenset([FLOOR]))] * (node.free_axes(plan.dimensions) < plan.dimensions)
    for _ in range(2 * plan.depth + 2):
        heard = yield Packet(support=support)
        if support != firm:
            theirs = [packet.support for packet in neighbourhood.packets(heard)]
            support = support_of(node.id, theirs + floor, plan.dimensions)
    return support


def _flip(
    node: Node,
    belief: Mixture | None,
    hinges: frozenset[Hinge],
    neighbourhood: Neighbourhood,
    model: LinkModel,
    plan: SurveyPlan,
) -> Program[Mixture | None]:
    """Return this node's mirror image in one of its hinges, unless all are ruled out.

    The nodes on a hinge flip together, so a hinge is dropped as soon as one of them cannot flip.
    """
    places = {} if belief is None else {node.id: np.append(mixture.means(belief)[0], 0)}
    images: dict[Hinge, Array] = {}
    shared: dict[str, frozenset[Hinge]] = {}
    for _ in range(plan.depth + 2):
        table = np.array(list(places.values())).reshape(-1, plan.dimensions + 1)
        heard = yield Packet(
            support=Support(frozenset(), hinges), names=tuple(places), places=table
        )
        for other, packet in heard.items() if hinges else ():
            theirs = packet.support.hinges if packet.support else frozenset()
            hinges -= shared.setdefault(other, theirs) - theirs
            told = zip(packet.names, () if packet.places is None else packet.places, strict=False)
            places |= {end: place for end, place in told if any(end in hinge for hinge in hinges)}
        for hinge in hinges.difference(images):
            if belief is not None and (names := hinge - {FLOOR}) <= places.keys():
                ends = np.array([places[end][:-1] for end in sorted(names)])
                mirror = Plane.nearest_to(ends, is_upright=FLOOR in hinge)
                images[hinge] = mirror.reflected(mixture.means(belief))[0]
                if _is_ruled_out(node, belief, mirror, neighbourhood.unlinked_two_hop, model, plan):
                    hinges -= {hinge}
    if belief is None or not (left := [images[hinge] for hinge in hinges if hinge in images]):
        return None
    image = max(left, key=lambda point: np.hypot.reduce(point - mixture.means(belief)[0]))
    second_mode = np.array([[0.5, *image, *mixture.triangles(belief)[0]]])
    return second_mode if mixture.mahalanobis(belief, second_mode)[0] > 3 else None


def _is_ruled_out(
    node: Node,
    belief: Mixture,
    mirror: Plane,
    unlinked_two_hop: Array,
    model: LinkModel,
    plan: SurveyPlan,
) -> bool:
    """Say whether an image lies outside the area, or so near other nodes that they would link."""
    margin, own = 3 * float(np.sqrt(mixture.total_variances(belief)[0])), mixture.means(belief)
    image = mirror.reflected(own)[0]
    if plan.walls and (abs(image - image.clip(*box.corners_for(node, plan.walls))) > margin).any():
        return True
    if not model.radius:
        return False
    # Those on our own side of the hinge may be flipping with us.
    others = unlinked_two_hop[:, :-1]
    across = mirror.heights(others) * mirror.heights(own) < 0
    too_near = np.hypot.reduce(others[across] - image, axis=1) < model.radius - margin
    return bool((1 - model.detection_probability) ** too_near.sum() < MIN_MODE_PROBABILITY)
