"""What errors that last do to a filter which takes its readings as independent.

The error of one sensor's readings of one target is white noise plus a first-order Gauss-Markov
process. With variance s^2, `correlated_share` r and `correlation_time` T, two readings t seconds
apart have covariance r s^2 exp(-t / T).

Carrying each sensor's error in the state would need far more particles. So the error is split by
its speed. What changes within the filter's own memory acts as more white noise, and lowers each
reading's weight. What lasts longer cannot be told from movement: it shifts the track, and is added
to the stated covariance, as a consider analysis does with parameters that are not estimated.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.models.fixed_point import Floats
from bp_tracking.tracking.filter.sighting import MAX_RECENT, Sighting, Vector

_MEMORY = 0.1  # seconds within which errors count as white noise to a filter of a moving target
_STEADY_TIME = 30.0  # seconds that common errors last, and those that the model does not know of
_RESPONSE = 3.0  # makes (x / (x + 1/3))^2 follow x / (x + 1), the exact share for one dimension
_IDENTITY = np.eye(3)
_COLUMNS = 7
_NO_ROWS = [0.0] * (MAX_RECENT * _COLUMNS)


def reading_weight(
    interval: float, correlated_share: float, correlation_time: float, misfit: float = 1.0
) -> float:
    """Return what one of a stream of readings is worth, beside an independent one.

    The variance of a mean of correlated readings is larger by 1 + 2 r sum_k p^k, where
    p = exp(-interval / T), and the weight is the inverse of that. Only the correlation within the
    filter's memory counts, so 1 / T is raised by 1 / memory. A `misfit` below one says that the
    model's noise is wider than the real one, and so has made that allowance in part.
    """
    if not (correlated_share and interval):
        return 1.0
    x = interval * (1 / correlation_time + 1 / _MEMORY)
    redundancy = 1 + 2 * correlated_share / (
        x * (1 + x / 2 * (1 + x / 3))
    )  # p / (1 - p), in series
    redundancy *= misfit * misfit if misfit < 1 else 1.0
    return 1 / redundancy if redundancy > 1 else 1.0


class LastingErrors(NamedTuple):
    """What `lasting_covariances` needs to know of one track's sightings."""

    rows: list[float]  # for each sighting: h, w, w^2 b, w c and w d
    fading: float  # 1 / (3 T)
    counted: float  # the share of the filter's own covariance that is due to these errors


def lasting_errors(
    sightings: Iterable[Sighting], point: Vector, unmodelled: float, misfit: float, axes: int
) -> LastingErrors | None:
    """Describe the errors that last in readings of a target at a point, if there are any.

    `unmodelled` is lasting variance beyond the model's, in units of each sighting's own.
    """
    rows, slowness, total, shares = list[float](), 0.0, 0.0, 0.0
    for each in sightings:
        interval, correlated, seconds, common, by_height = each[6:11]
        if not interval or not (correlated or unmodelled or common or by_height):
            continue
        (_, hx, hy, hz), spread = each.residual(*point), each.spread
        by_height *= hz / spread if each.shape else 1.0
        rate = reading_weight(interval, correlated, seconds, misfit) / interval
        own = rate * rate * (correlated + unmodelled)
        rows += hx / spread, hy / spread, hz / spread, rate, own, rate * common, rate * by_height
        steady = unmodelled + common * common + by_height * by_height
        slowness += correlated * seconds + steady * _STEADY_TIME
        shares, total = shares + correlated, total + correlated + steady
    if not slowness:
        return None
    # About half of P is due to the noise, of which the filter took the lasting share as white.
    counted = shares / (2 * count) if (count := len(rows) // _COLUMNS) > axes else 0.0
    return LastingErrors(rows, total / (_RESPONSE * slowness), counted)


def lasting_covariances(tracks: Sequence[LastingErrors], filtered: Floats) -> Floats:
    """Return the covariance that the sensors' lasting errors add to each track's own.

    Sensor i has gradient h_i and gives information at the rate w_i. Its own lasting error has
    variance b_i. The error that all sensors share moves its reading by c_i, and the target's error
    of height by d_i. The filter weighs the sensors as least squares would, so the shift has
    covariance

        L (sum_i w_i^2 b_i h_i h_i' + g g' + u u') L,
        g = sum_i w_i c_i h_i,    u = sum_i w_i d_i h_i,
        L = (sum_i w_i h_i h_i' + P^-1 / (3 T))^-1.

    Without its last term L is the dilution of precision. That term, in which P is the filter's own
    covariance `filtered`, takes off what a filter slower than the errors averages away.
    """
    # With as many rows for every track, its result does not depend on the tracks beside it.
    size, axes, numbers = MAX_RECENT * _COLUMNS, filtered.shape[-1], list[float]()
    for rows, *factors in tracks:
        numbers += *factors, *rows, *_NO_ROWS[len(rows) :]
    flat = np.array(numbers).reshape(-1, 2 + size)
    fading, counted = flat[:, 0, None, None], flat[:, 1, None, None]
    table = flat[:, 2:].reshape(-1, MAX_RECENT, _COLUMNS)
    slopes = table[:, :, :axes]
    across = slopes.swapaxes(1, 2)
    information, shifts = across @ (slopes * table[:, :, 3:4]), across @ table[:, :, 5:]
    errors = across @ (slopes * table[:, :, 4:5]) + shifts @ shifts.swapaxes(1, 2)
    # L = P (J P + I / (3 T))^-1, which needs no inverse of a cloud that may be flat.
    product = information @ filtered
    gain = filtered @ np.linalg.inv(product + fading * _IDENTITY[:axes, :axes])
    return gain @ (errors - counted * (product @ information)) @ gain
