"""How far a track can be trusted: its status, and the covariance that is stated for it.

The particles' own scatter is right only if the model is, if errors are independent and if no mode
has been lost. `TrackQuality` keeps what is needed to allow for each of these. It is part of the
state that all sensors share, and uses only arithmetic that every processor rounds alike.
"""

import math
from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bp_tracking.models import MotionModel
from bp_tracking.models.spatial_motion import height_bounds
from bp_tracking.models.surface import HYPERBOLOID, UPRIGHT
from bp_tracking.tracking.filter.correlation import lasting_covariance
from bp_tracking.tracking.filter.estimate import COASTING, CONFIRMED, TENTATIVE, Estimate
from bp_tracking.tracking.filter.misfit import (
    MAX_MISFIT,
    MIN_MISFIT,
    excess_variance,
    next_misfit,
    unmodelled_variance,
)
from bp_tracking.tracking.filter.sighting import Sighting, Vector, constraints, source_of
from bp_tracking.tracking.filter.symmetry import Mirror, is_about_one_axis, mirror_of

MAX_RECENT = 8
NEVER = 1e6  # seconds
_RECENT_FOR, _MISSED_READINGS = 2.0, 3.5  # a sighting is kept for so many seconds, or intervals
_COASTING_AFTER = 0.5  # seconds without a reading
_DECISIVE, _MAX_LOG_ODDS_STEP = 5.5, 3.0  # nats; so it takes two slots to rule out a side
_ODDS_TIME = 2.0  # seconds over which evidence for a side fades, since errors last
_LEAST_STEEPNESS = 0.1
_LASTING_ERRORS = attrgetter("correlated_share", "common", "by_height")
_INTERVAL = attrgetter("interval")
_EVEN = 20.0  # weights on the two sides that differ by less than this factor say little
_UNBOUNDED_HEIGHTS = -1.0, 7.0  # metres; where a target is taken to be, if nothing else says


