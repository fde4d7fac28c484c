"""One sensor's evidence: its readings, weighed on the common particles."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.models import MotionModel, Observation, Placement, SensorModel, View
from bp_tracking.models.fixed_point import FixedPoint, Floats, to_fixed_point
from bp_tracking.tracking.filter.compression import compress
from bp_tracking.tracking.filter.evidence import Evidence, Terms
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.sighting import Sighting, nearest
from bp_tracking.tracking.filter.stream import Stream, seen_from_target
from bp_tracking.tracking.settings import Settings

# A stream, its readings' values and ages, and the variance of position that its misfit adds.
Batch = tuple[Stream, list[tuple[tuple[float, ...], float]], float]

_WEIGHT_BITS = 16  # weights are fractions of 2^16, so that weighted log-likelihoods stay integers


class LocalLikelihood:
    """Turns one sensor's readings into a log-likelihood for each particle, and into sightings."""

    def __init__(self, sensor: SensorModel, motion: MotionModel, settings: Settings) -> None:
        self.sensor = sensor
        self._contributors = frozenset([sensor.placement.id])
        self._motion = motion
        self._settings = settings
        self._is_compressed = bool(settings.terms)
        self._streams: dict[tuple[str, str], Stream] = {}  # by target and kind, oldest first
        uses_silence = sensor.detection and sensor.detection.silence and not settings.is_kalman
        self._silence = sensor.detection if uses_silence else None

    def move_to(self, placement: Placement) -> None:
        """Weigh later readings with this sensor, or one of its references, at this position."""
        self.sensor = self.sensor.moved(placement)
        for stream in self._streams.values():
            stream.move_to(self.sensor)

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
            particles = tracks.get(target)
            batches: list[Batch] = []
            sightings: list[Sighting] = []
            for seen in by_kind.values():
                self._sort_out(seen, particles, slot, batches, sightings)
            if batches or not by_kind:
                lines = tuple(sightings) if len(sightings) < 2 else nearest(sightings)
                weights, terms = self._summands(particles, target, batches)
                evidence[target] = Evidence(self._contributors, lines, weights, terms)
        return evidence

    def _summands(
        self, particles: ParticleSet | None, target: str, batches: Sequence[Batch]
    ) -> tuple[FixedPoint | None, Terms | None]:
        """Return what adds up over the sensors: log-likelihoods, or terms in their place."""
        if particles is None:
            return None, None
        weights = self._weigh(particles, target, batches)
        if self._is_compressed:
            return None, compress(weights, particles, self._settings)
        return weights, None

    def _sort_out(
        self,
        seen: Sequence[Observation],
        particles: ParticleSet | None,
        slot: int,
        batches: list[Batch],
        sightings: list[Sighting],
    ) -> None:
        """Add the telling readings to `batches`, and the last near one to `sightings`."""
        stream = self._stream(seen[0].target, seen[0].kind)
        if not stream.is_used:
            return
        stream.add(seen, slot)
        model, telling, last, widening = stream.model, [], None, 0.0
        for reading in seen:
            aged = reading.values, self._settings.age(reading.time, slot) + model.delay
            if (reach := model.reach(reading.values)) is None:
                last = aged
            if reach is None or (particles is not None and self._gap(particles) < reach):
                telling.append(aged)
        if last:
            sightings.append(sighting := stream.sighting(*last))
            if particles and sighting.interval and (excess := particles.quality.excess_variance):
                # With too narrow a noise, a filter fits two sensors and rejects the rest.
                widening = excess * _width(stream, last[0], sighting, particles) ** 2
        if telling:
            batches.append((stream, telling, widening))

    def _stream(self, target: str, kind: str) -> Stream:
        if (stream := self._streams.pop((target, kind), None)) is None:
            stream = Stream(self.sensor, kind, target, self._settings)
            if len(self._streams) >= 4 * self._settings.max_targets:
                del self._streams[next(iter(self._streams))]
        self._streams[target, kind] = stream
        return stream

    def _gap(self, particles: ParticleSet) -> float:
        """Return the distance from this sensor to the box around the particles."""
        place, (x0, y0, x1, y1) = self.sensor.placement, particles.bounds
        return math.hypot(max(x0 - place.x, place.x - x1, 0), max(y0 - place.y, place.y - y1, 0))

    def _expects(self, particles: ParticleSet) -> bool:
        """Say whether silence is evidence: it is if any particle may be within range."""
        variance = self.sensor.placement.position_std**2
        return self._silence is not None and self._gap(particles) < self._silence.reach(variance)

    def _weigh(self, particles: ParticleSet, target: str, batches: Sequence[Batch]) -> FixedPoint:
        """Return sum_k weight_k log p(reading k | particle), and that of being heard or not."""
        terms, view = [], None
        for stream, readings, widening in batches:
            total = None
            for values, age in readings:
                view = self._view(particles, stream.place, age, widening)
                if stream.reference:
                    view.reference = self._view(particles, stream.reference, age, None)
                own = stream.model.weigh(values, view)
                total = own if total is None else total + own
            assert total is not None
            if (weight := stream.weight(particles.quality.misfit)) < 1:
                total = total * max(round(weight * 2**_WEIGHT_BITS), 1)
                total >>= _WEIGHT_BITS
            terms.append(total)
        if self._silence:
            view = view or self._view(particles, self._place(target), 0.0, 0.0)
            period = self._settings.period
            chance = self._silence.log_likelihood(view, detected=bool(batches), period=period)
            terms.append(to_fixed_point(chance))
        return terms[0] if len(terms) == 1 else sum(terms[1:], terms[0])

    def _place(self, target: str) -> Placement:
        return seen_from_target(self.sensor, target, self._settings)

    def _view(
        self, particles: ParticleSet, place: Placement, age: float, widening: float | None
    ) -> View:
        """Move the particles back to the instant of a reading, relative to a sensor.

        A reference has no `widening`: the doubt about the target counts once, at the sensor.
        """
        (x, y), variance = particles.origin, place.position_std**2 + (widening or 0.0)
        if age:
            points = particles.velocities * np.float32(-age)
            points += particles.positions
            variance += 0.0 if widening is None else self._motion.drift_variance(age)
        else:
            points = particles.positions.copy()
        points[0] += np.float32(x - place.x)
        points[1] += np.float32(y - place.y)
        return view_from(place, points, variance)


def view_from(place: Placement, points: Floats, variance: float) -> View:
    """Return the view of points whose x and y are from the sensor. Without a z, they are at 0."""
    x, y, z = place.point
    dz = points[2] - z if len(points) == 3 else -z
    return View(points[0], points[1], dz, place.yaw, variance, x, y, z, place.pitch, place.roll)


def _width(
    stream: Stream, values: tuple[float, ...], sighting: Sighting, track: ParticleSet
) -> float:
    """Return a reading's deviation in metres, where the track is."""
    if not sighting.is_ray:
        return stream.model.distance(values)[1]
    x, y, z = track.point(0)
    rise = z - sighting.z if sighting.shape else 0.0
    return sighting.spread * math.hypot(x - sighting.x, y - sighting.y, rise)
