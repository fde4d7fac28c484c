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
from bp_tracking.tracking.filter.sighting import Sighting
from bp_tracking.tracking.filter.symmetry import MirrorLine, mirror_line

MAX_RECENT = 8
MAX_MISFIT = 1e3
NEVER = 1e6  # seconds
_RECENT_FOR, _MISSED_READINGS = 2.0, 3.5  # a sighting is kept for so many seconds, or intervals
_COASTING_AFTER = 0.5  # seconds without a reading
_COMPARABLE_FOR = 1.0  # seconds; an older sighting says more about the motion than about the noise
# For so many sightings: which of the sorted residuals to take, and its median with a right model.
_MIDDLE_RESIDUAL = {
    3: (2, 1.26),
    4: (2, 0.87),
    5: (2, 0.67),
    6: (3, 0.80),
    7: (3, 0.67),
    8: (4, 0.77),
}
_MISFIT_RATE, _MAX_MISFIT_SECONDS = 0.25, 0.25  # for each second, of which a slot counts so many
_MAX_RATIO, _MAX_RATIO_OF_THREE = 3.0, 2.5  # which limit how fast it rises
_MIN_MISFIT, _CHANCE_MISFIT = 0.8, 1.5  # a right model stays below the latter
_PROVEN_MISFIT, _SLOW_FALL = 2.0, 0.25
_MARGIN = 1.3  # on the variance from the misfit, which is itself only estimated
_DECISIVE, _MAX_LOG_ODDS_STEP = 5.5, 3.0  # nats; so it takes two slots to rule out a side
_ODDS_TIME = 2.0  # seconds over which evidence for a side fades, since errors last


class TrackQuality(NamedTuple):
    """What a track remembers of the readings behind it."""

    recent: tuple[Sighting, ...] = ()  # of each sensor; ages count to the last slot with a sighting
    misfit: float = _MIN_MISFIT  # the residuals' deviation over the one that the model gives
    unfixed_for: float = 0.0  # seconds for which a single sensor has been all that reads it
    side_odds: float | None = (
        None  # log odds of the mirror line's two sides, while both are possible
    )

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
        misfit = self.misfit
        return misfit * misfit - _CHANCE_MISFIT**2 if misfit > _CHANCE_MISFIT else 0.0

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
        """Move `misfit` towards the middle residual of the recent sightings, in their spreads.

        Two sightings can always be fitted, so it takes three. From four on, one bad sensor or
        blocked path does not move the middle one.
        """
        if self.is_ambiguous:
            return self  # the mean of two modes fits no reading
        _, _, x, y, vx, vy, *_ = estimate
        residuals = []
        for each in self.recent:
            if each.interval and each.age < _COMPARABLE_FOR:
                error = each.residual(x - vx * each.age, y - vy * each.age)[0]
                residuals.append(abs(error) / each.spread)
        if len(residuals) < 3:
            return self
        rank, usual = _MIDDLE_RESIDUAL[len(residuals)]
        limit = _MAX_RATIO if len(residuals) > 3 else _MAX_RATIO_OF_THREE
        ratio = min(sorted(residuals)[rank] / (usual * self.misfit), limit)
        change = _MISFIT_RATE * min(elapsed, _MAX_MISFIT_SECONDS) * (ratio - 1)
        if change < 0 and self.misfit > _PROVEN_MISFIT:
            change *= _SLOW_FALL  # wrong readings also pass through places where they fit
        misfit = self.misfit * (1 + change)
        return TrackQuality(self.recent, min(max(misfit, _MIN_MISFIT), MAX_MISFIT))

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
        # Fitting x and y hides two sensors' worth of error from the residuals.
        hidden = len(recent) / max(len(recent) - 2, 1)
        unmodelled = _MARGIN * hidden * self.excess_variance
        xx, xy, yy = lasting_covariance(
            recent,
            *point,
            (var_x, cov_xy, var_y),
            unmodelled,
            self.misfit,
            not (unseen or is_ambiguous),
        )

        frozen_for = recent[0].frozen_for and min(each.frozen_for for each in recent)
        anywhere = frozen_for and motion.reach(frozen_for) ** 2
        if is_contradicted and not is_ambiguous:
            anywhere += _mean_squared_miss(recent, estimate)
        elif self.unfixed_for:
            across_ring = 2 * ((x - recent[0].x) ** 2 + (y - recent[0].y) ** 2)
            anywhere += min(across_ring, (motion.reach(self.unfixed_for) or math.inf) ** 2)
        elif is_ambiguous and (line := self.mirror):
            across = 2 * line.offset(x, y) ** 2
            xx, xy = xx + across * line.nx**2, xy + across * line.nx * line.ny
            yy += across * line.ny**2
        covariance = var_x + xx + anywhere, cov_xy + xy, var_y + yy + anywhere
        estimate = Estimate(time, target, x, y, vx, vy, *covariance)
        status = COASTING if frozen_for else _status(unseen, is_ambiguous or is_contradicted)
        return estimate if status == CONFIRMED else estimate.with_status(status)


def _status(unseen: float, is_unsure: bool) -> str:
    return COASTING if unseen > _COASTING_AFTER - 1e-9 else TENTATIVE if is_unsure else CONFIRMED


def _mean_squared_miss(sightings: Sequence[Sighting], estimate: Estimate) -> float:
    """Return the mean square of the metres by which the lines pass an estimate, beyond their width.

    Until a track has proved itself, a line that misses it may be the one that is right.
    """
    total = 0.0
    for each in sightings:
        x, y = estimate.x - estimate.vx * each.age, estimate.y - estimate.vy * each.age
        error, hx, hy = each.residual(x, y)
        total += max(error * error - each.spread * each.spread, 0.0) / (hx * hx + hy * hy + 1e-12)
    return total / len(sightings)
