"""The papers' bootstrap filter, for the whole network at once.

It is told the start and cannot recover a lost track, so that a poor consensus shows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bp_tracking.consensus import RULES, Values, run_together
from bp_tracking.consensus.census import Graph
from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import STEPS_PER_NAT
from bp_tracking.studies.scenes import TrackingScene
from bp_tracking.tracking.filter.evidence import Evidence
from bp_tracking.tracking.filter.likelihood import LocalLikelihood
from bp_tracking.tracking.filter.particle_filter import Filter
from bp_tracking.tracking.filter.particles import ParticleSet, Tracks
from bp_tracking.tracking.protocol.fusion.rule import normalised_log_weights

# From log-likelihoods by target, sensor and particle to beliefs, which may be one for all sensors.
Fuse = Callable[[Values, Tracks], Values]

_SCHEDULES = 5  # of gossip, taken in turn


class Errors(NamedTuple):
    agreed: Values  # by slot and target, after max-consensus
    own: Values  # by slot, target and sensor, before it


def exact(local: Values, tracks: Tracks) -> Values:
    return local.sum(axis=1, keepdims=True)


class Consensus:
    """Runs a rule along the sensors' axis: as a matrix if it is linear, else sensor by sensor."""

    def __init__(self, rule: str, graph: Graph, iterations: int, seed: int) -> None:
        self._rule, self._graph, self._iterations = RULES[rule], graph, iterations
        self._seed, self._calls = seed * 1000, 0
        self._matrices: dict[int, Values] = {}
        # One run of the rule on the identity gives its matrix, and the last column checks it.
        probe = np.random.default_rng(0).normal(size=(len(graph), 1))
        result = self._run(np.hstack([np.eye(len(graph)), probe])[None], 0)[0]
        self._matrices[0] = result[:, :-1]
        self._is_linear = np.allclose(result[:, :-1] @ probe, result[:, -1:])

    def __call__(self, local: Values, tracks: Tracks | None = None) -> Values:
        turn, self._calls = self._calls, self._calls + 1
        if not self._is_linear:
            return self._run(local, turn)
        turn %= _SCHEDULES
        if turn not in self._matrices:
            is_steady = turn > 1 and np.array_equal(self._matrices[0], self._matrices[1])
            identity = np.eye(len(self._graph))[None]
            self._matrices[turn] = self._matrices[0] if is_steady else self._run(identity, turn)[0]
        return self._matrices[turn] @ local

    def _run(self, local: Values, turn: int) -> Values:
        names = sorted(self._graph)
        values = dict(zip(names, local.swapaxes(0, 1), strict=True))
        sums = run_together(self._rule, self._graph, values, self._iterations, self._seed + turn)
        return np.stack([sums[name] for name in names], axis=1)


def follow(
    scene: TrackingScene, fuse: Fuse, start_std: float = 0.5, *, each: bool = False
) -> Errors:
    """`start_std` is that of the first position. Only with `each` are `own` errors found."""
    site, motion = scene.site, scene.site.model.motion
    settings = site.tracking.replace(forget_after=3600)
    filter_, places = Filter(motion, settings), sorted(site.sensors, key=lambda sensor: sensor.id)
    sensors = [LocalLikelihood(site.model.for_sensor(p), motion, settings) for p in places]
    rows, targets = {place.id: n for n, place in enumerate(places)}, sorted(scene.paths)
    tracks: Tracks = {target: _start(scene, target, start_std) for target in targets}
    agreed, own = [], []
    for slot, readings in enumerate(scene.slots, start=1):
        local = np.zeros((len(targets), len(sensors), settings.particles))
        for reading in readings:
            found = sensors[rows[reading.sensor]].evidence(tracks, [reading], slot)
            for target, evidence in found.items():
                local[targets.index(target), rows[reading.sensor]] += evidence.log_likelihood
        beliefs = normalised_log_weights(fuse(local, tracks))
        totals = np.rint(beliefs.max(axis=1)).astype(np.int64)
        evidence_of = {t: Evidence(log_likelihood=v) for t, v in zip(targets, totals, strict=True)}
        results = filter_.weigh(tracks, evidence_of, slot)
        truth = np.array([scene.paths[target][slot, :2] for target in targets])
        agreed.append(np.hypot(*([results[t].estimate[2:4] for t in targets] - truth).T))
        if each:
            points = np.array([tracks[t].states[:2].T + tracks[t].origin for t in targets])
            estimates = np.exp(beliefs / STEPS_PER_NAT) @ points
            own.append(np.linalg.norm(estimates - truth[:, None], axis=2))
        tracks = filter_.advance(results, slot, slot + 1)
    return Errors(np.array(agreed), np.array(own))


def _start(scene: TrackingScene, target: str, std: float) -> ParticleSet:
    settings, (x, y, vx, vy) = scene.site.tracking, scene.paths[target][0].tolist()
    draws = Draws(settings.seed, target, 0)
    spread = np.array([1, 1, 0.2 / settings.period, 0.2 / settings.period])[:, None] * std
    states = (draws.normal(4, settings.particles) * spread + [[0], [0], [vx], [vy]]).astype("f4")
    return ParticleSet((x, y), scene.site.model.motion.predict(states, settings.period, draws), 0)
