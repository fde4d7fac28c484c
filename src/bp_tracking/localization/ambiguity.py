"""The last stage of every method: is a node's position the only one that fits?"""

from collections.abc import Sequence

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.network import Node, Position
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.search import Search
from bp_tracking.localization.support import Support, support_of
from bp_tracking.localization.surroundings import Surroundings

PLAUSIBLE = 0.03  # the probability from which a second solution is reported
_CANDIDATES = 192

Hinge = frozenset[str]


def review(
    node: Node, belief: Mixture | None, around: Surroundings, model: LinkModel, plan: SurveyPlan
) -> Program[tuple[Mixture | None, Mixture | None]]:
    """Return the node's belief, or None if it is worthless, and a second solution, if any."""
    support = yield from _find_support(node, around, 2 * plan.depth + 2)
    if support is None or len(support.pivots) > 1:
        belief = None
    for strangers_too in (False, True):
        packets = around.packets((yield around.introduce(belief)))
        around.meet(packets, strangers_too=strangers_too)
    beliefs = [packet.mixture for packet in packets]
    rival = None
    if belief is not None and not node.point:
        bounds = box.first_bounds(node, plan.room)
        rival = find_rival(belief, around, beliefs, model, bounds, plan, plan.generator(node.id))
    hinges = support.hinges if support and belief is not None else frozenset()
    flipped = yield from _flip(node.id, belief, hinges, around, model, plan)
    is_plausible = rival is not None and rival[0, 0] > PLAUSIBLE
    return belief, rival if flipped is None and is_plausible else flipped


def position_of(node: Node, belief: Mixture | None, rival: Mixture | None = None) -> Position:
    """Between two solutions, give their weighted mean and an ellipse that reaches both."""
    if node.point:
        return Position.of_anchor(node)
    if belief is None:
        return Position(node.id)
    if rival is None:
        return Position._make([node.id, *belief[0, 1:].tolist(), "located", (), None])
    both = np.vstack([belief, rival])
    both[0, 0] = 1 - rival[0, 0]
    whole = mixture.collapsed(both)[0]
    dx, dy = both[both[:, 0].argmin(), 1:3] - whole[1:3]
    whole[3:] += np.array([dx * dx, dx * dy, dy * dy]) / 4
    candidates = tuple((x, y) for _, x, y in sorted(both[:, :3].tolist(), reverse=True))
    return Position._make([node.id, *whole[1:].tolist(), "mirror", candidates, None])


def split_modes(points: Points, weights: Array) -> tuple[Mixture, Mixture | None]:
    """Sum particles up as one Gaussian or, if they lie in two clear heaps, as two."""
    halves = mixture.widened(mixture.fit(points, weights, 2, 0, passes=3), 1e-6)
    halves = halves[np.argsort(-halves[:, 0])]
    if len(halves) == 2 and halves[1, 0] > PLAUSIBLE:
        apart = np.hypot(*(halves[0, 1:3] - halves[1, 1:3]))
        if apart > 3 * np.sqrt(halves[:, 3] + halves[:, 5]).sum():
            return halves[:1], halves[1:]
    return mixture.collapsed(halves), None


def find_rival(
    own: Mixture,
    around: Surroundings,
    beliefs: Sequence[Mixture | None],
    model: LinkModel,
    bounds: Array,
    plan: SurveyPlan,
    generator: np.random.Generator,
) -> Mixture | None:
    """The best other place for this node alone, with its probability as its weight."""
    search = Search(around, beliefs, model, bounds)
    if not search.informants:
        return None
    found = own
    for blur in (0.03, 0.01, 0.0):
        found = search.belief(found, _CANDIDATES, blur * plan.reach, generator)
        far = found[mixture.mahalanobis(mixture.widened(own, search.resolution**2 / 4), found) > 4]
        if not len(far):
            return None
        found = np.vstack([far, own])
        found[:, 0] = np.append(far[:, 0] / far[:, 0].sum(), 1) / 2
    rival = far[[far[:, 0].argmax()]]
    rival[0, 0] = min(far[:, 0].sum(), 0.999)
    return rival


def _find_support(node: Node, around: Surroundings, rounds: int) -> Program[Support | None]:
    firm = Support(frozenset([node.id]))
    support = firm if node.point else None
    for _ in range(rounds):
        heard = yield Packet(support=support)
        if support != firm:
            support = support_of(node.id, (packet.support for packet in around.packets(heard)))
    return support


def _flip(
    name: str,
    belief: Mixture | None,
    hinges: frozenset[Hinge],
    around: Surroundings,
    model: LinkModel,
    plan: SurveyPlan,
) -> Program[Mixture | None]:
    """Nodes on a hinge flip together, so it is enough that one of them cannot."""
    places = {} if belief is None else {name: np.append(belief[0, 1:3], 0)}
    images: dict[Hinge, Array] = {}
    shared: dict[str, frozenset[Hinge]] = {}
    for _ in range(plan.depth + 2):
        table = np.array(list(places.values())).reshape(-1, 3)
        heard = yield Packet(
            support=Support(frozenset(), hinges), names=tuple(places), places=table
        )
        for other, packet in heard.items() if hinges else ():
            theirs = packet.support.hinges if packet.support else frozenset()
            hinges -= shared.setdefault(other, theirs) - theirs
            told = zip(packet.names, () if packet.places is None else packet.places, strict=False)
            places |= {end: place for end, place in told if any(end in hinge for hinge in hinges)}
        for hinge in hinges.difference(images):
            if belief is not None and hinge <= places.keys():
                ends = [places[end][:2] for end in sorted(hinge)]
                images[hinge] = _reflected(belief[:, 1:3], *ends)[0]
                if _is_ruled_out(images[hinge], belief, ends, around.strangers, model, plan):
                    hinges -= {hinge}
    if belief is None or not (left := [images[hinge] for hinge in hinges if hinge in images]):
        return None
    image = max(left, key=lambda point: np.hypot(*(point - belief[0, 1:3])))
    rival = np.array([[0.5, *image, *belief[0, 3:]]])
    return rival if mixture.mahalanobis(belief, rival)[0] > 3 else None


def _reflected(points: Array, one: Array, other: Array) -> Array:
    normal = (other - one)[::-1] * (1, -1)
    return points - np.outer((points - one) @ normal, normal) * 2 / max(normal @ normal, 1e-12)


def _is_ruled_out(
    image: Array,
    belief: Mixture,
    ends: list[Array],
    strangers: Array,
    model: LinkModel,
    plan: SurveyPlan,
) -> bool:
    """It is if it lies outside the area, or so near other nodes that they would have links."""
    margin = 3 * float(np.sqrt(belief[0, 3] + belief[0, 5]))
    if area := plan.given.area:
        corners = np.reshape(area, (2, 2))
        if (abs(image - image.clip(*corners)) > margin).any():
            return True
    if not model.radius:
        return False
    # Those on our own side of the hinge may be flipping with us.
    others = strangers[:, :2]
    across = (_reflected(others, *ends) - others) @ (belief[0, 1:3] - image) > 0
    too_near = np.hypot(*(others[across] - image).T) < model.radius - margin
    return bool((1 - model.within) ** too_near.sum() < PLAUSIBLE)