class TrackQuality(NamedTuple):
    """What a track remembers of the readings behind it."""

    recent: tuple[Sighting, ...] = ()  # of each sensor; ages count to the last slot with a sighting
    misfit: float = MIN_MISFIT  # the residuals' deviation over the one that the model gives
    unfixed_for: float = 0.0  # seconds for which too few sensors have read it to fix a point
    side_odds: float | None = None  # log odds of a mirror's sides, while both are possible
    axes: int = 2

    @classmethod
    def unknown(cls, axes: int) -> "TrackQuality":
        """Return that of a target which could be anywhere."""
        return cls(unfixed_for=NEVER, side_odds=0.0, axes=axes)

    def numbers(self) -> list[float]:
        """Return all fields as one list, for digests and messages. No `side_odds` is infinite."""
        side_odds = math.inf if self.side_odds is None else self.side_odds
        own = self.misfit, self.unfixed_for, side_odds, self.axes
        return [*own, *chain.from_iterable(self.recent)]

    @classmethod
    def of(cls, numbers: Sequence[float]) -> "TrackQuality":
        """Undo `numbers`. Raise ValueError if there are too few or too many."""
        misfit, unfixed_for, side_odds, axes, *rest = numbers
        if axes not in (2, 3):
            raise ValueError("not two or three dimensions")
        if len(rest) % (width := len(Sighting._fields)):
            raise ValueError("not a whole number of sightings")
        recent = tuple(Sighting(*rest[n : n + width]) for n in range(0, len(rest), width))
        return cls(
            recent, misfit, unfixed_for, None if side_odds == math.inf else side_odds, int(axes)
        )

    @property
    def is_sound(self) -> bool:
        """Say whether values that came from a neighbour can be used."""
        return (
            len(self.recent) <= MAX_RECENT
            and all(each.is_sound for each in self.recent)
            and 0 < self.misfit <= MAX_MISFIT
            and 0 <= self.unfixed_for <= (NEVER if self.recent else 0)
            and abs(self.side_odds or 0) <= _DECISIVE
        )

    @property
    def is_ambiguous(self) -> bool:
        """Say whether a whole ring, or a mirror image, fits the recent readings as well."""
        return self.side_odds is not None or self.unfixed_for > 0

    @property
    def excess_variance(self) -> float:
        """Return the readings' variance beyond the model's and beyond chance, over the model's."""
        return excess_variance(self.misfit)

    @property
    def interval(self) -> float:
        """Return the seconds between the readings of the sensor that reads most often."""
        return min(map(_INTERVAL, self.recent)) if self.recent else 0.0

    @property
    def patience(self) -> float:
        """Return how long a silence is usual for this target, in seconds."""
        return _MISSED_READINGS * self.interval

    @property
    def mirror(self) -> Mirror | None:
        """Return the mirror in which the recent readings cannot tell a point from its image."""
        mirror = mirror_of(self.recent, self.axes) if self.recent and not self.unfixed_for else None
        return mirror if mirror and all(each.interval for each in self.recent) else None

    def with_sightings(self, sightings: Sequence[Sighting], elapsed: float) -> "TrackQuality":
        """Take in a slot's sightings, `elapsed` seconds after the last ones."""
        recent, sources = list(sightings), set(map(source_of, sightings))
        for old in self.recent:
            age = old.age + elapsed
            is_kept = age < _RECENT_FOR or age < _MISSED_READINGS * old.interval
            if is_kept and source_of(old) not in sources and len(recent) < MAX_RECENT:
                recent.append(Sighting._make((*old[:4], age, *old[5:])))
        first = recent[0]
        if (self.axes == 2 and len(sources) > 2) or not first.interval or self._can_fix(recent):
            return TrackQuality(tuple(recent), self.misfit, 0.0, self.side_odds, self.axes)
        # A silence before it does not count: the particles have spread over that by themselves.
        unfixed_for = min(self.unfixed_for + max(min(elapsed, first.interval), 1e-6), NEVER)
        side_odds = 0.0 if unfixed_for > _RECENT_FOR else self.side_odds
        return TrackQuality(tuple(recent), self.misfit, unfixed_for, side_odds, self.axes)

    def _can_fix(self, sightings: Sequence[Sighting]) -> bool:
        """Say whether these leave no more than a mirror image, or an unread height, in doubt."""
        if self.axes == 2 or all(each.shape == UPRIGHT for each in sightings):
            return constraints(sightings) >= 2
        has_fix = not all(each.interval for each in sightings)
        return has_fix or (constraints(sightings) >= 3 and not is_about_one_axis(sightings))

    def with_sides(self, ratio: float, elapsed: float) -> tuple["TrackQuality", int]:
        """Take in the ratio of the weights on the mirror's two sides.

        Also return the side, 1 or -1, if the evidence has now decided for it, and else 0.
        """
        is_even = 1 / _EVEN < ratio < _EVEN
        if self.side_odds is None:  # it is known, until the target comes near the mirror
            return self._replace(side_odds=0.0 if is_even else None), 0
        # The steps of a rough plane give a little evidence, which lasting errors outweigh.
        root = 1.0 if is_even and self.axes == 3 else math.sqrt(ratio)
        step = min(max(root - 1 / root, -_MAX_LOG_ODDS_STEP), _MAX_LOG_ODDS_STEP)  # about its log
        odds = self.side_odds * _ODDS_TIME / (_ODDS_TIME + min(elapsed, 0.2)) + step
        if abs(odds) < _DECISIVE:
            return self._replace(side_odds=odds), 0
        return self._replace(side_odds=None), 1 if odds > 0 else -1

    def without_mirror(self) -> "TrackQuality":
        """Note that the sensors are not on a line. One alone leaves the side as open as it was."""
        return self if self.side_odds is None or self.unfixed_for else self._replace(side_odds=None)

    def with_residuals(self, elapsed: float, estimate: Estimate) -> "TrackQuality":
        """Update the misfit with the recent sightings' residuals from an estimate."""
        if self.is_ambiguous:
            return self  # the mean of two modes fits no reading
        misfit = next_misfit(self.misfit, self.recent, estimate, elapsed)
        return TrackQuality(self.recent, misfit, axes=self.axes)

    def stated(
        self,
        estimate: Estimate,
        point: Vector,
        unseen: float,
        is_contradicted: bool,
        motion: MotionModel,
    ) -> Estimate:
        """Return a filter's estimate with its status, and all that its covariance leaves out.

        `point` is a likely position, which the mean of two modes is not, and `unseen` is the
        seconds since the last sighting.
        """
        recent, is_ambiguous = self.recent, self.is_ambiguous
        if not recent:
            return estimate.with_status(_status(unseen, is_contradicted))
        (mean, velocity), covariance = estimate.in_space(), None
        unmodelled = unmodelled_variance(self.misfit, len(recent), self.axes)
        is_current = not (unseen or is_ambiguous)
        if unmodelled or any(chain.from_iterable(map(_LASTING_ERRORS, recent))):
            covariance = estimate.covariance
            covariance += lasting_covariance(
                recent, point, covariance, unmodelled, self.misfit, is_current
            )

        # The rest could be in any direction. A filter that holds every mode has its mean on the
        # mirror or at the ring's centre, and then nothing is added for those.
        frozen_for = recent[0].frozen_for and min(each.frozen_for for each in recent)
        anywhere, upwards = frozen_for and motion.reach(frozen_for) ** 2, 0.0
        if is_contradicted:
            anywhere += _mean_squared_miss(recent, point, velocity)
        if self.unfixed_for:
            across_ring = 2 * math.dist(mean, (recent[0].x, recent[0].y, recent[0].z)) ** 2
            anywhere += min(across_ring, (motion.reach(self.unfixed_for) or math.inf) ** 2)
        elif is_ambiguous and (mirror := self.mirror):
            across, tilt = 2 * mirror.offset(mean) ** 2, mirror.normal[2] ** 2
            anywhere, upwards = anywhere + across * (1 - tilt), across * (2 * tilt - 1)
        if self.axes == 3 and all(each.shape == UPRIGHT for each in recent):
            is_ambiguous, upwards = True, _unread_height_variance(mean[2], motion)
        if anywhere or upwards:
            covariance = estimate.covariance if covariance is None else covariance
            covariance += np.diag((anywhere, anywhere, anywhere + upwards)[: self.axes])
        if covariance is not None:
            estimate = Estimate.of(*estimate[:2], estimate.position, estimate.velocity, covariance)
        status = COASTING if frozen_for else _status(unseen, is_ambiguous or is_contradicted)
        return estimate if status == CONFIRMED else estimate.with_status(status)


