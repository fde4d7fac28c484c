"""Where one sensor would have to be, or look, or when it must have read, to agree with the rest."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bp_tracking.checking.changes import Change
from bp_tracking.checking.precision import sensed
from bp_tracking.checking.trial import Trial
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.orientation import angles_of, matrices_of
from bp_tracking.fitting.readings import Array, group_medians
from bp_tracking.models.measurement import wrapped

_DISTANCES = ("range", "range_difference")
_CIRCLE = np.arange(72) * math.tau / 72
_RADII = 0.7, 1.5, 2.5, 4, 7, 12  # metres from its listed place, where no distance says how far
_RISES = 0, -1, 1, -2, 2, -3.5, 3.5  # metres
_MOST_READINGS = 100  # of a kind, by which poses are scored
_LONGEST_DELAY = 30.0  # seconds


class _Evidence(NamedTuple):
    """The tags' points, and the distances or angles to them that the readings imply."""

    points: Array
    implied: Array
    residuals: Array
    scale: float


class Suspect:
    """One sensor's readings, against the paths of a trial. Each answer is only a rough start."""

    def __init__(self, trial: Trial, sensor: int) -> None:
        table, points = trial.table, trial.points()
        self._trial, self._sensor, self._pose = trial, sensor, trial.poses()[sensor]
        rows = np.flatnonzero((table.sensor == sensor) | (table.reference == sensor))
        keys = trial.burst[rows] * (table.channel.max() + 1) + table.channel[rows]
        self._rows = rows = rows[group_medians(trial.residuals[rows], keys)]
        self._evidence: dict[str, _Evidence] = {}
        for number in np.unique(table.kind[rows]).tolist():
            own, kind = rows[table.kind[rows] == number], table.kinds[number]
            own = own[:: len(own) // (_MOST_READINGS + 1) + 1]
            residuals = trial.residuals[own] * np.where(table.sensor[own] == sensor, 1, -1)
            implied = residuals + sensed(kind, points[own], self._pose)
            scale = 0.2 if kind in ANGLES else 1.0
            self._evidence[kind] = _Evidence(points[own], implied, residuals, scale)

    def changes(self) -> Iterator[Change]:
        """Yield a change for each fault that this sensor could have."""
        own, kinds = (self._sensor,), self._evidence.keys()
        for kind, evidence in self._evidence.items():
            if kind not in ANGLES:  # an offset of an angle is a turn
                yield Change("own offset", own, kind, float(np.median(evidence.residuals)))
        if kinds & {*_DISTANCES, *ANGLES}:
            way = self._best(self._places())[:3] - self._pose[:3]
            yield Change("moved", own, pose=tuple(np.nan_to_num(way).tolist()))
        if kinds & {*ANGLES}:
            yield Change("turned", own, pose=tuple(self._best(self._orientations())[3:].tolist()))
        if delay := self._delay():
            yield Change("late", own, value=delay)

    def partner(self) -> int:
        """Return the sensor at whose position its readings fit best, which may be itself."""
        poses = self._trial.poses()
        poses[:, 3:] = self._pose[3:]
        return int(self._misfits(poses).argmin())

    def _best(self, poses: Array) -> Array:
        """Return the pose that fits best. Of two that fit alike, it is nearer the listed height."""
        rises = np.nan_to_num(abs(poses[:, Z] - self._pose[Z]))
        return poses[np.argmin(self._misfits(poses) + 0.1 * rises)]

    def _misfits(self, poses: Array) -> Array:
        misfits = np.zeros(len(poses))
        for kind, (points, implied, _, scale) in self._evidence.items():
            if kind in (*_DISTANCES, *ANGLES):
                errors = implied - sensed(kind, points, poses[:, None])
                errors = wrapped(errors) if kind in ANGLES else errors
                misfits += np.log1p((errors / scale) ** 2).sum(axis=1)
        return misfits

    def _places(self) -> Array:
        """Return poses on rings round a tag that it reads as near, or else round its own place."""
        heights = self._pose[Z] + np.array(_RISES if self._trial.batch.axes == 3 else [0])
        rings = [(*self._pose[:2], z, 0) for z in heights]
        if kind := next((kind for kind in _DISTANCES if kind in self._evidence), None):
            points, distances = self._evidence[kind][:2]
            near = np.argsort(distances)[len(distances) // 4]
            squares = distances[near] ** 2 - np.nan_to_num(heights - points[near, Z]) ** 2
            radii = np.sqrt(squares.clip(min=0))
            rings += [(*points[near, :2], z, r) for z, r in zip(heights, radii, strict=True)]
        else:
            rings += [(*self._pose[:2], z, r) for z, r in product(heights, _RADII)]
        places = [
            (x + radius * math.cos(angle), y + radius * math.sin(angle), z, *self._pose[3:])
            for x, y, z, radius in rings
            for angle in _CIRCLE[:: 1 if kind else 4][: None if radius else 1]
        ]
        return np.array(places)

    def _orientations(self) -> Array:
        """Return poses that look every way. Bearings alone show only a turn, or upside down."""
        if "elevation" in self._evidence:
            turns = product(_CIRCLE[::6], np.linspace(-math.pi / 2, math.pi / 2, 7), _CIRCLE[::9])
        else:
            turns = product(_CIRCLE, np.zeros(1), _CIRCLE[::36])
        angles = angles_of(matrices_of(self._pose[None, 3:]) @ matrices_of(np.array([*turns])))
        return np.column_stack([np.tile(self._pose[:3], (len(angles), 1)), angles])

    def _delay(self) -> float | None:
        """Return by how much its stamps must be late for its distances to follow the paths."""
        trial, table, sample, whole = (
            self._trial,
            self._trial.table,
            self._trial.sample,
            self._trial.sample.table,
        )
        is_distance = np.isin(table.kinds, _DISTANCES)[table.kind[self._rows]]
        rows = self._rows[is_distance & (table.sensor[self._rows] == self._sensor)]
        expected = table.values[0, rows] - trial.residuals[rows]
        times = sample.recorded_times(table.time[rows], trial.burst[rows])
        delays = np.arange(-_LONGEST_DELAY, _LONGEST_DELAY, 0.1)
        misfits = np.zeros(len(delays))
        for channel in np.unique(table.channel[rows])[:8]:
            own, mine = whole.channel == channel, table.channel[rows] == channel
            values = whole.values[0, own] * trial.factors[whole.kind[own]]
            read = np.interp(times[mine] + delays[:, None], whole.time[own], values)
            misfits += np.log1p(((read - expected[mine]) / 0.3) ** 2).sum(axis=1)
        at = np.argmin(misfits * (1 + 0.01 * abs(delays)))
        is_clear = abs(delays[at]) > 0.25 and misfits[at] < 0.9 * misfits[len(delays) // 2]
        return float(delays[at]) if is_clear else None
