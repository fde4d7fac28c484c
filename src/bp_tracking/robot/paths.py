"""Compares the path of a robot's track with that of its odometry, to explain why they disagree.

If all is well, one is the other turned, shifted and a little scaled. With points as complex
numbers that is z = a o + b, and least squares gives a and b in closed form (Procrustes analysis;
Umeyama, IEEE PAMI 13(4), 1991). We try the same fit with the odometry mirrored, and with its
stamps shifted, and see whether one of those leaves much less unexplained.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

_WINDOW, _SPACING = 15.0, 0.1  # seconds of path that are compared, and between its points
_SHIFT_STEP = 0.2  # seconds
_SHIFTS = np.arange(-10, 10.01, _SHIFT_STEP)
_CONFIRMATIONS = 5  # comparisons in a row; a shift that fits by chance soon changes
_FEWEST_POINTS = 8
_MUCH_BETTER, _FAR_BETTER = 0.4, 0.25  # one fit's residual as a share of another's
_CLEAR = 2.5  # a residual of so many of the track's standard deviations is no noise
_LEAST_STD = 0.05  # metres


class Paths:
    """Keeps the last half minute of both paths."""

    def __init__(self) -> None:
        self.is_mirrored = False  # which stands until the robot turns the right way
        self.may_be_mirrored = False
        self.clock_offset: float | None = None  # by which the odometry's stamps are ahead
        self._shifts: deque[float] = deque(maxlen=_CONFIRMATIONS)
        length = round((_WINDOW + np.ptp(_SHIFTS)) / _SPACING)
        self._odometry: deque[tuple[float, complex]] = deque(maxlen=length)
        self._track: deque[tuple[float, complex, float]] = deque(maxlen=length)

    def add_odometry(self, time: float, tag: complex) -> None:
        """Take the position of the tag in the odometry's frame."""
        if not self._odometry or time - self._odometry[-1][0] > 0.99 * _SPACING:
            self._odometry.append((time, tag))

    def add_track(self, time: float, tag: complex, std: float) -> None:
        """Take the position of the tag in the map, and its standard deviation along an axis."""
        if not self._track or time - self._track[-1][0] > 0.99 * _SPACING:
            self._track.append((time, tag, max(std, _LEAST_STD)))

    def restart(self) -> None:
        """Forget both paths, because one of them has jumped."""
        self._odometry.clear()
        self._track.clear()

    def driven_at_standstill(self) -> tuple[float, float]:
        """Return how far the odometry has gone since the track last moved, and the track's std."""
        if not (self._track and self._odometry):
            return 0.0, math.inf
        times, points, stds = map(np.array, zip(*self._track, strict=True))
        std = float(np.median(stds[-_FEWEST_POINTS:]))
        elsewhere = np.flatnonzero(abs(points - points[-1]) > std)
        driven = self._odometry_at(times[elsewhere[-1] + 1 if len(elsewhere) else 0 :])
        return float(np.nanmax(abs(driven - self._odometry[-1][1]), initial=0.0)), std

    def compare(self) -> None:
        """Bring `is_mirrored`, `may_be_mirrored` and `clock_offset` up to date."""
        recent = [point for point in self._track if point[0] > self._track[-1][0] - _WINDOW]
        if len(recent) < _FEWEST_POINTS or not self._odometry:
            return
        times, track, stds = map(np.array, zip(*recent, strict=True))
        odometry, noise = self._odometry_at(times), _CLEAR * float(np.median(stds))
        plain, mirrored = _residual(track, odometry), _residual(track, odometry.conj())
        self.may_be_mirrored = mirrored < _MUCH_BETTER * plain
        better, worse = sorted((plain, mirrored))
        if worse > noise and better < _FAR_BETTER * worse:
            self.is_mirrored = mirrored < plain

        if self.clock_offset:
            shifted = _residual(track, self._odometry_at(times + self.clock_offset))
            if plain < _MUCH_BETTER * shifted < math.inf:
                self.clock_offset = None
        fits_badly = noise < plain < math.inf and not self.is_mirrored
        # A tag that has frozen would pass for a robot that has stopped a little early.
        is_moving = abs(track[-1] - track[np.searchsorted(times, times[-1] - 2)]) > noise
        if shift := fits_badly and is_moving and self._best_shift(times, track, noise):
            self._shifts.append(shift)
        else:
            self._shifts.clear()
        if len(self._shifts) == _CONFIRMATIONS and np.ptp(self._shifts) < 2 * _SHIFT_STEP + 1e-6:
            self.clock_offset = self._shifts[-1]

    def _best_shift(self, times: NDArray[np.float64], track: Points, noise: float) -> float | None:
        """Return the shift of the odometry's stamps under which the paths fit, if there is one."""
        candidates = self._odometry_at(times + _SHIFTS[:, None])
        residuals = [_residual(track, odometry, len(times) / 2) for odometry in candidates]
        best = int(np.argmin(residuals))
        # A shift drops points, perhaps just those of a skid. So compare on those that it keeps.
        unshifted = np.where(np.isfinite(candidates[best]), self._odometry_at(times), np.nan)
        plain = _residual(track, unshifted)
        fits = residuals[best] < min(_MUCH_BETTER * plain, noise) and noise < plain < math.inf
        return round(float(_SHIFTS[best]), 1) if fits else None

    def _odometry_at(self, times: NDArray[np.float64]) -> Points:
        stamps, points = map(np.array, zip(*self._odometry, strict=True))
        inside = (times >= stamps[0]) & (times <= stamps[-1] + _SPACING)
        return np.where(inside, np.interp(times, stamps, points), np.nan)


def _residual(track: Points, odometry: Points, fewest: float = _FEWEST_POINTS) -> float:
    """Return the root mean square of z - (a o + b) for the best a and b. NaN marks a missing o."""
    known = np.isfinite(odometry)
    if known.sum() < max(fewest, _FEWEST_POINTS):
        return math.inf
    z, o = track[known] - track[known].mean(), odometry[known] - odometry[known].mean()
    factor = np.vdot(o, z) / max(np.vdot(o, o).real, 1e-9)
    return float(np.sqrt(np.mean(abs(z - factor * o) ** 2)))
