"""How far a track can be trusted: its status, and the covariance that is stated for it.

The particles' own scatter is right only if the model is, if errors are independent and if no mode
has been lost. `TrackQuality` keeps what is needed to allow for each of these. It is part of the
state that all sensors share, and uses only arithmetic that every processor rounds alike.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from bp_tracking.models import MotionModel
from bp_tracking.tracking.filter.correlation import lasting_covariance
from bp_tracking.tracking.filter.estimate import COASTING, CONFIRMED, TENTATIVE, Estimate
from bp_tracking.tracking.filter.misfit import (
    MAX_MISFIT,
    MIN_MISFIT,
    excess_variance,
    next_misfit,
    unmodelled_variance,
)
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.filter.symmetry import MirrorLine, mirror_line

MAX_RECENT = 8
NEVER = 1e6  # seconds
_RECENT_FOR, _MISSED_READINGS = 2.0, 3.5  # a sighting is kept for so many seconds, or intervals
_COASTING_AFTER = 0.5  # seconds without a reading
_DECISIVE, _MAX_LOG_ODDS_STEP = 5.5, 3.0  # nats; so it takes two slots to rule out a side
_ODDS_TIME = 2.0  # seconds over which evidence for a side fades, since errors last


class TrackQuality(NamedTuple):
    """What a track remembers of the readings behind it."""

    recent: tuple[Sighting, ...] = ()  # of each sensor; ages count to the last slot with a sighting
    misfit: float = MIN_MISFIT  # the residuals' deviation over the one that the model gives
    unfixed_for: float = 0.0  # seconds for which a single sensor has been all that reads it
    side_odds: float | None = None  # log odds of a mirror line's sides, while both are possible

    @classmethod
    def unknown(cls) -> "TrackQuality":
        """Return that of a target which could be anywhere."""
        return cls(unfixed_for=NEVER, side_odds=0.0)

    def numbers(self) -> list[float]:
        """Return all fields as one list, for digests and messages. No `side_odds` is infinite."""
        side_odds = math.inf if self.side_odds is None else self.side_odds
        return [self.misfit, self.unfixed_for, side_odds, *chain.from_iterable(self.recent)]

    @classmethod
    def of(cls, numbers: Sequence[float]) -> "TrackQuality":
        """Undo `numbers`. Raise ValueError if there are too few or too many."""
        misfit, unfixed_for, side_odds, *rest = numbers
        if len(rest) % (width := len(Sighting._fields)):
            raise ValueError("not a whole number of sightings")
        recent = tuple(Sighting(*rest[n : n + width]) for n in range(0, len(rest), width))
        return cls(recent, misfit, unfixed_for, None if side_odds == math.inf else side_odds)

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
        return min([each.interval for each in self.recent], default=0.0)

    @property
    def patience(self) -> float:
        """Return how long a silence is usual for this target, in seconds."""
        return _MISSED_READINGS * self.interval

    @property
    def mirror(self) -> MirrorLine | None:
        """Return the line in which the recent readings cannot tell a point from its image."""
        line = mirror_line(self.recent) if self.recent and not self.unfixed_for else None
        return line if line and all(each.interval for each in self.recent) else None

    def with_sightings(self, sightings: Sequence[Sighting], elapsed: float) -> "TrackQuality":
        """Take in a slot's sightings, `elapsed` seconds after the last ones."""
        recent, sources = list(sightings), {each.source for each in sightings}
        for old in self.recent:
            if len(recent) < MAX_RECENT and old.source not in sources:
                age = old.age + elapsed
                if age < max(_RECENT_FOR, _MISSED_READINGS * old.interval):
                    recent.append(Sighting(*old[:4], age, *old[5:]))
        first = recent[0]
        if not first.interval or len(sources) > 1 or recent[-1].source != first.source:
            return TrackQuality(tuple(recent), self.misfit, 0.0, self.side_odds)
        # A silence before it does not count: the particles have spread over that by themselves.
        unfixed_for = min(self.unfixed_for + max(min(elapsed, first.interval), 1e-6), NEVER)
        side_odds = 0.0 if unfixed_for > _RECENT_FOR else self.side_odds
        return TrackQuality(tuple(recent), self.misfit, unfixed_for, side_odds)

    def with_sides(self, ratio: float, elapsed: float) -> tuple["TrackQuality", int]:
        """Take in the ratio of the weights on the mirror line's two sides.

        Also return the side, 1 or -1, if the evidence has now decided for it, and else 0.
        """
        if self.side_odds is None:  # it is known, until the target comes near the line
            return self._replace(side_odds=0.0 if 0.05 < ratio < 20 else None), 0
        root = math.sqrt(ratio)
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
        return TrackQuality(self.recent, next_misfit(self.misfit, self.recent, estimate, elapsed))

    def stated(
        self,
        estimate: Estimate,
        point: tuple[float, float],
        unseen: float,
        is_contradicted: bool,
        motion: MotionModel,
    ) -> Estimate:
        """Return a filter's estimate with its status, and all that its covariance leaves out.

        `point` is a likely position, which the mean of two modes is not, and `unseen` is the
        seconds since the last sighting.
        """
        time, target, x, y, vx, vy, var_x, cov_xy, var_y = estimate
        recent, is_ambiguous = self.recent, self.is_ambiguous
        if not recent:
            return estimate.with_status(_status(unseen, is_contradicted))
        filtered, is_current = (var_x, cov_xy, var_y), not (unseen or is_ambiguous)
        unmodelled = unmodelled_variance(self.misfit, len(recent))
        xx, xy, yy = lasting_covariance(
            recent, *point, filtered, unmodelled, self.misfit, is_current
        )

        # The rest could be in any direction. A filter that holds every mode has its mean on the
        # mirror line or at the ring's centre, and then nothing is added for those.
        frozen_for = recent[0].frozen_for and min(each.frozen_for for each in recent)
        anywhere = frozen_for and motion.reach(frozen_for) ** 2
        if is_contradicted:
            anywhere += _mean_squared_miss(recent, *point, vx, vy)
        if self.unfixed_for:
            across_ring = 2 * ((x - recent[0].x) ** 2 + (y - recent[0].y) ** 2)
            anywhere += min(across_ring, (motion.reach(self.unfixed_for) or math.inf) ** 2)
        elif is_ambiguous and (line := self.mirror):
            anywhere += 2 * line.offset(x, y) ** 2
        covariance = var_x + xx + anywhere, cov_xy + xy, var_y + yy + anywhere
        estimate = Estimate(time, target, x, y, vx, vy, *covariance)
        status = COASTING if frozen_for else _status(unseen, is_ambiguous or is_contradicted)
        return estimate if status == CONFIRMED else estimate.with_status(status)


def _status(unseen: float, is_unsure: bool) -> str:
    return COASTING if unseen > _COASTING_AFTER - 1e-9 else TENTATIVE if is_unsure else CONFIRMED


def _mean_squared_miss(
    sightings: Sequence[Sighting], x: float, y: float, vx: float, vy: float
) -> float:
    """Return the mean square of the metres by which the lines pass a point, beyond their width.

    Until a track has proved itself, a line that misses it may be the one that is right.
    """
    total = 0.0
    for each in sightings:
        error, hx, hy = each.residual(x - vx * each.age, y - vy * each.age)
        total += max(error * error - each.spread * each.spread, 0.0) / (hx * hx + hy * hy + 1e-12)
    return total / len(sightings)
