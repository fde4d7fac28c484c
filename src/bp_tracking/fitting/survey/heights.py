"""Lifts a planar layout into three dimensions.

A range shows how far a sensor is above or below the walk, and only the walk's own rises and falls
show which. So the coarse fit is started with the sensors on several choices of side. After each,
any sensor whose mirror image in the walk fits better changes sides.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors.level import LevelFactor
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import USUAL_HEIGHT
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.survey.layout import ANYWHERE, BIAS, coarse_batch
from bp_tracking.fitting.survey.positions import images_in_walk
from bp_tracking.fitting.unknowns import HEIGHT, POSITIONS
from bp_tracking.localization.network import Position
from bp_tracking.models import VerticalMotion

_STARTS, _CHANGES_OF_SIDE = 6, 3
_LEAST_RISE = 1.5  # metres from the walk, at which a sensor starts
_SAME_HEIGHT = 0.3  # metres
_MARGIN = 0.2  # metres about the walk's heights, within which it is looked for


class Lifted(NamedTuple):
    """Each sensor's x, y and z, the offset of all ranges, and the heights along the walk."""

    places: Array
    offset: float
    walk: Array


def lift(inputs: FitInputs, planar: Batch, floor: Array, stds: Array) -> Lifted:
    """Find the heights that `inputs` lack. `floor` has x and y, and `stds` all three priors."""
    given = inputs.table.places[:, Z]
    is_given, thinned = np.isfinite(given), replace(inputs, table=planar.table)
    level = float(np.median(planar.readings.target_heights(planar.unknowns)))
    rise = max(abs(float(np.median(planar.readings.places[:, Z])) - level), _LEAST_RISE)
    level = level if is_given.any() else inputs.model.target_height

    generator, fits = np.random.default_rng(0), []
    for start in range(1 if is_given.all() else _STARTS):
        sides = generator.choice([-1, 1], len(given)) if start else 1
        places = np.column_stack([floor, np.where(is_given, given, level + rise * sides)])
        guess = Lifted(places, planar.unknowns[BIAS].item(), np.array([level]))
        fits.append(_refined(thinned, guess, stds))
    return _upright(min(fits, key=lambda fit: fit[0])[1], given)


def start_level(batch: Batch, lifted: Lifted, stds: Array) -> LevelFactor:
    """Start a batch's paths within the walk's heights, and let their level say which way is up.

    If no sensor's height is known, that level also says where z is zero.
    """
    level = LevelFactor(batch.knots, float(lifted.walk.mean()))
    batch.unknowns.add(HEIGHT, ANYWHERE * (not stds[:, Z].all()))
    batch.factors.append(level)
    lowest, highest = np.quantile(lifted.walk, [0.02, 0.98])
    batch.vertical = VerticalMotion(lowest=lowest - _MARGIN, highest=highest + _MARGIN)
    start_paths(batch)
    return level


def describe_vertical(given: Array, level: float) -> list[str]:
    """Say what fixed the vertical, if the `given` heights, among NaN, are too few for that."""
    if not (count := np.isfinite(given).sum()):
        return [f"The walk is taken to be level, at a mean z of {round(level, 1) + 0:g} m."]
    return ["The walk is taken to be level, which says which way is up."] * bool(count < 3)


def doubts_of_heights(
    given: Array, by_floor: list[str], floor: float, found: list[Position]
) -> list[str]:
    """Return warnings of what was assumed to put the sensors above or below the walk."""
    doubts = []
    if by_floor:
        doubts.append(
            f"the walk is too level to tell whether {len(by_floor)} of the sensors are above it or "
            f"below; they were put above, as if none were lower than z = {floor:.1f} m (--lowest)"
        )
    elif _may_be_upside_down(given) and any(position.var_z for position in found):
        doubts.append(
            "these heights fit as well upside down; check them, or give the z of a high sensor "
            "and of a low one"
        )
    return doubts


def _may_be_upside_down(given: Array) -> bool:
    """Say whether the known heights, among NaN, are too alike to tell up from down."""
    known = given[np.isfinite(given)]
    return not len(known) or bool(np.ptp(known) < _SAME_HEIGHT)


def _refined(inputs: FitInputs, guess: Lifted, stds: Array) -> tuple[float, Lifted]:
    """Fit the positions and the paths from a guess. Return the cost too."""
    batch = coarse_batch(inputs, guess.places, guess.offset, stds)
    start_level(batch, guess, stds)
    cost, unknowns = batch.solve(10), batch.unknowns
    for _ in range(_CHANGES_OF_SIDE):
        places = batch.readings.sensor_places(unknowns)[:, : Z + 1]
        images, worse, _ = images_in_walk(batch, axes=3)
        if not (is_wrong := (worse < -1) & (stds[:, Z] > 0)).any():
            break
        shifts = (images - places) * is_wrong[:, None] * (stds > 0)
        unknowns[POSITIONS] = unknowns[POSITIONS] + shifts.ravel()
        cost = batch.solve(10)
    cost = batch.solve(10)
    places = batch.readings.sensor_places(unknowns)[:, : Z + 1]
    return cost, Lifted(places, unknowns[BIAS].item(), batch.states[:, Z])


def _upright(lifted: Lifted, given: Array) -> Lifted:
    """Where the site fits as well upside down, choose the way that is usual."""
    if not _may_be_upside_down(given):
        return lifted
    level, heights, is_given = lifted.walk.mean(), lifted.places[:, Z], np.isfinite(given)
    if is_given.any():
        mirror = given[is_given].mean()
        is_usual = abs(level - USUAL_HEIGHT) <= abs(2 * mirror - level - USUAL_HEIGHT)
    else:
        mirror, is_usual = level, heights.mean() >= level
    if is_usual:
        return lifted
    places = np.column_stack(
        [lifted.places[:, :Z], np.where(is_given, given, 2 * mirror - heights)]
    )
    return Lifted(places, lifted.offset, 2 * mirror - lifted.walk)
