"""One sensor's evidence: its readings, weighed on the common particles."""

import math
from collections import defaultdict
from collections.abc import Sequence

from bp_tracking.models import MotionModel, Observation, Placement, SensorModel
from bp_tracking.models.fixed_point import FixedPoint, to_fixed_point
from bp_tracking.tracking.filter.compression import compress
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.misfit import BY_CHANCE
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.filter.sighting import Sighting, nearest
from bp_tracking.tracking.filter.stream import Stream, seen_from_target
from bp_tracking.tracking.filter.weighing import AgedReading, log_likelihoods, view_from
from bp_tracking.tracking.settings import Settings

_STREAMS_PER_TARGET = 8


class Gathered:
    """What some sensors have of one target, before it is weighed."""

    __slots__ = ("detections", "readings", "sensors", "sightings")

    def __init__(self) -> None:
        self.sensors: list[str] = []
        self.sightings: list[Sighting] = []
        self.readings: list[AgedReading] = []
        self.detections: list[FixedPoint] = []  # log-likelihoods of being heard, or not


Pool = defaultdict[str, Gathered]  # by target


class LocalLikelihood:
    """Turns one sensor's readings into a log-likelihood for each particle, and into sightings."""

    def __init__(self, sensor: SensorModel, motion: MotionModel, settings: Settings) -> None:
        self.sensor = sensor
        self._motion = motion
        self._settings = settings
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
        pool = Pool(Gathered)
        self.gather(tracks, readings, slot, pool)
        return self.summed(tracks, pool)

    def gather(
        self, tracks: Tracks, readings: Sequence[Observation], slot: int, pool: Pool
    ) -> dict[str, Sighting]:
        """Put a slot's telling readings into the pool. Return each target's nearest sighting."""
        own: dict[str, Sighting] = {}
        if not self.sensor.placement.is_known:
            return own
        by_stream: dict[tuple[str, str], list[Observation]] = {}
        for reading in readings:
            by_stream.setdefault((reading[2], reading[3]), []).append(reading)
        name, streams, heard = self.sensor.placement.id, self._streams, set()
        end = round(self._settings.end_of(slot) * 1e6)
        for key, seen in by_stream.items():
            stream = streams[key] = streams.pop(key) if key in streams else self._new_stream(*key)
            if not stream.is_used:
                continue
            stream.add(seen, slot)
            particles = tracks.get(target := key[0])
            near, seen = (
                self._telling(stream, seen, particles) if stream.has_reach else (seen, seen)
            )
            if not seen:
                continue
            gathered, misfit = pool[target], particles.quality.misfit if particles else 1.0
            widening, weight = 0.0, stream.weight(misfit) if stream.is_correlated else 1.0
            time, _, _, _, values = (near or seen)[-1]
            age = (end - round(time * 1e6)) / 1e6 + stream.delay
            if near:
                gathered.sightings.append(sighting := stream.sighting(values, age))
                own[target] = nearest([own[target], sighting])[0] if target in own else sighting
                if misfit > BY_CHANCE and particles and sighting.interval:
                    # With too narrow a noise, a filter fits two sensors and rejects the rest.
                    width = _width(stream, values, sighting, particles)
                    widening = particles.quality.excess_variance * width**2
            if len(seen) == 1:
                gathered.readings.append((stream, values, age, widening, weight))
            else:
                ages = ((end - round(each.time * 1e6)) / 1e6 + stream.delay for each in seen)
                for each, age in zip(seen, ages, strict=True):
                    gathered.readings.append((stream, each.values, age, widening, weight))
            gathered.sensors.append(name)
            heard.add(target)
        if self._silence:
            self._gather_detections(tracks, {target for target, _ in by_stream}, heard, pool)
        return own

    def summed(self, tracks: Tracks, pool: Pool) -> dict[str, Evidence]:
        """Weigh what has been gathered, by this sensor or by several of one site."""
        tracked = [target for target in pool if target in tracks]
        totals = log_likelihoods([(tracks[t], pool[t].readings) for t in tracked], self._motion)
        by_target, evidence = dict(zip(tracked, totals, strict=True)), {}
        is_compressed = bool(self._settings.terms)
        for target, gathered in pool.items():
            total, terms = by_target.get(target), None
            for detection in gathered.detections:
                total = detection if total is None else total + detection
            if is_compressed and total is not None:
                terms, total = compress(total, tracks[target], self._settings), None
            sensors, sightings = frozenset(gathered.sensors), nearest(gathered.sightings)
            evidence[target] = Evidence(sensors, sightings, total, terms)
        return evidence

    def _new_stream(self, target: str, kind: str) -> Stream:
        if len(self._streams) >= _STREAMS_PER_TARGET * self._settings.max_targets:
            del self._streams[next(iter(self._streams))]
        return Stream(self.sensor, kind, target, self._settings)

    def _telling(
        self, stream: Stream, seen: list[Observation], particles: ParticleSet | None
    ) -> tuple[list[Observation], list[Observation]]:
        """Return the readings that say "near", and all that say something of these particles."""
        near, telling, gap = [], [], self._gap(particles) if particles else math.inf
        for reading in seen:
            if (reach := stream.model.reach(reading.values)) is None:
                near.append(reading)
            if reach is None or gap < reach:
                telling.append(reading)
        return near, telling

    def _gather_detections(
        self, tracks: Tracks, read: set[str], heard: set[str], pool: Pool
    ) -> None:
        """Weigh that a target was heard, or was not although some particle is within range."""
        assert self._silence
        reach = self._silence.reach(self.sensor.placement.position_std**2)
        for target, track in tracks.items():
            if target in heard or (target not in read and self._gap(track) < reach):
                place = seen_from_target(self.sensor, target, self._settings)
                chance = self._silence.log_likelihood(
                    view_from(place, track.origin, track.positions, 0.0),
                    detected=target in heard,
                    period=self._settings.period,
                )
                pool[target].detections.append(to_fixed_point(chance))
                pool[target].sensors.append(place.id)

    def _gap(self, particles: ParticleSet) -> float:
        """Return the distance from this sensor to the box around the particles."""
        place, (x0, y0, x1, y1) = self.sensor.placement, particles.bounds
        return math.hypot(max(x0 - place.x, place.x - x1, 0), max(y0 - place.y, place.y - y1, 0))


def _width(
    stream: Stream, values: tuple[float, ...], sighting: Sighting, track: ParticleSet
) -> float:
    """Return a reading's deviation in metres, where the track is."""
    if not sighting.is_ray:
        return stream.model.distance(values)[1]
    x, y, z = track.in_space(0)[0]
    rise = z - sighting.z if sighting.shape else 0.0
    return sighting.spread * math.hypot(x - sighting.x, y - sighting.y, rise)
