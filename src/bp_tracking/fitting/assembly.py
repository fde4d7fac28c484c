"""Gives a batch the unknowns and factors that calibrating, surveying and smoothing share."""

from collections.abc import Collection

import numpy as np

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.factors import odometry
from bp_tracking.fitting.factors.links import LinkFactor
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import (
    HEIGHT,
    HEIGHTS,
    LINK_OFFSET,
    ODOMETRY,
    SENSOR_OFFSETS,
    TARGET_OFFSETS,
    Group,
)
from bp_tracking.models import MeasurementModel

_HEIGHT_STD, _HEIGHTS_STD = 1.5, 0.7  # metres: of all targets together, and of each beside that
_CARRIED_AT = 1.0  # metres; where the search for the height starts
_LARGE_OFFSET = 4.0  # usual spreads


def measurement_models(batch: Batch) -> dict[str, MeasurementModel]:
    """Return a model for each kind of reading in the batch."""
    return {family.model.kind: family.model for family in reversed(batch.readings.families)}


def shape_groups(batch: Batch) -> list[Group]:
    """Return the groups that bend readings with distance, such as a scale or a path loss."""
    models = measurement_models(batch).items()
    return [Group(key, kind) for kind, m in models for key in m.learnable if key != m.offset_key]


def add_model_unknowns(batch: Batch, leaving_out: Collection[str] = ()) -> None:
    """Add every learnable key, each sensor's and target's offset, and the targets' heights.

    Heights are unknowns of their own only in the plane. The kinds `leaving_out` get none.
    """
    table, unknowns = batch.table, batch.unknowns
    several = len(table.targets) > 1
    for kind, model in measurement_models(batch).items():
        if kind in leaving_out:
            continue
        for key, std in model.learnable.items():
            unknowns.add(Group(key, kind), std)
        if model.offset_spread:
            spread = model.offset_spread
            unknowns.add(Group(SENSOR_OFFSETS, kind), [spread] * len(table.sensors))
            if several and not model.needs_reference:
                unknowns.add(Group(TARGET_OFFSETS, kind), [spread] * len(table.targets))
    heights = table.places[:, 2]
    if batch.axes == 2 and np.isfinite(heights).any():
        unknowns.add(HEIGHT, _HEIGHT_STD)
        # Level with the sensors, no reading changes with the height. Targets are usually below.
        start = min(_CARRIED_AT, float(np.nanmedian(heights)) - 0.5)
        if abs(np.nanmedian(heights) - np.median(batch.readings.heights)) < 0.3:
            unknowns[HEIGHT] = start - np.median(batch.readings.heights)
        if several:
            unknowns.add(HEIGHTS, [_HEIGHTS_STD] * len(table.targets))


def start_with_offsets(batch: Batch) -> None:
    """Start the paths, first taking out offsets that would put a target far from its sensors.

    An antenna delay that was never set adds 150 m to every range. Such an offset is guessed from
    the readings as they would be if each target stayed in the middle of the sensors that read it.
    """
    table, unknowns = batch.table, batch.unknowns
    plain, states, values = start_paths(batch), batch.states.copy(), unknowns.values.copy()
    counts = np.maximum(np.bincount(table.target, minlength=len(table.targets)), 1)
    places = batch.readings.sensor_places(unknowns)[table.sensor]
    sums = [np.bincount(table.target, axis) for axis in places.T[: batch.axes]]
    middles = np.transpose(sums / counts)
    largest = 0.0
    for family in batch.readings.families:
        model, targets = family.model, table.target[family.rows]
        shared = Group(model.offset_key or "", model.kind)
        if shared not in unknowns or model.kind in ANGLES or model.is_linear:
            continue
        errors = batch.readings.residuals_at(family, middles[targets], unknowns)[0]
        unknowns[shared] = np.median(errors)
        if (own := Group(TARGET_OFFSETS, model.kind)) in unknowns:
            for target in np.unique(targets):
                offset = np.median(errors[targets == target]) - unknowns[shared].item()
                is_large = (
                    abs(offset) > model.offset_spread and abs(offset) < 5 * model.offset_spread
                )
                unknowns.values[unknowns.columns(own)[target]] = offset * is_large
        largest = max(largest, abs(unknowns[shared].item()) / model.offset_spread)
    # A small offset is as likely as none, but a large one has to explain much more.
    if largest and start_paths(batch) < plain * (0.5 if largest > _LARGE_OFFSET else 1.0):
        unknowns.widen_priors_to_values()
    else:
        batch.states, unknowns.values = states, values


def add_links(batch: Batch, inputs: FitInputs) -> None:
    """Add the sensors' readings of each other, if they are of a kind that has offsets."""
    for kind, model in measurement_models(batch).items():
        if (links := inputs.links.get(kind)) and model.offset_spread:
            batch.unknowns.add(Group(LINK_OFFSET, kind), 2 * model.offset_spread)
            batch.factors.append(LinkFactor(links, model, batch.readings, lambda: batch.redundancy))


def add_odometry(batch: Batch, inputs: FitInputs) -> dict[str, odometry.OdometryFactor | None]:
    """Add the odometry that has the shape of the paths so far. What does not is None."""
    targets = [name for name in batch.table.targets if name in inputs.odometry]
    if not targets:
        return {}
    batch.states = np.pad(batch.states, ((0, 0), (0, 2 * batch.axes + 1 - batch.states.shape[1])))
    batch.unknowns.add(ODOMETRY, list(odometry.PRIOR_STD) * len(targets))
    added: dict[str, odometry.OdometryFactor | None] = dict.fromkeys(targets)
    for number, name in enumerate(targets):
        target = batch.table.targets.index(name)
        factor = odometry.OdometryFactor(inputs.odometry[name], batch.knots, target, number)
        if factor.start(batch.states, batch.is_read()) > odometry.MIN_COHERENCE:
            batch.factors.append(factor)
            added[name] = factor
    return added
