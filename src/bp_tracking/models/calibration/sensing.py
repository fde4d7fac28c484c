"""The sensing range, from when sensors did and did not get a reading."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import xlogy

from bp_tracking.models.calibration.samples import Array, Samples, distances
from bp_tracking.models.detection import Detection
from bp_tracking.models.observation import Placement
from bp_tracking.models.truth import Trajectory

_MIN_ATTEMPTS = 30


def fit_detection(
    samples: Samples, sensors: Sequence[Placement], truth: Mapping[str, Trajectory]
) -> Detection | None:
    """Fit a step in the chance of a reading against distance; None if the data shows none."""
    gaps = np.concatenate([np.diff(samples.time[rows]) for rows in samples.series()])
    if len(gaps := gaps[gaps > 1e-6]) < _MIN_ATTEMPTS:
        return None
    interval = float(np.median(gaps))
    distance, detected = _attempts(samples, sensors, truth, interval)
    if len(distance) < 2 * _MIN_ATTEMPTS:
        return None

    near, hits = np.arange(1, len(distance)), detected.cumsum()[:-1]
    far, strays = len(distance) - near, detected.sum() - hits
    best = int(np.argmax(_log_likelihood(hits, near) + _log_likelihood(strays, far)))
    probability = hits[best] / near[best]
    if min(near[best], far[best]) < _MIN_ATTEMPTS or strays[best] / far[best] > 0.1 * probability:
        return None
    step = float(distance[best : best + 2].mean())
    edge = max(float(np.quantile(distance[detected], 0.995)) - step, 0.02 * step)
    # Silence is brittle evidence, so it is switched on only where sensors hardly ever miss.
    reliable = bool(probability >= 0.9 and edge <= 0.1 * step)
    return Detection(
        range=step, edge=edge, probability=probability, interval=interval, silence=reliable
    )


def _attempts(
    samples: Samples, sensors: Sequence[Placement], truth: Mapping[str, Trajectory], interval: float
) -> tuple[Array, Array]:
    """Each sensor's distance to each target in each interval, nearest first, and if it read it."""
    ticks = np.arange(samples.time[0], samples.time[-1] + interval / 2, interval)
    tick_of = np.rint((samples.time - ticks[0]) / interval).astype(int).clip(max=len(ticks) - 1)
    points = {target: path.at(ticks) for target, path in truth.items()}
    read = {(samples.sensor[r[0]], samples.target[r[0]]): tick_of[r] for r in samples.series()}
    all_distances, all_detected = [], []
    for sensor in sensors:
        for target in np.unique(samples.target):
            detected = np.zeros(len(ticks), bool)
            detected[read.get((sensor.id, target), [])] = True
            all_distances.append(distances(points[target], [sensor]))
            all_detected.append(detected)
    distance, detected = np.concatenate(all_distances), np.concatenate(all_detected)
    order = np.argsort(distance)[: np.isfinite(distance).sum()]
    return distance[order], detected[order]


def _log_likelihood(successes: Array, trials: Array) -> Array:
    rate = successes / trials
    return xlogy(successes, rate) + xlogy(trials - successes, 1 - rate)
