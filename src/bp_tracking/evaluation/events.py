"""From any tracker's estimates to zones, and directions through doorways (thesis appendix C)."""

from collections import deque
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bp_tracking.site import Site
from bp_tracking.site.places import Doorway, Zone
from bp_tracking.tracking import Estimate

# Between the two, a target on a border stays where it was, and so does not flicker.
_ENTER_ABOVE, _LEAVE_BELOW = 0.8, 0.2
_SURE_DIRECTION = 0.8
_TOUCHING = 1e-6  # metres, so that a target exactly on a zone's floor is in it

# Equally likely points of a standard normal, on a sunflower's spiral.
_TURNS = np.arange(400) + 0.5
_SPIRAL = np.sqrt(-2 * np.log(_TURNS / 400)) * np.array(
    [np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)]
)


class Event(NamedTuple):
    """A target entered or left a zone, or moved through a doorway."""

    time: float
    target: str
    place: str
    event: str  # enter or leave; left, right or standing
    probability: float


class Presence(NamedTuple):
    """How probable it is that a target is in a zone at one time."""

    time: float
    target: str
    zone: str
    probability: float
    inside: bool  # it has entered and not left


class Watcher:
    """Detects zone and doorway events in a stream of estimates."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._corners = {place.id: place.corners() for place in site.places()}
        self._seen: dict[str, float] = {}
        self._states: dict[tuple[str, str], str] = {}  # by target and place; absent if outside
        self._pending: dict[tuple[str, str], tuple[str, float]] = {}
        self._passages: dict[tuple[str, str], deque[tuple[float, float]]] = {}

    def watch(
        self, time: float, estimates: Iterable[Estimate]
    ) -> tuple[list[Presence], list[Event]]:
        """Take one slot's estimates, and return who is in which zone and what has changed.

        The probability of a zone is the share of the estimate's Gaussian that lies inside it. A
        target enters above 0.8 and leaves below 0.2, once that has lasted the zone's `dwell`.
        """
        presences, events = [], []
        for estimate in estimates:
            target, cloud = estimate.target, _cloud(estimate)
            self._seen[target] = time
            for zone in self._site.zones:
                share = self._share(zone, estimate, cloud)
                clear = (
                    "enter" if share >= _ENTER_ABOVE else "leave" if share <= _LEAVE_BELOW else None
                )
                if self._changes((target, zone.id), clear, time, zone.dwell):
                    events.append(Event(time, target, zone.id, str(clear), share))
                inside = (target, zone.id) in self._states
                if share or inside:
                    presences.append(Presence(time, target, zone.id, share, inside))
            for doorway in self._site.doorways:
                direction, probability = self._direction(doorway, estimate)
                changed = self._changes((target, doorway.id), direction, time, doorway.window / 8)
                if changed and direction not in (None, "leave"):
                    events.append(Event(time, target, doorway.id, str(direction), probability))
        return presences, events + self._forget(time)

    def _share(self, zone: Zone, estimate: Estimate, cloud: NDArray[np.float64]) -> float:
        is_over = _contains(self._corners[zone.id], cloud)
        if not (zone.has_heights and is_over.any()):
            return float(is_over.mean())
        # Given x and y, the height is Gaussian too, about a plane.
        covariance = np.nan_to_num(estimate.covariance)
        heights, deviation = np.full(is_over.sum(), self._height(estimate)), 0.0
        if estimate.vertical:
            slopes = np.linalg.pinv(covariance[:2, :2]) @ covariance[:2, 2]
            heights += slopes @ (cloud[:, is_over] - [[estimate.x], [estimate.y]])
            deviation = max(covariance[2, 2] - slopes @ covariance[:2, 2], 0) ** 0.5
        below, (lowest, highest) = NormalDist(0, deviation + 1e-9).cdf, zone.bounds
        lowest, highest = lowest - _TOUCHING, highest + _TOUCHING
        share = sum(below(highest - z) - below(lowest - z) for z in heights.tolist()) / len(is_over)
        return round(share, 4)

    def _height(self, estimate: Estimate) -> float:
        """In the plane, a target is at the height that the model assumes."""
        model = self._site.model
        assumed = model.target_heights.get(estimate.target, model.target_height)
        return estimate.vertical.z if estimate.vertical else assumed

    def _changes(self, key: tuple[str, str], clear: str | None, time: float, dwell: float) -> bool:
        """Update the state of a target at a place, and say whether it has changed."""
        if clear is None or clear == self._states.get(key, "leave"):
            self._pending.pop(key, None)
            return False
        if self._pending.get(key, ("",))[0] != clear:
            self._pending[key] = clear, time
        if time - self._pending[key][1] < dwell - 1e-6:
            return False
        self._states[key] = self._pending.pop(key)[0]
        if clear == "leave":
            del self._states[key]
        return True

    def _direction(self, doorway: Doorway, estimate: Estimate) -> tuple[str | None, float]:
        """Return the direction of travel through a doorway, and its probability.

        The thesis counts steps to the right. We fit a line to the positions along the doorway's
        axis, which uses the steps' sizes too, and ask how surely its slope exceeds `speed`.
        """
        key, point = (estimate.target, doorway.id), np.array([[estimate.x], [estimate.y]])
        axis = np.subtract(doorway.right, doorway.left)
        passage = self._passages.setdefault(key, deque())
        passage.append((estimate.time, float(axis @ point[:, 0] / np.hypot(*axis))))
        while len(passage) > 3 and not 0 <= estimate.time - passage[0][0] <= doorway.window:
            passage.popleft()
        lowest, highest = doorway.bounds
        is_level = lowest <= self._height(estimate) <= highest
        if not (is_level and _contains(self._corners[doorway.id], point)[0]):
            return "leave", 1.0
        times, along = (np.array(passage) - np.mean(passage, axis=0)).T
        if len(passage) < 3 or np.ptp(times) < doorway.window / 2:
            return None, 0.0
        speed = times @ along / (times @ times)
        scatter = np.sum((along - speed * times) ** 2) / (len(times) - 2)
        # A filter's errors are smooth, so its own covariance has a say beside the scatter.
        variance = (scatter + np.nan_to_num(estimate.var_x + estimate.var_y) / 4) / (times @ times)
        below = NormalDist(speed, variance**0.5 + 1e-9).cdf
        chances = {"left": below(-doorway.speed), "right": 1 - below(doorway.speed)}
        chances["standing"] = 1 - sum(chances.values())
        best = max(chances, key=chances.__getitem__)
        is_sure = chances[best] >= (0.5 if best == "standing" else _SURE_DIRECTION)
        return (best if is_sure else None), chances[best]

    def _forget(self, time: float) -> list[Event]:
        """A target whose track has ended leaves its zones."""
        limit = self._site.tracking.overdue_after
        gone = {target for target, seen in self._seen.items() if abs(time - seen) > limit}
        left = [key for key, state in self._states.items() if key[0] in gone and state == "enter"]
        for target in gone:
            del self._seen[target]
            for table in (self._states, self._pending, self._passages):
                for place in self._corners:
                    table.pop((target, place), None)
        return [Event(time, target, zone, "leave", 0.0) for target, zone in left]


def _cloud(estimate: Estimate) -> NDArray[np.float64]:
    """Return equally likely points of the estimate's Gaussian, as rows of x and of y."""
    var_x, cov_xy, var_y = np.nan_to_num(estimate[6:])
    values, axes = np.linalg.eigh([[var_x, cov_xy], [cov_xy, var_y]])
    return axes * np.sqrt(values.clip(min=0)) @ _SPIRAL + [[estimate.x], [estimate.y]]


def _contains(corners: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say which points are in a polygon: a ray from those crosses an odd number of edges."""
    (x0, y0), (x1, y1) = corners.T[:, :, None], np.roll(corners, 1, axis=0).T[:, :, None]
    x, y = points
    spans = (y0 > y) != (y1 > y)
    is_west = ((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0)) == (y1 > y0)
    return (spans & is_west).sum(axis=0) % 2 == 1
