"""What a track remembers of its readings, from which its status and covariance are stated.

It is part of the state that all sensors share, and so uses only arithmetic that every processor
rounds alike.
"""

import math
from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from bp_tracking.models.surface import UPRIGHT
from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.misfit import (
    MAX_MISFIT,
    MIN_MISFIT,
    excess_variance,
    next_misfit,
)
from bp_tracking.tracking.filter.sighting import MAX_RECENT, Sighting, constraints, source_of
from bp_tracking.tracking.filter.symmetry import Mirror, is_about_one_axis, mirror_of

NEVER = 1e6  # seconds
_RECENT_FOR, _MISSED_READINGS = 2.0, 3.5  # a sighting is kept for so many seconds, or intervals
_DECISIVE, _MAX_LOG_ODDS_STEP = 5.5, 3.0  # nats; so it takes two slots to rule out a side
_ODDS_TIME = 2.0  # seconds over which evidence for a side fades, since errors last
_INTERVAL = attrgetter("interval")
_EVEN = 20.0  # weights on the two sides that differ by less than this factor say little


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
