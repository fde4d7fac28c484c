"""The papers' bootstrap filter (Savic and others, 2013, algorithms 1 and 2), for a whole network.

It is told the start, and has none of the safeguards of the filter that users run: no floor under
the likelihood and no recovery of a lost track. So a poor consensus shows, as it does in the papers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bp_tracking.consensus import Rule, Values, run_together
from bp_tracking.consensus.census import Graph
from bp_tracking.draws import Draws
from bp_tracking.localization.mixture import systematic_resample
from bp_tracking.models import View
from bp_tracking.models.motion import States
from bp_tracking.studies.scenes import TrackingScene

# From log-likelihoods by target, sensor and particle, and each target's particles, to each sensor's
# estimate of their sum over the sensors. One estimate may stand for all sensors.
Fuse = Callable[[Values, States], Values]

_SCHEDULES = 5  # of gossip, taken in turn


class TrackErrors(NamedTuple):
    """The distances of a run's estimates from the truth."""

    agreed: Values  # by slot and target, after max-consensus
    own: Values  # by slot, target and sensor, before it


def exact(local: Values, clouds: States) -> Values:
    """Sum the log-likelihoods as a fusion centre would."""
    return local.sum(axis=1, keepdims=True)


class MatrixConsensus:
    """Runs a linear rule as a matrix, which one run of the rule on the identity gives.

    A rule that turns out not to be linear is run sensor by sensor.
    """

    def __init__(self, rule: Rule, graph: Graph, iterations: int, seed: int) -> None:
        self._rule, self._graph, self._iterations = rule, graph, iterations
        self._seed, self._calls = seed * 1000, 0
        probe = np.random.default_rng(0).normal(size=(len(graph), 1))
        result = self._run(np.hstack([np.eye(len(graph)), probe])[None], 0)[0]
        self._matrices = {0: result[:, :-1]}
        self._is_linear = np.allclose(result[:, :-1] @ probe, result[:, -1:])

    def __call__(self, local: Values, clouds: States | None = None) -> Values:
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


def normalised_weights(log_weights: Values) -> Values:
    """Turn logarithms into weights that sum to one along the last axis."""
    relative = np.maximum(log_weights - log_weights.max(axis=-1, keepdims=True), -40)
    weights = np.exp(relative, dtype=np.float32)
    return weights / weights.sum(axis=-1, keepdims=True)


def follow(scene: TrackingScene, fuse: Fuse, start_std: float = 0.5) -> TrackErrors:
    """Track the scene's targets as one joint state, from a start that is known to `start_std`.

    In each slot the particles are predicted, every sensor weighs them by its own readings, `fuse`
    stands in for belief consensus, max-consensus makes the weights the same, and all resample.
    """
    settings, motion, targets = scene.site.tracking, scene.site.model.motion, sorted(scene.paths)
    places = sorted(scene.site.sensors, key=lambda sensor: sensor.id)
    rows, count = {place.id: n for n, place in enumerate(places)}, settings.particles
    draws, generator = Draws(settings.seed, "study", 0), np.random.default_rng([settings.seed, 3])
    paths = np.stack([scene.paths[target] for target in targets], axis=1)
    spread = start_std * np.array([1, 1, 0.2 / settings.period, 0.2 / settings.period])
    start = generator.normal(paths[0][..., None], spread[:, None], (len(targets), 4, count))
    clouds = start.astype(np.float32)
    agreed, own = [], []
    for truth, readings in zip(paths[1:, :, :2], scene.slots, strict=True):
        clouds = np.array([motion.predict(cloud, settings.period, draws) for cloud in clouds])
        local = np.zeros((len(targets), len(places), count))
        for reading in readings:
            target, place = targets.index(reading.target), places[rows[reading.sensor]]
            x, y = clouds[target, :2]
            view = View(x - place.x, y - place.y, variance=place.position_std**2)
            local[target, rows[place.id]] += scene.log_likelihood(reading.values, view)
        each = normalised_weights(fuse(local, clouds))
        weights = each.max(axis=1).prod(axis=0, dtype=float)
        weights /= weights.sum()
        own.append(each @ clouds[:, :2].swapaxes(1, 2) - truth[:, None])
        agreed.append(clouds[:, :2] @ weights - truth)
        clouds = clouds.take(systematic_resample(weights, count, generator), axis=2)
        if motion.coupled:
            motion.steer(dict(zip(targets, clouds, strict=True)))
    return TrackErrors(np.linalg.norm(agreed, axis=-1), np.linalg.norm(own, axis=-1))
