"""A first guess of the frame and the clock that the truth is in."""

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.calibration.orientations import start_orientations
from bp_tracking.fitting.factors.truth import TruthFactor
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import POSITION, Z
from bp_tracking.fitting.readings import Array, group_medians, robust_std
from bp_tracking.fitting.unknowns import (
    CLOCK,
    FRAME,
    LEVER_ARM,
    SENSOR_OFFSETS,
    TRUTH_HEIGHT,
    Group,
)

MIN_READINGS = 20
TOO_FEW_WITHIN_TRUTH = (
    f"fewer than {MIN_READINGS} readings fall within the truth; "
    "check that both use the same clock and target ids"
)
DISPLACEMENTS = FRAME, LEVER_ARM, TRUTH_HEIGHT  # of the truth from the tags
_MAX_CLOCK_OFFSET = 10.0  # seconds
_CLEARLY_BETTER = 0.6  # times the misfit of the truth as it is given
_WORTH_MORE_UNKNOWNS = 0.9  # times that of a simpler transform
_ROUGH_HEIGHT = 0.7  # metres by which offsets alone can lift a path
_MAX_PAIRS = 400


def add_truth(batch: Batch, inputs: FitInputs) -> tuple[TruthFactor, bool]:
    """Tie the paths to the truth, and say whether it is in another frame or of another point.

    The batch must hold rough paths from the readings alone. The truth starts as it is given,
    unless a lever arm, another frame or both fit clearly better.
    """
    unknowns = batch.unknowns
    truth = TruthFactor(batch.knots, batch.table.targets, inputs.truth)
    unknowns.add(FRAME, [2.0, 2.0, 0.3])
    unknowns.add(CLOCK, 0.15)
    unknowns.add(LEVER_ARM, [0.5, 0.5])
    if batch.axes == 3:
        unknowns.add(TRUTH_HEIGHT, 0.5)
    rough, as_given = batch.positions.copy(), unknowns.values.copy()
    best, least = as_given, _CLEARLY_BETTER * _follow(batch, truth, rough)
    shifts = np.linspace(-_MAX_CLOCK_OFFSET, _MAX_CLOCK_OFFSET, 201)
    pairs = [_pairs(batch, truth, rough, shift) for shift in shifts]
    for free in ((), (LEVER_ARM,), (FRAME,), (FRAME, LEVER_ARM)):
        fits = [_transform(pair, free) for pair in pairs]
        # Where a path repeats itself, the smallest shift is the likeliest.
        at = int(np.argmin([error for error, *_ in fits] * (1 + 0.2 * abs(shifts))))
        unknowns.values = as_given.copy()
        unknowns[CLOCK], (_, unknowns[FRAME], unknowns[LEVER_ARM]) = shifts[at], fits[at]
        as_found = unknowns.values
        for rise in _rises(batch, truth, rough):
            unknowns.values = as_found.copy()
            if rise:
                unknowns[TRUTH_HEIGHT] = rise
            if (misfit := _follow(batch, truth, rough)) < least:
                best, least = unknowns.values, _WORTH_MORE_UNKNOWNS * misfit
    unknowns.values = best
    if not np.isfinite(_follow(batch, truth, rough)):
        raise InputError(TOO_FEW_WITHIN_TRUTH)
    is_covered = covered_readings(batch, truth)
    start_orientations(batch, is_covered)
    _start_offsets(batch, is_covered)
    unknowns.widen_priors_to_values()
    batch.factors.append(truth)
    batch.motion.loosen(truth.cover(unknowns[CLOCK].item()), 0)
    if batch.axes == 3:
        batch.motion.loosen(truth.heights(unknowns)[0], Z)
    return truth, any(unknowns[group].any() for group in DISPLACEMENTS if group in unknowns)


def _rises(batch: Batch, truth: TruthFactor, rough: Array) -> list[float]:
    """Return heights of the tags above their truth to try: none, and that of the rough paths."""
    truth.cover(batch.unknowns[CLOCK].item())
    knots, heights, _ = truth.heights(batch.unknowns)
    rise = float(np.median(rough[knots, Z] - heights)) if len(knots) else 0.0
    return [0.0, rise] if abs(rise) > _ROUGH_HEIGHT else [0.0]


