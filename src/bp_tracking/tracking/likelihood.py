"""One sensor's evidence: its readings, weighed on the common particles."""

import math
from collections import defaultdict
from collections.abc import Sequence

from bp_tracking.models import MotionModel, Observation, SensorModel, View
from bp_tracking.tracking.evidence import Evidence, FixedPoint, Sighting, to_fixed_point
from bp_tracking.tracking.particles import ParticleSet, Tracks
from bp_tracking.tracking.settings import Settings

_MIN_SPREAD = 0.01


class LocalLikelihood:
    def __init__(self, sensor: SensorModel, motion: MotionModel, settings: Settings) -> None:
        self.sensor = sensor
        self._motion = motion
        self._settings = settings
        self._variance = sensor.placement.position_std**2
        self._silence = sensor.detection if sensor.detection and sensor.detection.silence else None

    def evidence(
        self, tracks: Tracks, readings: Sequence[Observation], slot: int
    ) -> dict[str, Evidence]:
        """Return evidence for the targets that this sensor can say something about."""
        by_target: dict[str, list[Observation]] = defaultdict(list)
        for reading in readings:
            by_target[reading.target].append(reading)
        missed = [target for target in tracks if self._expects(tracks[target])]
        evidence = {}
        for target in sorted({*by_target, *missed}):
            seen, particles = by_target[target], tracks.get(target)
            evidence[target] = Evidence(
                frozenset([self.sensor.placement.id]),
                (self.sighting(seen, slot),) if seen else (),
                self._weigh(particles, target, seen, slot) if particles else None,
            )
        return evidence

    def sighting(self, readings: Sequence[Observation], slot: int) -> Sighting:
        """Reduce one target's readings to a ring, from the latest of them."""
        reading, place = readings[-1], self.sensor.placement
        model = self.sensor.measurements[reading.kind]
        distance, spread = model.distance(reading.values)
        height = abs(self.sensor.height_difference(reading.target))

        def on_floor(slant: float) -> float:
            return math.sqrt(max(slant, height) ** 2 - height**2)

        radius = on_floor(distance)
        spread = max(
            on_floor(distance + spread) - radius, radius - on_floor(distance - spread), spread
        )
        age = self._settings.age(reading.time, slot) + model.delay
        variance = spread**2 + self._variance + self._motion.travel_variance(age)
        return Sighting(radius, max(math.sqrt(variance), _MIN_SPREAD), place.x, place.y)

    def _expects(self, particles: ParticleSet) -> bool:
        """Say whether silence is evidence: it is if any particle may be within range."""
        if self._silence is None:
            return False
        place, (x0, y0, x1, y1) = self.sensor.placement, particles.bounds
        gap = math.hypot(max(x0 - place.x, place.x - x1, 0), max(y0 - place.y, place.y - y1, 0))
        return gap < self._silence.reach(self._variance)

    def _weigh(
        self, particles: ParticleSet, target: str, readings: Sequence[Observation], slot: int
    ) -> FixedPoint:
        terms, view = [], None
        for reading in readings:
            model = self.sensor.measurements[reading.kind]
            age = self._settings.age(reading.time, slot) + model.delay
            view = self._view(particles, target, age)
            terms.append(model.log_likelihood(reading.values, view))
        if self._silence:
            view = view or self._view(particles, target, 0.0)
            period = self._settings.period
            terms.append(self._silence.log_likelihood(view, detected=bool(readings), period=period))
        return to_fixed_point(sum(terms[1:], terms[0]))

    def _view(self, particles: ParticleSet, target: str, age: float) -> View:
        """Move the particles back to the instant of a reading, relative to this sensor."""
        place, states = self.sensor.placement, particles.states
        dx = states[0] + (particles.origin[0] - place.x)
        dy = states[1] + (particles.origin[1] - place.y)
        if age:
            dx -= age * states[2]
            dy -= age * states[3]
        variance = self._variance + self._motion.drift_variance(age)
        return View(dx, dy, self.sensor.height_difference(target), place.yaw, variance)
