"""Calibration from beginning to end: what a recording must have, the fit, and what follows it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.fitting.batch import OnRound
from bp_tracking.fitting.calibration.alignment import MIN_READINGS, TOO_FEW_WITHIN_TRUTH
from bp_tracking.fitting.calibration.counts import fit_count
from bp_tracking.fitting.calibration.coverage import SMALL_PART
from bp_tracking.fitting.calibration.fit import PRECISE, CalibrationFit
from bp_tracking.fitting.calibration.fitted_model import fitted_model
from bp_tracking.fitting.calibration.motion import fit_motion, fit_vertical_motion
from bp_tracking.fitting.calibration.report import describe_fit
from bp_tracking.fitting.calibration.samples import fitted_paths, samples_along
from bp_tracking.fitting.calibration.sensing import fit_detection
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.readings import NO_REFERENCE, ReadingTable
from bp_tracking.models import ConstantVelocity, Model, VerticalMotion
from bp_tracking.models.truth import Trajectory

_MIN_SECONDS, _MIN_WALK_READINGS = 10.0, 100  # of a walk with no truth, all targets together
_WRONG_TRUTH = 4.0  # times the expected noise, and the scatter of the readings among themselves
_USELESS_ANGLES = 0.45  # radians of noise, which is twice that of unknown hardware
WHOLE_AREA = "walk with the tag through the whole area for a minute or more"


class Calibration(NamedTuple):
    """A model, with lines on what was learned and left alone, and on what calls for action."""

    model: Model
    report: list[str]
    warnings: list[str]


def learn_model(inputs: FitInputs, on_round: OnRound = lambda: None) -> Calibration:
    """Learn every part of the model that the inputs can determine, and leave the rest."""
    # A count's curve is fitted afterwards: a path cannot be trusted to a curve that is unknown.
    table = inputs.table.of_kinds(set(inputs.table.kinds) - {"count"})
    if not len(table):
        return _from_counts_alone(inputs)
    truth = {target: inputs.truth[target] for target in table.targets if target in inputs.truth}
    if inputs.truth and not truth:
        raise InputError(
            "the truth is of none of the tags; check that both use the same target ids, or give "
            "--no-truth"
        )
    if not truth:
        check_walk(table)
    fit = CalibrationFit(replace(inputs, table=table, truth=truth), on_round)
    if truth and fit.scatter() > _WRONG_TRUTH * max(1.0, fit.scatter_without_truth):
        cause = "the truth fits the readings in no frame; check its units and axes"
        try:
            without = learn_model(replace(inputs, truth={}), on_round)
        except InputError:
            raise InputError(cause) from None
        return without._replace(warnings=[f"{cause}. It was not used", *without.warnings])
    if not (truth or fit.coverage.has_moved):
        raise InputError(
            f"the tag never moves, so no offset can be told from its position; {WHOLE_AREA}"
        )

    model = fitted_model(fit, inputs.model)
    report = describe_fit(fit, model)
    is_precise = fit.uncertainty_of_readings() < PRECISE
    if has_heights := fit.has_heights():
        fit.calm_heights()
    paths = fitted_paths(fit)
    model, more = _along_paths(inputs, model, paths, is_trusted=is_precise or bool(truth))
    if fit.coverage.share >= SMALL_PART:  # how a tag moves in one corner says little of the rest
        model, lines = _with_motion(model, paths, is_precise, has_heights)
        more += lines
    at = next((n for n, line in enumerate(report[1:], 1) if line[0] != " "), len(report))
    return Calibration(model, report[:at] + more + report[at:], _warnings(fit))


def check_walk(table: ReadingTable) -> None:
    """Refuse a recording that cannot hold enough of a walk to learn from with no truth."""
    if (sensors := len(table.heard)) < 3:
        raise InputError(
            f"too few sensors: with only {sensors}, any offset fits some path; "
            "a walk with no truth needs three sensors, and four or more do much better"
        )
    first, last = np.full((2, len(table.targets)), [[np.inf], [-np.inf]])
    np.minimum.at(first, table.target, table.time)
    np.maximum.at(last, table.target, table.time)
    if (seconds := float(np.sum(last - first))) < _MIN_SECONDS or len(table) < _MIN_WALK_READINGS:
        raise InputError(
            f"the recording is too short, with {len(table)} readings in {seconds:.1f} s; "
            f"{WHOLE_AREA}"
        )


def _from_counts_alone(inputs: FitInputs) -> Calibration:
    if not inputs.truth:
        raise InputError("a detection curve cannot be learned from counts alone; add a truth.csv")
    paths = {target: reference.path for target, reference in inputs.truth.items()}
    heights = {
        t: np.nanmedian(z) for t, p in paths.items() if np.isfinite(z := p.points[:, 2]).any()
    }
    model = inputs.model
    if heights:
        model = model.replace(target_height=float(np.median(list(heights.values()))))
    for path in paths.values():
        path.points[np.isnan(path.points[:, 2]), 2] = model.target_height
    model, report = _along_paths(inputs, model, paths, is_trusted=True)
    model, more = _with_motion(model, paths, is_precise=False, has_heights=False)
    heading = f"Learned from {len(inputs.table):,} readings and the truth:"
    return Calibration(model, [heading, *report, *more], [])


def _along_paths(
    inputs: FitInputs, model: Model, paths: Mapping[str, Trajectory], *, is_trusted: bool
) -> tuple[Model, list[str]]:
    """Learn the sensing range and the detection curve, given where the targets were."""
    table, measurements, lines = inputs.table, dict(model.measurements), []
    if "count" in table.kinds:
        samples = samples_along(table.of_kinds({"count"}), paths)
        if len(samples.table) >= MIN_READINGS:
            measurements["count"] = curve = fit_count(samples)
            lines.append(
                f"count: half_distance {curve.half_distance:.3g} m, steepness {curve.steepness:.3g}"
            )
        elif len(table.kinds) == 1:
            raise InputError(TOO_FEW_WITHIN_TRUTH)
    samples = samples_along(table, paths)
    for kind in measurements.keys() & ANGLES & set(table.kinds):
        measurements[kind] = measurements[kind].replace(farthest=2 * float(samples.distance.max()))
    model = model.replace(measurements=measurements)

    # Sensors of different kinds reach differently far, and one range would not fit both. Nor does
    # it fit a reading that two sensors must both hear.
    has_one_reach = len(table.kinds) == 1 and (table.reference == NO_REFERENCE).all()
    if has_one_reach and is_trusted and (detection := fit_detection(samples)):
        known = model.detection and model.detection.field_of_view
        model = model if known else model.replace(detection=detection)
        silence = "; silence counts as evidence" * detection.silence
        lines += [f"sensing range: {detection.range:.1f} m{silence}"] * (not known)
    return model, [f"  {line}" for line in lines]


def _with_motion(
    model: Model, paths: Mapping[str, Trajectory], is_precise: bool, has_heights: bool
) -> tuple[Model, list[str]]:
    """Learn how the targets move on the floor and, if the paths show it, in height."""
    learned: dict[str, ConstantVelocity | VerticalMotion] = {}
    motion = fit_motion(paths.values(), is_precise=is_precise)
    if motion and type(model.motion) is ConstantVelocity:
        learned["motion"] = motion
    if has_heights and (vertical := fit_vertical_motion(paths.values(), model.vertical)):
        learned["vertical"] = vertical
    return model.replace(**learned), [
        f"  {key}: speed {each.speed:.2g} m/s, acceleration {each.acceleration:.2g} m/s²"
        for key, each in learned.items()
    ]


def _warnings(fit: CalibrationFit) -> list[str]:
    warnings = []
    if not fit.coverage.has_moved:
        warnings.append(f"the tag never moves, so only gross errors could be learned; {WHOLE_AREA}")
    elif fit.coverage.share < SMALL_PART:
        warnings.append(f"the walk covers little of the site, so little was learned; {WHOLE_AREA}")
    for family in (each for each in fit.batch.readings.families if each.model.kind in ANGLES):
        if len(family.rows) > len(fit.batch.table) / 4 and family.noise.bulk()[1] > _USELESS_ANGLES:
            warnings.append(
                f"the {family.model.kind}s fit no path well; give each sensor's yaw, pitch and "
                "roll to within about 20 degrees, or calibrate with truth"
            )
            break
    for target in (name for name, factor in fit.odometry.items() if factor is None):
        warnings.append(
            f"the odometry of {target!r} does not fit its path and was not used; `check` says why"
        )
    return warnings
