"""Who holds a target, who starts it and who is next: rules that all sensors apply alike.

Claims and bids are each in one total order. Of any sensors that compete, the first in that order
never yields, so no pattern of lost messages leaves a target with nobody. It can leave it with two,
until the weaker hears of the stronger.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from bp_tracking.models.observation import UNKNOWN_STD
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletins, SensorPlace, TrackClaim
from bp_tracking.tracking.protocol.nearby.exchange import Heard

# A track moves when another sensor is nearer to it by this share of the way between the two.
_HYSTERESIS = 0.2


class Holder(NamedTuple):
    """The sensor with the strongest claim to a target."""

    sensor: str
    claim: TrackClaim


class Successor(NamedTuple):
    """The neighbour that a track would go to, and whether it should go now."""

    neighbour: str
    is_due: bool


def holders_of(bulletins: Bulletins) -> dict[str, Holder]:
    """Return the holder of each target that somebody claims."""
    holders: dict[str, Holder] = {}
    for sensor, bulletin in bulletins.items():
        for target, claim in bulletin.claims.items():
            rival = holders.get(target)
            if rival is None or (claim.strength, sensor) > (rival.claim.strength, rival.sensor):
                holders[target] = Holder(sensor, claim)
    return holders


def wins_bid(sensor: str, target: str, bulletins: Bulletins) -> bool:
    """Say whether a sensor is the one to start a target to which it has heard no claim.

    A reader that makes no bid has heard of a holder, which may be too far away to be heard here.
    """
    own = bulletins[sensor].bids[target], sensor
    return own[0] < math.inf and all(
        target in bulletin.bids and own <= (bulletin.bids[target], name)
        for name, bulletin in bulletins.items()
        if target in bulletin.readings
    )


def successor_of(
    sensor: str, estimate: Estimate, heard: Heard, working: Collection[str], capacity: int
) -> Successor | None:
    """Return the first hop towards the other sensor that is nearest to a target and has room."""
    bulletins, point = heard.bulletins, (estimate.x, estimate.y)
    others = [
        (_distance(bulletins[name].place, point), name != hop, name)
        for name, hop in heard.routes.items()
        if hop in working and len(bulletins[name].claims) < capacity
    ]
    if not others:
        return None
    distance, _, name = min(others)
    own, theirs = bulletins[sensor].place, bulletins[name].place
    margin = _HYSTERESIS * math.dist(own[:2], theirs[:2])
    return Successor(heard.routes[name], distance + margin < _distance(own, point))


def _distance(place: SensorPlace, point: tuple[float, float]) -> float:
    return math.dist(place[:2], point) if place.std < UNKNOWN_STD else math.inf
