"""The sensors' real orientations as unknowns, and a start for those that are far from as listed.

A bearing and an elevation together are a direction in the sensor's own frame, and the path gives
the same direction in the site's. The rotation between many such pairs has a closed form (Wahba's
problem), which finds a sensor that hangs upside down as easily as one that is a little askew.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.coverage import reading_positions
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.orientation import matrices_of
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import ORIENTATIONS

_USUAL_TURN = 0.1  # radians about each axis, of a sensor that was mounted by eye
_GROSS = 0.35  # radians; Gauss-Newton finds a smaller turn by itself
_CLEARLY_BETTER = 0.5  # times the usual angle between the two directions of a pair
_SHOWS_TWIST = 2.0  # times that angle, by which the directions to the tag must spread
_MIN_PAIRS, _MAX_PAIRS = 20, 2000
_ROUNDS = 3


def add_orientations(batch: Batch) -> bool:
    """Add them if the readings have both angles, without which a tilt hardly shows. Say if so."""
    if has_both := set(ANGLES) <= set(batch.table.kinds):
        batch.unknowns.add(ORIENTATIONS, [_USUAL_TURN] * 3 * len(batch.table.sensors))
    return has_both


def reorient(batch: Batch) -> None:
    """Turn the sensors that look far from the paths, and find the paths again while that helps."""
    unknowns = batch.unknowns
    for _ in range(_ROUNDS if ORIENTATIONS in unknowns else 0):
        if not start_orientations(batch, np.ones(len(batch.table), bool)):
            return
        unknowns.widen_priors_to_values()
        start_paths(batch)
        batch.solve(8)


def start_orientations(batch: Batch, is_trusted: Array) -> bool:
    """Turn each sensor whose trusted readings fit clearly better far from where it now looks.

    Say whether there was one.
    """
    if ORIENTATIONS not in (unknowns := batch.unknowns):
        return False
    table, readings, has_turned = batch.table, batch.readings, False
    rows, measured = _directions(batch, is_trusted)
    heights = readings.target_heights(unknowns)[table.target]
    points = np.column_stack([reading_positions(batch), heights])[rows, :3]
    places, turns = readings.sensor_places(unknowns), unknowns[ORIENTATIONS].reshape(-1, 3)
    for sensor, listed in enumerate(matrices_of(readings.places[:, 3:])):
        own = np.flatnonzero(table.sensor[rows] == sensor)
        if len(own) < _MIN_PAIRS:
            continue
        own = own[:: len(own) // _MAX_PAIRS + 1]
        expected = (points[own] - places[sensor, :3]) @ listed
        expected /= np.linalg.norm(expected, axis=1, keepdims=True).clip(min=1e-9)
        now = Rotation.from_rotvec(turns[sensor])
        best = _best_turn(expected, measured[own], now)
        before, after = (_usual_miss(each, expected, measured[own]) for each in (now, best))
        if (now.inv() * best).magnitude() > _GROSS and after < _CLEARLY_BETTER * before:
            turns[sensor], has_turned = best.as_rotvec(), True
    unknowns[ORIENTATIONS] = turns
    for group in (each for each in unknowns if has_turned and each.kind in ANGLES):
        unknowns[group] = 0  # offsets that stood in for the turns
    return has_turned


def _directions(batch: Batch, is_trusted: Array) -> tuple[Array, Array]:
    """Return the rows of bearings that have an elevation, and the unit vectors that they give."""
    table, angles = batch.table, np.zeros(len(batch.table))
    for family in (each for each in batch.readings.families if each.model.kind in ANGLES):
        bias = getattr(family.model, "bias", 0.0) + family.offsets
        angles[family.rows] = batch.readings.values[0, family.rows] - bias
    moments = np.unique(table.time, return_inverse=True)[1]
    keys = (moments * len(table.targets) + table.target) * len(table.sensors) + table.sensor
    across, up = (np.flatnonzero(is_trusted & (table.kind == table.kinds.index(k))) for k in ANGLES)
    _, first, second = np.intersect1d(keys[across], keys[up], return_indices=True)
    bearings, elevations = angles[across[first]], angles[up[second]]
    level = np.cos(elevations) * [np.cos(bearings), np.sin(bearings)]
    return across[first], np.column_stack([*level, np.sin(elevations)])


def _best_turn(expected: Array, measured: Array, now: Rotation) -> Rotation:
    """Return the turn that fits the pairs, with no more twist about them than they can show.

    Within a narrow sector, a twist of any size may fit the reflections of that one place.
    """
    best = _robust_turn(expected, measured)
    if np.sqrt(expected.var(axis=0).sum()) > _SHOWS_TWIST * _usual_miss(best, expected, measured):
        return best
    middle = expected.mean(axis=0, keepdims=True)
    swing = Rotation.align_vectors(middle, (now * best.inv()).apply(middle))[0]
    return swing * now


def _usual_miss(turn: Rotation, expected: Array, measured: Array) -> float:
    return float(np.median(np.linalg.norm(turn.apply(measured) - expected, axis=1)))


def _robust_turn(expected: Array, measured: Array) -> Rotation:
    """Solve Wahba's problem by the singular values, with Cauchy weights against reflections."""
    weights = np.ones(len(expected))
    for _ in range(5):
        left, _, right = np.linalg.svd((expected.T * weights) @ measured)
        matrix = left * [1, 1, np.linalg.det(left @ right)] @ right
        squares = np.sum((measured @ matrix.T - expected) ** 2, axis=1)
        weights = 1 / (squares + np.median(squares) + 1e-6)
    return Rotation.from_matrix(matrix)
