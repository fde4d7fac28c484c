"""The sensing range, from when sensors did and did not get a reading."""

import numpy as np
from scipy.special import xlogy

from bp_tracking.fitting.calibration.samples import Samples, distances
from bp_tracking.fitting.readings import Array
from bp_tracking.models.detection import Detection

_MIN_ATTEMPTS = 30
_MAX_TARGETS, _MAX_TICKS = 8, 10_000  # plenty for two numbers


def fit_detection(samples: Samples) -> Detection | None:
    """Fit a step in the chance of a reading against distance; None if the data shows none."""
    if len(samples.table) < 2 * _MIN_ATTEMPTS:
        return None
    interval = samples.table.interval
    distance, detected = _attempts(samples, interval)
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


def _attempts(samples: Samples, interval: float) -> tuple[Array, Array]:
    """Each sensor's distance to each target in each interval, nearest first, and if it read it."""
    table, all_distances, all_detected = samples.table, [], []
    places = table.places[[sensor.is_known for sensor in table.sensors]]
    known = np.cumsum([sensor.is_known for sensor in table.sensors]) - 1
    for target in np.unique(table.target)[:_MAX_TARGETS]:
        own = table.where(table.target == target)
        tick = np.rint((own.time - table.time[0]) / interval).astype(int)
        tick -= (first := tick[0])
        detected = np.zeros((min(tick[-1] + 1, _MAX_TICKS), len(places)), bool)
        detected[tick[tick < _MAX_TICKS], known[own.sensor[tick < _MAX_TICKS]]] = True
        times = table.time[0] + (first + np.arange(len(detected))) * interval
        all_distances.append(distances(samples.paths[target].at(times)[:, None], places).ravel())
        all_detected.append(detected.ravel())
    distance, detected = np.concatenate(all_distances), np.concatenate(all_detected)
    order = np.argsort(distance)[: np.isfinite(distance).sum()]
    return distance[order], detected[order]


def _log_likelihood(successes: Array, trials: Array) -> Array:
    rate = successes / trials
    return xlogy(successes, rate) + xlogy(trials - successes, 1 - rate)