def _unread_height_variance(z: float, motion: MotionModel) -> float:
    """Return the mean squared error of a height that could be anywhere between the bounds."""
    (lowest, highest), (low, high) = height_bounds(motion), _UNBOUNDED_HEIGHTS
    lowest = lowest if lowest > -math.inf else min(low, highest - (high - low))
    highest = highest if highest < math.inf else max(high, lowest + (high - low))
    return (highest - lowest) ** 2 / 12 + (z - (lowest + highest) / 2) ** 2


def _status(unseen: float, is_unsure: bool) -> str:
    return COASTING if unseen > _COASTING_AFTER - 1e-9 else TENTATIVE if is_unsure else CONFIRMED


def _mean_squared_miss(sightings: Sequence[Sighting], point: Vector, velocity: Vector) -> float:
    """Return the mean square of the metres by which the lines pass a point, beyond their width.

    Until a track has proved itself, a line that misses it may be the one that is right.
    """
    total = 0.0
    for each in sightings:
        error, hx, hy, hz = each.residual_at(point, velocity)
        steepness = hx * hx + hy * hy + hz * hz + 1e-12
        if each.shape == HYPERBOLOID:  # far from its foci it is flat, and a wrong one is miles off
            steepness = max(steepness, _LEAST_STEEPNESS)
        total += max(error * error - each.spread * each.spread, 0.0) / steepness
    return total / len(sightings)
