"""One sensor's evidence: its readings, weighed on the common particles."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.models import MotionModel, Observation, SensorModel, View
from bp_tracking.models.fixed_point import FixedPoint, to_fixed_point
from bp_tracking.models.measurement import Ray
from bp_tracking.tracking.filter.compression import compress
from bp_tracking.tracking.filter.evidence import Evidence, Sighting
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.settings import Settings

_MIN_SPREAD = 0.01


class LocalLikelihood:
    def __init__(self, sensor: SensorModel, motion: MotionModel, settings: Settings) -> None:
        self.sensor = sensor
        self._contributors = frozenset([sensor.placement.id])
        self._motion = motion
        self._settings = settings
        self._variance = sensor.placement.position_std**2
        uses_silence = sensor.detection and sensor.detection.silence and not settings.is_kalman
        self._silence = sensor.detection if uses_silence else None

    def evidence(
        self, tracks: Tracks, readings: Sequence[Observation], slot: int
    ) -> dict[str, Evidence]:
        """Return evidence for the targets that this sensor can say something about."""
        if not self.sensor.placement.is_known:
            return {}
        by_target: dict[str, list[Observation]] = {}
        if self._silence:
            by_target = {target: [] for target in tracks if self._expects(tracks[target])}
        for reading in readings:
            by_target.setdefault(reading.target, []).append(reading)
        evidence = {}
        for target, seen in by_target.items():
            particles = tracks.get(target)
            telling = [reading for reading in seen if self._tells(reading, particles)]
            if telling or not seen:
                near = [reading for reading in telling if self._reach(reading) is None]
                evidence[target] = self._evidence(particles, target, telling, slot)._replace(
                    contributors=self._contributors,
                    sightings=(self._sighting(near[-1], slot),) if near else (),
                )
        return evidence

    def _evidence(
        self, particles: ParticleSet | None, target: str, readings: Sequence[Observation], slot: int
    ) -> Evidence:
        if particles is None:
            return Evidence()
        weights = self._weigh(particles, target, readings, slot)
        if self._settings.terms:
            return Evidence(terms=compress(weights, particles, self._settings))
        return Evidence(log_likelihood=weights)

    def _reach(self, reading: Observation) -> float | None:
        return self.sensor.measurement(reading.kind, reading.target).reach(reading.values)

    def _tells(self, reading: Observation, particles: ParticleSet | None) -> bool:
        reach = self._reach(reading)
        return reach is None or (particles is not None and self._gap(particles) < reach)

    def _sighting(self, reading: Observation, slot: int) -> Sighting:
        model, rise = (
            self.sensor.measurement(reading.kind, reading.target),
            self.sensor.height_difference(reading.target),
        )
        locus = model.locus(reading.values, self.sensor.placement, rise)
        age = self._settings.age(reading.time, slot) + model.delay
        blur = 0.0 if isinstance(locus, Ray) else self._variance
        spread = max((locus.spread**2 + blur) ** 0.5, _MIN_SPREAD)
        return Sighting(locus[0], spread, locus.x, locus.y, age, *locus[4:])

    def _gap(self, particles: ParticleSet) -> float:
        place, (x0, y0, x1, y1) = self.sensor.placement, particles.bounds
        return math.hypot(max(x0 - place.x, place.x - x1, 0), max(y0 - place.y, place.y - y1, 0))

    def _expects(self, particles: ParticleSet) -> bool:
        """Say whether silence is evidence: it is if any particle may be within range."""
        return self._silence is not None and self._gap(particles) < self._silence.reach(
            self._variance
        )

    def _weigh(
        self, particles: ParticleSet, target: str, readings: Sequence[Observation], slot: int
    ) -> FixedPoint:
        terms, view = [], None
        for reading in readings:
            model = self.sensor.measurement(reading.kind, reading.target)
            age = self._settings.age(reading.time, slot) + model.delay
            view = self._view(particles, target, age)
            terms.append(model.weigh(reading.values, view))
        if self._silence:
            view = view or self._view(particles, target, 0.0)
            period = self._settings.period
            chance = self._silence.log_likelihood(view, detected=bool(readings), period=period)
            terms.append(to_fixed_point(chance))
        return sum(terms[1:], terms[0])

    def _view(self, particles: ParticleSet, target: str, age: float) -> View:
        """Move the particles back to the instant of a reading, relative to this sensor."""
        place, states = self.sensor.placement, particles.states
        dx = states[0] + np.float32(particles.origin[0] - place.x)
        dy = states[1] + np.float32(particles.origin[1] - place.y)
        variance = self._variance
        if age:
            dx -= age * states[2]
            dy -= age * states[3]
            variance += self._motion.drift_variance(age)
        return View(
            dx, dy, self.sensor.height_difference(target), place.yaw, variance, place.x, place.y
        )
