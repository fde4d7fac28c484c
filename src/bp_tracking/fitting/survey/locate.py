"""The survey from beginning to end: the batch estimator with the sensors' positions set free."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from bp_tracking.errors import InputError
from bp_tracking.fitting.assembly import add_links, add_model_unknowns, add_odometry, shape_groups
from bp_tracking.fitting.batch import Batch, OnRound
from bp_tracking.fitting.calibration.coverage import discount_stays
from bp_tracking.fitting.calibration.learn import WHOLE_AREA, check_walk
from bp_tracking.fitting.factors.odometry import frame_rotations
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import POSITION
from bp_tracking.fitting.readings import Array, robust_std
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.survey.frame import Frame, choose_frame
from bp_tracking.fitting.survey.layout import (
    BIAS,
    STARTS,
    distances_by_window,
    first_layout,
    thinned,
)
from bp_tracking.fitting.survey.positions import sensor_positions
from bp_tracking.fitting.unknowns import HEIGHT, ODOMETRY, POSITIONS
from bp_tracking.localization.network import Position
from bp_tracking.models import Placement

_FIT_ROUNDS = 6
ROUNDS = STARTS + _FIT_ROUNDS
_ANYWHERE = 100.0  # metres, as a prior deviation
_MIN_WINDOWS = 3  # in which a sensor must read a tag together with others
_STILL = 0.3  # metres by which the distances must vary
_BAD_FIT = 0.9  # metres of scatter, which no working ranging radio has
_SAME_SCALE = 0.03


class WalkSurvey(NamedTuple):
    """The sensors' positions, and lines that say what frame they are in and what to beware of.

    `sensors` are the same positions, ready for a recording or a site.
    """

    positions: list[Position]
    sensors: list[Placement]
    report: list[str]
    warnings: list[str]


def survey_walk(inputs: FitInputs, on_round: OnRound = lambda: None) -> WalkSurvey:
    """Locate the sensors that have no position, and refine those that have a `position_std`."""
    everybody = inputs.table.sensors
    if all(sensor.position_std == 0 for sensor in everybody):
        raise InputError(
            "every sensor's position is given as exact; leave out the x and y that are unknown, "
            "or give taped ones a position_std"
        )
    if not len(table := inputs.table.of_kinds({"range"})):
        raise InputError("a survey from a walk needs ranges; other readings say too little")
    check_walk(table)
    inputs = _connected_part(replace(inputs, table=table))
    sensors, level = inputs.table.sensors, inputs.model.target_height
    if has_no_heights := all(sensor.z is None for sensor in sensors):
        # They may all be at one height that nobody wrote down.
        levelled = [sensor.replace(z=level) for sensor in sensors]
        inputs = replace(inputs, table=replace(inputs.table, sensors=levelled))
    known = np.array([complex(s.x, s.y) if s.is_known else np.nan for s in sensors], complex)

    coarse = first_layout(inputs, known, on_round)
    frame = _frame(coarse, known, inputs)
    refinement = _fit(inputs, coarse, frame, known, on_round)
    batch = refinement.batch
    if (noise := batch.readings.families[0].noise.bulk()[1]) > _BAD_FIT:
        raise InputError(
            f"no layout fits the ranges better than {noise:.2g} m; "
            "check the known positions, and that everything is in metres"
        )
    covariance = batch.covariance(refinement.equations)
    found = sensor_positions(refinement, covariance)
    positions = [found.get(sensor.id) or _as_given(sensor) for sensor in everybody]
    placed = [s.moved(p.x, p.y, p.std) for s, p in zip(everybody, positions, strict=True)]

    report = [frame.description, f"The ranges fit the layout to {noise:.2g} m."]
    rise, column = abs(batch.unknowns[HEIGHT].item()), batch.unknowns.columns(HEIGHT)[0]
    if has_no_heights and rise > 4 * covariance[column, column] ** 0.5:
        placed = [sensor.replace(z=level + rise) for sensor in placed]
        report.append(f"The sensors are {rise:.1f} m above the tag, which is written as their z.")
    return WalkSurvey(positions, placed, report, _warnings(batch, frame, known))


def _warnings(batch: Batch, frame: Frame, known: Array) -> list[str]:
    warnings = []
    if frame.may_be_mirrored:
        warnings.append(
            "the mirror image of these positions fits as well; check the side that was chosen, "
            "or give x and y of three sensors that are not on a line"
        )
    stretch = batch.unknowns[ODOMETRY][0] if ODOMETRY in batch.unknowns else 0.0
    if np.isfinite(known).sum() < 2 and abs(stretch) > _SAME_SCALE:
        warnings.append(
            f"the layout is as large as the ranges say, which is {stretch:+.0%} against the "
            "odometry; give x and y of two sensors, to fix the scale"
        )
    return warnings


def _as_given(sensor: Placement) -> Position:
    variance = sensor.position_std**2
    if not sensor.is_known:
        return Position(sensor.id)
    return Position(sensor.id, sensor.x, sensor.y, variance, 0.0, variance, "anchor")


def _connected_part(inputs: FitInputs) -> FitInputs:
    """Keep the largest set of sensors that the walk ties together, and refuse a tag at rest."""
    table, (sample, window) = inputs.table, thinned(inputs.table)
    distances = distances_by_window(inputs, sample, window)
    reads = coo_matrix(np.isfinite(distances).astype(float))
    _, part = connected_components((reads.T @ reads) >= _MIN_WINDOWS, directed=False)
    is_kept = part == np.bincount(part).argmax()
    if is_kept.sum() < 3:
        raise InputError(
            f"too few sensors read the tag at the same time, to tie three together; {WHOLE_AREA}"
        )
    own = [each[np.isfinite(each)] for each in distances.T[is_kept]]
    spread = np.median([np.ptp(np.quantile(each, [0.05, 0.95])) / 3.3 for each in own])
    if spread < max(_STILL, 1.3 * np.median([robust_std(np.diff(each)) for each in own]) / 2**0.5):
        raise InputError(
            f"the tag never moves, so its ranges do not show where the sensors are; {WHOLE_AREA}"
        )
    numbers = is_kept.cumsum() - 1
    table = table.where(is_kept[table.sensor]).compacted()
    sensors = [sensor for sensor, kept in zip(table.sensors, is_kept, strict=True) if kept]
    links = {
        kind: [
            link._replace(a=numbers[link.a], b=numbers[link.b])
            for link in own
            if is_kept[[link.a, link.b]].all()
        ]
        for kind, own in inputs.links.items()
    }
    return replace(
        inputs, table=replace(table, sensors=sensors, sensor=numbers[table.sensor]), links=links
    )


def _frame(coarse: Batch, known: Array, inputs: FitInputs) -> Frame:
    """Choose the frame. Odometry knows left from right, and so settles a mirror image."""
    layout = coarse.readings.sensor_places(coarse.unknowns)[:, POSITION] @ [1, 1j]
    names = [sensor.id for sensor in coarse.table.sensors]
    frame = choose_frame(layout, known, names)
    for number, target in enumerate(coarse.table.targets) if frame.may_be_mirrored else ():
        if log := inputs.odometry.get(target):
            own = coarse.knots.target == number
            times, path = coarse.knots.time[own], coarse.states[own, POSITION] @ [1, 1j]
            as_is, mirrored = (frame_rotations(log, times, each)[1] for each in (path, path.conj()))
            if abs(as_is - mirrored) > 0.1 and max(as_is, mirrored) > 0.9:
                offsets = [each - each.mean() for each in (layout, frame.layout)]
                is_kept = abs(np.vdot(*offsets)) > abs(np.dot(*offsets))
                frame = choose_frame(layout, known, names, flip=is_kept != (as_is > mirrored))
                text = f"{frame.description} The odometry's turns confirm that side."
                return frame._replace(description=text, may_be_mirrored=False)
    return frame


def _fit(
    inputs: FitInputs, coarse: Batch, frame: Frame, known: Array, on_round: OnRound
) -> Refinement:
    """Fit all the readings, with every offset free, so that the positions' covariance is honest."""
    table = inputs.table
    batch = Batch(table, inputs.model, step=max(table.interval / 2, 0.2))
    batch.on_round, batch.redundancy, unknowns = on_round, 20.0, batch.unknowns
    add_model_unknowns(batch)
    add_links(batch, inputs)
    unknowns[HEIGHT], unknowns[BIAS] = coarse.unknowns[HEIGHT], coarse.unknowns[BIAS]
    unknowns.widen_priors_to_values()
    is_known = np.isfinite(known)
    if is_known.sum() < 2:  # then only the readings themselves say what a metre is
        for group in shape_groups(batch):
            unknowns.hold(group)
    places = np.where(is_known, known, frame.layout)
    stds = np.where(is_known, [sensor.position_std for sensor in table.sensors], _ANYWHERE)
    batch.readings.places[:, POSITION] = np.stack([places.real, places.imag], axis=1)
    unknowns.add(POSITIONS, stds[:, None] * ~frame.is_held)
    start_paths(batch)
    batch.solve(10)
    discount_stays(batch)
    refinement = Refinement(batch)
    batch.factors.append(refinement.volume)
    refinement.run(_FIT_ROUNDS // 2)
    add_odometry(batch, inputs)
    refinement.run(_FIT_ROUNDS // 2)
    return refinement
