"""Times predict, weigh, estimate and resample in three libraries, on one model and one recording.

The model is constant velocity under white acceleration, with the field's noise mixture. The
peers start at the truth and get their likelihood as plain vectorised NumPy.
"""

import json
import math
import time
from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np
import particles
from particles import distributions, state_space_models
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition import linear
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import ParticleState
from stonesoup.updater.particle import ParticleUpdater

import bp_tracking as bp
from benchmarks.scenes import FIELD_NOISE, field_site
from bp_tracking.models import ConstantVelocity, Observation
from bp_tracking.tracking.filter.evidence import add_up
from bp_tracking.tracking.filter.likelihood import LocalLikelihood
from bp_tracking.tracking.filter.particle_filter import Filter

COUNT, SLOTS, WARM_UP, REPEATS = 5000, 60, 5, 25
INTENSITY = 1.0
SITE = field_site(0, particles=COUNT, method="central", grace=0)
PLACES = {sensor.id: (sensor.x, sensor.y) for sensor in SITE.sensors}


def make_scene():
    """Return the true positions and, for each slot, readings taken at its end."""
    truth = np.array([p[2:4] for p in bp.simulate(SITE, duration=SLOTS).truth])
    generator, noise = np.random.default_rng(0), SITE.model.measurements["range"].noise
    readings = defaultdict(dict)
    for slot, point in enumerate(truth):
        for name, place in PLACES.items():
            if (distance := math.dist(point, place)) <= 25:
                readings[slot][name] = max(distance + noise.sample(generator), 0)
    return truth, readings


TRUTH, READINGS = make_scene()
START = np.stack([TRUTH[0], TRUTH[1] - TRUTH[0]], axis=1).ravel()  # x, vx, y, vy
TRANSITION = np.kron(np.eye(2), [[1, 1], [0, 1]])
PROCESS_NOISE = INTENSITY * np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]])


def log_likelihood(x, y, readings):
    places = np.array([PLACES[name] for name in readings])
    distances = np.sqrt((x - places[:, :1]) ** 2 + (y - places[:, 1:]) ** 2)
    errors = np.array(list(readings.values()))[:, None] - distances
    density = sum(c["weight"] * np.exp(-0.5 * (errors - c["mean"]) ** 2) for c in FIELD_NOISE)
    return np.log(0.99 * density / math.sqrt(2 * math.pi) + 0.01 / 50).sum(axis=0)


def first_states(generator):
    return generator.normal(START, 1.0, (COUNT, 4))


def ours(motion):
    settings, tracks = SITE.tracking, {}
    step = Filter(motion, settings)
    sensors = {
        s.id: LocalLikelihood(SITE.model.for_sensor(s), motion, settings) for s in SITE.sensors
    }
    for slot in range(SLOTS):
        parts = [
            sensors[name].evidence(tracks, [Observation(slot, name, "t", "range", (value,))], slot)
            for name, value in READINGS[slot].items()
        ]
        results = step.weigh(tracks, add_up(parts, 1), slot)
        tracks = step.advance(results, slot, slot + 1)
        yield results["t"].estimate[2:4]


def our_fusion_centre():
    """Also checks, buffers and reviews the readings of all 25 sensors, as the peers do not."""
    (centre,) = SITE.trackers()
    centre.step(-0.5, 0)
    for slot in range(SLOTS):
        for name, value in READINGS[slot].items():
            centre.observe(Observation(slot, name, "t", "range", (value,)))
        yield centre.step(slot + 0.5, 0).reports[0].estimates[0][2:4]


def with_particles():
    """The model as the library's documentation writes one: a state-space model, bootstrapped."""

    class Ranges(distributions.ProbDist):
        def __init__(self, states):
            self.states = states

        def logpdf(self, readings):
            return log_likelihood(self.states[:, 0], self.states[:, 2], readings)

    class Field(state_space_models.StateSpaceModel):
        def PX0(self):
            return distributions.MvNormal(loc=START, cov=np.eye(4))

        def PX(self, slot, states):
            return distributions.MvNormal(loc=states @ TRANSITION.T, cov=PROCESS_NOISE)

        def PY(self, slot, previous, states):
            return Ranges(states)

    data = [READINGS[slot] for slot in range(SLOTS)]
    return _run_particles(state_space_models.Bootstrap(ssm=Field(), data=data))


def with_particles_by_hand():
    """Only the library's loop and resampling; the motion is written in NumPy too."""
    generator, root = np.random.default_rng(0), np.linalg.cholesky(PROCESS_NOISE)

    class Field(particles.FeynmanKac):
        def M0(self, count):
            return first_states(generator)

        def M(self, slot, states):
            return states @ TRANSITION.T + generator.standard_normal(states.shape) @ root.T

        def logG(self, slot, previous, states):
            return log_likelihood(states[:, 0], states[:, 2], READINGS[slot])

    return _run_particles(Field(T=SLOTS))


def _run_particles(model):
    np.random.seed(0)  # noqa: NPY002 (the peers draw from the global generator)
    run = particles.SMC(fk=model, N=COUNT, resampling="systematic", ESSrmin=1, collect="off")
    for _ in run:
        yield (run.W @ run.X)[[0, 2]]


def with_stone_soup():
    class Ranges(MeasurementModel):
        ndim_meas = 1

        def logpdf(self, detection, state, **_):
            vectors = np.asarray(state.state_vector)
            return log_likelihood(vectors[0], vectors[2], detection.metadata)

        function = pdf = rvs = None

    axes = [linear.ConstantVelocity(INTENSITY)] * 2
    predictor = ParticlePredictor(linear.CombinedLinearGaussianTransitionModel(axes))
    updater = ParticleUpdater(Ranges(ndim_state=4, mapping=(0, 2)), resampler=SystematicResampler())
    start = datetime(2000, 1, 1)
    state = ParticleState(
        StateVectors(first_states(np.random.default_rng(0)).T),
        log_weight=np.full(COUNT, -math.log(COUNT)),
        timestamp=start,
    )
    np.random.seed(0)  # noqa: NPY002
    for slot in range(SLOTS):
        when = start + timedelta(seconds=slot)
        prediction = predictor.predict(state, timestamp=when) if slot else state
        detection = Detection(StateVector([0]), timestamp=when, metadata=READINGS[slot])
        state = updater.update(SingleHypothesis(prediction, detection))
        yield np.asarray(state.mean).ravel()[[0, 2]]


def time_once(steps):
    estimates = [next(steps) for _ in range(WARM_UP)]
    started = time.perf_counter()
    estimates += [next(steps) for _ in range(SLOTS - WARM_UP)]
    seconds = (time.perf_counter() - started) / (SLOTS - WARM_UP)
    return seconds, math.sqrt(np.mean(np.sum((estimates - TRUTH)[WARM_UP:] ** 2, axis=1)))


if __name__ == "__main__":
    plain = ConstantVelocity(
        acceleration=INTENSITY**0.5, speed=3.5, manoeuvre_time=None, coast_time=None
    )
    contenders = {
        "ours": lambda: ours(plain),
        "ours, with manoeuvres": lambda: ours(SITE.model.motion),
        "ours, with manoeuvres and bookkeeping": our_fusion_centre,
        "particles": with_particles,
        "particles, motion by hand": with_particles_by_hand,
        "Stone Soup": with_stone_soup,
    }
    # Interleaved, and the best of each: a busy spell of the machine only ever adds time.
    rounds = [[time_once(start()) for start in contenders.values()] for _ in range(REPEATS)]
    print(json.dumps(dict(zip(contenders, np.min(rounds, axis=0).tolist(), strict=True))))
