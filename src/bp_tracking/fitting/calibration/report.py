"""Says what a calibration learned, what it left alone, and what walk would settle that."""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.fitting.assembly import measurement_models
from bp_tracking.fitting.calibration.alignment import DISPLACEMENTS
from bp_tracking.fitting.calibration.fit import CalibrationFit
from bp_tracking.fitting.calibration.fitted_model import stamp_delay
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.orientation import angle_between
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import (
    CLOCK,
    FRAME,
    HEIGHT,
    HEIGHTS,
    LEVER_ARM,
    ORIENTATIONS,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    TRUTH_HEIGHT,
    Group,
)
from bp_tracking.models import Model

_UNITS = {"rss": " dB"} | dict.fromkeys(ANGLES, " rad")
_UNITS |= dict.fromkeys(("range", "range_difference", "position", "height"), " m")
_MOST_LISTED = 12
_SETTLED = 0.35  # of its prior deviation, to which the walk must pin a value to confirm it
_WALKS = {
    SENSOR_OFFSETS: "walk close past each sensor, and then across the whole area",
    TARGET_OFFSETS: "carry each tag through the whole area",
    ORIENTATIONS.name: "carry the tag across all that each sensor sees, near and far",
    HEIGHT.name: "walk right under or beside a sensor",
    HEIGHTS.name: "carry each tag right under or beside a sensor",
}
_BETWEEN_SENSORS = "walk between the sensors, from close to one to close to another"


def describe_fit(fit: CalibrationFit, model: Model) -> list[str]:
    """Return the report's lines. Uncertainties are one standard deviation."""
    table = fit.batch.table
    sources = [f"{len(table):,} readings"]
    links = sum(len(fit.links.get(kind, ())) for kind in table.kinds)
    sources += [f"{links} links between sensors"] * bool(links)
    sources += ["odometry"] * any(fit.odometry.values())
    lines = [f"Learned from {', '.join(sources)} and {'the' if fit.truth else 'no'} truth:"]
    lines += [
        f"  {line}" for line in _learned(fit, model) + _orientations(fit, model) + _of_truth(fit)
    ]
    if left := [
        group for group in fit.candidates if group not in (*fit.learned, CLOCK, *DISPLACEMENTS)
    ]:
        lines += ["Left as it was:", *(f"  {_left_alone(fit, group)}" for group in left)]
    return lines


def _learned(fit: CalibrationFit, model: Model) -> list[str]:
    table, unknowns, lines = fit.batch.table, fit.batch.unknowns, []
    for kind in measurement_models(fit.batch):
        shared, unit = model.measurements[kind], _UNITS.get(kind, "")
        own, heard = Group(SENSOR_OFFSETS, kind), table.of_kinds({kind}).heard
        for key in dict.fromkeys(filter(None, (*shared.learnable, shared.offset_key))):
            group, is_offset = Group(key, kind), key == shared.offset_key
            columns = unknowns.columns(group) if group in unknowns else None
            if is_offset and own in fit.learned:
                sensors = [table.sensors[n] for n in heard]
                values = [getattr(model.for_sensor(s).measurements[kind], key) for s in sensors]
                if shared.needs_reference:  # only their differences count
                    stds = _stds_about_mean(fit.covariance, unknowns.columns(own)[heard])
                else:
                    stds = _stds(fit.covariance, unknowns.columns(own)[heard], columns)
                each = _listed([sensor.id for sensor in sensors], values, stds, unit)
                lines.append(f"{kind} {key} by sensor: {each}")
            elif group in fit.learned:
                std = _stds(fit.covariance, unknowns.columns(group)).item()
                lines.append(
                    f"{kind} {key}: {_measured(getattr(shared, key), std)}{unit * is_offset}"
                )
        if (group := Group(TARGET_OFFSETS, kind)) in fit.learned:
            values = [model.targets[t][kind][shared.offset_key or ""] for t in table.targets]
            columns = unknowns.columns(group)
            stds = _stds(fit.covariance, columns)
            lines.append(f"{kind} offset by tag: {_listed(table.targets, values, stds, unit)}")
        if (noise := shared.residual_noise()) == measurement_models(fit.batch)[
            kind
        ].residual_noise():
            continue
        share, seconds = noise.correlated_share, noise.correlation_time
        lasting = f"; {share:.0%} of its variance lasts for {seconds:.2g} s" * (share > 0.05)
        lines.append(f"{kind} noise: {noise.bulk()[1]:.2g}{unit}{lasting}")
        noises = {
            s.id: model.for_sensor(s).measurements[kind].residual_noise() for s in table.sensors
        }
        if others := [
            f"{n} {own.bulk()[1]:.2g}{unit}" for n, own in noises.items() if own != noise
        ]:
            lines.append(f"{kind} noise of sensors that differ: {', '.join(others[:_MOST_LISTED])}")
    heights = [model.target_heights.get(t, model.target_height) for t in table.targets]
    if HEIGHTS in fit.learned:
        stds = _stds(fit.covariance, unknowns.columns(HEIGHTS), unknowns.columns(HEIGHT))
        lines.append(f"height by tag: {_listed(table.targets, heights, stds, ' m')}")
    elif HEIGHT in fit.learned:
        std = _stds(fit.covariance, unknowns.columns(HEIGHT)).item()
        lines.append(f"height: {_measured(float(np.median(heights)), std)} m")
    elif fit.has_true_heights and HEIGHT in unknowns:
        lines.append(f"height: {np.median(heights):.2f} m, as the truth says")
    return lines


