"""One sensor's evidence: its readings, weighed on the common particles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.models import (
    MeasurementModel,
    MotionModel,
    Noise,
    Observation,
    Placement,
    SensorModel,
    View,
)
from bp_tracking.models.fixed_point import FixedPoint, to_fixed_point
from bp_tracking.models.measurement import Ray
from bp_tracking.tracking.filter.compression import compress
from bp_tracking.tracking.filter.correlation import reading_weight
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.history import ReadingHistory
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.sighting import Sighting, nearest
from bp_tracking.tracking.settings import Settings

_MIN_SPREAD = 0.01
_WEIGHT_BITS = 16  # weights are fractions of 2^16, so that weighted log-likelihoods stay integers


class Batch(NamedTuple):
    """A slot's readings of one target and one kind, and what each of them is worth."""

    model: MeasurementModel
    readings: Sequence[Observation]
    weight: float = 1.0
    extra_variance: float = 0.0  # in square metres, while the residuals exceed the model's noise


class LocalLikelihood:
    """Turns one sensor's readings into a log-likelihood for each particle, and into sightings."""

    def __init__(self, sensor: SensorModel, motion: MotionModel, settings: Settings) -> None:
        self.sensor = sensor
        self._contributors = frozenset([sensor.placement.id])
        self._motion = motion
        self._settings = settings
        self._history = ReadingHistory(limit=4 * settings.max_targets)
        uses_silence = sensor.detection and sensor.detection.silence and not settings.is_kalman
        self._silence = sensor.detection if uses_silence else None

    def move_to(self, placement: Placement) -> None:
        """Weigh later readings from this position."""
        self.sensor = replace(self.sensor, placement=placement)

    def evidence(
        self, tracks: Tracks, readings: Sequence[Observation], slot: int
    ) -> dict[str, Evidence]:
        """Return evidence for the targets that this sensor can say something about."""
        if not self.sensor.placement.is_known:
            return {}
        by_target: dict[str, dict[str, list[Observation]]] = {}
        if self._silence:
            by_target = {target: {} for target in tracks if self._expects(tracks[target])}
        for reading in readings:
            by_target.setdefault(reading.target, {}).setdefault(reading.kind, []).append(reading)
        evidence = {}
        for target, by_kind in by_target.items():
            particles, batches, sightings = tracks.get(target), [], []
            for seen in by_kind.values():
                batch, sighting = self._batch(seen, particles, slot)
                batches += [batch] if batch.readings else []
                sightings += [sighting] if sighting else []
            if batches or not by_kind:
                found = self._evidence(particles, target, batches, slot)
                evidence[target] = Evidence(self._contributors, nearest(sightings), *found[2:])
        return evidence

    def _evidence(
        self, particles: ParticleSet | None, target: str, batches: Sequence[Batch], slot: int
    ) -> Evidence:
        if particles is None:
            return Evidence()
        weights = self._weigh(particles, target, batches, slot)
        if self._settings.terms:
            return Evidence(terms=compress(weights, particles, self._settings))
        return Evidence(log_likelihood=weights)

    def _batch(
        self, seen: Sequence[Observation], particles: ParticleSet | None, slot: int
    ) -> tuple[Batch, Sighting | None]:
        """Keep the readings that say something, and reduce the last that is near to a sighting."""
        model = self.sensor.measurement(seen[0].kind, seen[0].target)
        telling, last = [], None
        for reading in seen:
            if (reach := model.reach(reading.values)) is None:
                last = reading
            if reach is None or (particles is not None and self._gap(particles) < reach):
                telling.append(reading)
        if last is None:
            return Batch(model, telling), None
        line = self._line_of_position(model, last, slot)
        if not isinstance(noise := getattr(model, "noise", None), Noise):
            return Batch(model, telling), Sighting(*line)
        series = self._history.add(seen, slot)
        correlation = noise.correlated_share, max(noise.correlation_time, 1e-6)
        interval = series.interval or self._settings.period
        common = noise.common_std / noise.bulk()[1]
        by_height = 0.0
        if noise.height_std and line[5] == math.inf:
            rise = self.sensor.height_difference(last.target)
            by_height = noise.height_std * rise / (max(line[0], abs(rise), line[1]) * line[1])
        sighting = Sighting(*line, interval, *correlation, common, by_height, series.frozen_for)
        weight = reading_weight(
            series.gap, *correlation, particles.quality.misfit if particles else 1
        )
        return Batch(model, telling, weight, _widening(model, last, sighting, particles)), sighting

    def _line_of_position(
        self, model: MeasurementModel, reading: Observation, slot: int
    ) -> tuple[float, float, float, float, float, float]:
        """Return the first six fields of a `Sighting`."""
        place = self.sensor.placement
        locus = model.locus(reading.values, place, self.sensor.height_difference(reading.target))
        age = self._settings.age(reading.time, slot) + model.delay
        if isinstance(locus, Ray):
            spread, direction = locus.spread, locus.direction
        else:
            spread, direction = (locus.spread**2 + place.position_std**2) ** 0.5, math.inf
        return locus[0], max(spread, _MIN_SPREAD), locus.x, locus.y, age, direction

    def _gap(self, particles: ParticleSet) -> float:
        """Return the distance from this sensor to the box around the particles."""
        place, (x0, y0, x1, y1) = self.sensor.placement, particles.bounds
        return math.hypot(max(x0 - place.x, place.x - x1, 0), max(y0 - place.y, place.y - y1, 0))

    def _expects(self, particles: ParticleSet) -> bool:
        """Say whether silence is evidence: it is if any particle may be within range."""
        variance = self.sensor.placement.position_std**2
        return self._silence is not None and self._gap(particles) < self._silence.reach(variance)

    def _weigh(
        self, particles: ParticleSet, target: str, batches: Sequence[Batch], slot: int
    ) -> FixedPoint:
        """Return sum_k weight_k log p(reading k | particle), and that of being heard or not."""
        terms, view = [], None
        for model, readings, weight, extra_variance in batches:
            own = []
            for reading in readings:
                age = self._settings.age(reading.time, slot) + model.delay
                view = self._view(particles, target, age, extra_variance)
                own.append(model.weigh(reading.values, view))
            total = sum(own[1:], own[0])
            if weight < 1:
                total = total * max(round(weight * 2**_WEIGHT_BITS), 1)
                total >>= _WEIGHT_BITS
            terms.append(total)
        if self._silence:
            view = view or self._view(particles, target, 0.0)
            period = self._settings.period
            chance = self._silence.log_likelihood(view, detected=bool(batches), period=period)
            terms.append(to_fixed_point(chance))
        return sum(terms[1:], terms[0])

    def _view(
        self, particles: ParticleSet, target: str, age: float, extra_variance: float = 0.0
    ) -> View:
        """Move the particles back to the instant of a reading, relative to this sensor."""
        place, states = self.sensor.placement, particles.states
        dx = states[0] + np.float32(particles.origin[0] - place.x)
        dy = states[1] + np.float32(particles.origin[1] - place.y)
        variance = place.position_std**2 + extra_variance
        if age:
            dx -= age * states[2]
            dy -= age * states[3]
            variance += self._motion.drift_variance(age)
        return View(
            dx, dy, self.sensor.height_difference(target), place.yaw, variance, place.x, place.y
        )


def _widening(
    model: MeasurementModel, reading: Observation, sighting: Sighting, track: ParticleSet | None
) -> float:
    """Return the variance of position that makes up for a track's misfit.

    With too narrow a noise, a filter fits two sensors exactly and takes the rest for outliers.
    """
    if track is None or not (excess := track.quality.excess_variance):
        return 0.0
    if not sighting.is_ray:
        return excess * model.distance(reading.values)[1] ** 2
    x, y = track.states[:2, 0].tolist()
    distance = math.hypot(track.origin[0] + x - sighting.x, track.origin[1] + y - sighting.y)
    return excess * (sighting.spread * distance) ** 2