def covered_readings(batch: Batch, truth: TruthFactor) -> Array:
    """Say of each reading whether the truth fixes where its target was."""
    has_truth = np.zeros(len(batch.knots), bool)
    has_truth[np.concatenate(list(truth.covered.values()))] = True
    is_covered = np.zeros(len(batch.table), bool)
    for family in batch.readings.families:
        instants = family.instants
        is_covered[family.rows] = has_truth[instants.knot + (instants.share > 0.5)]
    return is_covered


def _start_offsets(batch: Batch, is_covered: Array) -> None:
    """Take out each sensor's median error, which for a bearing may be a quarter of a turn."""
    for family in batch.readings.families:
        group = Group(SENSOR_OFFSETS, family.model.kind)
        if group in batch.unknowns and not family.model.needs_reference:
            own = is_covered[family.rows]
            errors = batch.readings.residuals(family, batch.states, batch.unknowns)[0, own]
            sensors = batch.table.sensor[family.rows][own]
            middles = group_medians(errors, sensors)
            columns = batch.unknowns.columns(group)[sensors[middles]]
            batch.unknowns.values[columns] += errors[middles]


def _follow(batch: Batch, truth: TruthFactor, rough: Array) -> float:
    """Put the paths on the truth, and return the readings' scatter about each sensor's median."""
    positions, covered = rough.copy(), truth.cover(batch.unknowns[CLOCK].item())
    points = truth.positions(batch.unknowns)
    positions[covered, POSITION] = np.stack([points.real, points.imag], axis=1)
    if batch.axes == 3:
        knots, heights, _ = truth.heights(batch.unknowns)
        positions[knots, Z] = heights
    batch.start_from(positions)
    is_covered, scatter = covered_readings(batch, truth), []
    if is_covered.sum() < MIN_READINGS:
        return np.inf
    for family in batch.readings.families:
        errors = batch.readings.residuals(family, batch.states, batch.unknowns)[0]
        pairs = batch.table.sensor + len(batch.table.sensors) * batch.table.reference
        errors, sensors = (a[is_covered[family.rows]] for a in (errors, pairs[family.rows]))
        for sensor in np.unique(sensors):
            own = errors[sensors == sensor]
            scatter.append((own - np.median(own)) / family.noise.bulk()[1])
    return robust_std(np.concatenate(scatter))


def _pairs(batch: Batch, truth: TruthFactor, rough: Array, clock: float) -> tuple[Array, ...]:
    """Return the rough paths, the truth and its headings at some common instants, as x + iy."""
    ours, theirs, headings = [], [], []
    for target, reference in truth.references.items():
        own = np.flatnonzero(batch.knots.target == target)
        times = batch.knots.time[own] + clock
        within = np.flatnonzero(
            (times >= reference.path.times[0]) & (times <= reference.path.times[-1])
        )
        within = within[:: len(within) * len(truth.references) // _MAX_PAIRS + 1]
        ours.append(rough[own[within], POSITION] @ [1, 1j] - truth.centre)
        headings.append(reference.headings(times[within]))
        theirs.append(
            reference.points(times[within]) + reference.lever_arm * headings[-1] - truth.centre
        )
    return tuple(map(np.concatenate, (ours, theirs, headings)))


def _transform(
    pairs: tuple[Array, ...], free: tuple[Group, ...]
) -> tuple[float, list[float], list[float]]:
    """Fit ours = shift + rotation (theirs + arm headings). Return the misfit, frame and arm.

    The rotation is the argument of the sum of ours times the conjugate of theirs (Procrustes).
    """
    (ours, theirs, headings), shift, rotation, arm = pairs, 0j, 1 + 0j, 0j
    if len(ours) < MIN_READINGS / 2 or theirs.std() < 0.5:
        return np.inf, [0, 0, 0], [0, 0]
    for _ in range(5 if len(free) > 1 else 1):
        if FRAME in free:
            moved = theirs + arm * headings
            rotation = np.exp(1j * np.angle(np.vdot(moved - moved.mean(), ours - ours.mean())))
            shift = ours.mean() - rotation * moved.mean()
        if LEVER_ARM in free:
            arm = complex(np.vdot(headings, (ours - shift) / rotation - theirs)) / len(ours)
    misfit = abs(ours - shift - rotation * (theirs + arm * headings)).mean() / theirs.std()
    return float(misfit), [shift.real, shift.imag, float(np.angle(rotation))], [arm.real, arm.imag]