def _orientations(fit: CalibrationFit, model: Model) -> list[str]:
    """Give each sensor's angles, and how far it is turned from where it was listed."""
    if ORIENTATIONS not in fit.learned:
        return []
    table, unknowns = fit.batch.table, fit.batch.unknowns
    heard, lines = table.of_kinds(ANGLES).heard, ["orientation, in degrees:"]
    for number in heard[:_MOST_LISTED]:
        sensor, columns = (
            table.sensors[number],
            unknowns.columns(ORIENTATIONS).reshape(-1, 3)[number],
        )
        real = model.for_sensor(sensor).placement.angles
        yaw, pitch, roll = (round(math.degrees(angle), 1) + 0 for angle in real)
        std = math.degrees(math.hypot(*_stds(fit.covariance, columns)))
        turn = _measured(math.degrees(angle_between(sensor.angles, real)), std)
        lines.append(f"  {sensor.id}: yaw {yaw}, pitch {pitch}, roll {roll}; {turn} from as listed")
    return lines + [f"  and {len(heard) - _MOST_LISTED} more in the file"] * (
        len(heard) > _MOST_LISTED
    )


def _of_truth(fit: CalibrationFit) -> list[str]:
    if not fit.truth:
        return []
    unknowns, lines = fit.batch.unknowns, []
    stds = {g: _stds(fit.covariance, unknowns.columns(g)) for g in (FRAME, CLOCK, LEVER_ARM)}
    if FRAME in fit.learned:
        (dx, dy, angle), centre = unknowns[FRAME], fit.truth.centre
        shift = centre + complex(dx, dy) - np.exp(1j * angle) * centre
        degrees = _measured(
            math.degrees(math.remainder(angle, math.tau)), math.degrees(stds[FRAME][2])
        )
        lines.append(
            "The truth is in another frame than the sensors. To reach theirs, "
            f"turn it by {degrees} degrees about its origin, "
            f"and then shift it by ({shift.real:.2f}, {shift.imag:.2f}) m."
        )
    if CLOCK in fit.learned and stamp_delay(fit):
        delay = _measured(stamp_delay(fit), stds[CLOCK].item())
        lines.append(f"delay of the readings' stamps: {delay} s, if the truth's clock is right")
    elif CLOCK in fit.learned:
        seconds = _measured(abs(unknowns[CLOCK].item()), stds[CLOCK].item())
        side = "ahead of" if unknowns[CLOCK] > 0 else "behind"
        lines.append(f"The truth's clock is {seconds} s {side} that of the readings.")
    elif FRAME in fit.learned:
        std = _stds(fit.all_free_covariance, unknowns.columns(CLOCK)).item()
        lines.append(f"The truth's clock agrees with that of the readings, to within {std:.1g} s.")
    if TRUTH_HEIGHT in fit.learned:
        rise, std = (
            unknowns[TRUTH_HEIGHT].item(),
            _stds(fit.covariance, unknowns.columns(TRUTH_HEIGHT)),
        )
        side = "above" if rise > 0 else "below"
        lines.append(f"The tag is {_measured(abs(rise), std.item())} m {side} the truth's z.")
    stated = next((r.lever_arm for r in fit.truth.references.values() if r.lever_arm), 0j)
    if LEVER_ARM in fit.learned:
        arm = stated + complex(*unknowns[LEVER_ARM])
        lines.append(
            f"The truth follows another point than the tag, such as base_link. The tag is "
            f"{_measured(arm.real, stds[LEVER_ARM][0])} m ahead of it and "
            f"{_measured(arm.imag, stds[LEVER_ARM][1])} m to its left: that is robot.offset."
        )
    elif stated:
        lines.append(
            "The truth is taken for the robot's base, "
            f"with the tag at robot.offset ({stated.real:g}, {stated.imag:g}) m."
        )
    return lines


def _left_alone(fit: CalibrationFit, group: Group) -> str:
    """Tell a value that the readings confirm from one that they cannot judge."""
    unknowns, columns = fit.batch.unknowns, fit.batch.unknowns.columns(group)
    columns = columns[unknowns.usual_std[columns] > 0]
    # What a group's members share belongs to the common offset or height.
    stds = _stds_about_mean if len(columns) > 1 and group != ORIENTATIONS else _stds
    std = float(np.median(stds(fit.all_free_covariance, columns)))
    name = f"{group.kind} {group.name}".strip()
    if std < _SETTLED * np.median(unknowns.usual_std[columns]) and fit.coverage.share > 0.6:
        return f"{name}: the readings need no change, to within {std:.1g}"
    walk = _WALKS.get(group.name, _BETWEEN_SENSORS)
    return f"{name}: this walk cannot determine it; to settle it, {walk}"


def _stds(covariance: Array, columns: Array, plus: Array | None = None) -> Array:
    """Return the deviations of some unknowns, each with one shared unknown added."""
    variances = covariance[columns, columns]
    if plus is not None:
        variances = variances + 2 * covariance[columns, plus] + covariance[plus, plus]
    return np.sqrt(variances.clip(min=0))


def _stds_about_mean(covariance: Array, columns: Array) -> Array:
    """Return the deviations of some unknowns, each less the mean of them all."""
    block = covariance[np.ix_(columns, columns)]
    return np.sqrt((np.diag(block) - 2 * block.mean(axis=0) + block.mean()).clip(min=0))


def _measured(value: float, std: float) -> str:
    """Write a value to as many decimals as its deviation warrants."""
    decimals = min(max(-math.floor(math.log10(max(std, 1e-9))), 0), 4)
    return f"{round(value, decimals) + 0:.{decimals}f} ± {std:.{decimals}f}"


def _listed(names: Sequence[str], values: list[float], stds: Array, unit: str) -> str:
    parts = [f"{n} {_measured(v, s)}" for n, v, s in zip(names, values, stds.tolist(), strict=True)]
    more = f", and {len(parts) - _MOST_LISTED} more in the file" * (len(parts) > _MOST_LISTED)
    return ", ".join(parts[:_MOST_LISTED]) + unit + more
