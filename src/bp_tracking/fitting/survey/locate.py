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
from bp_tracking.fitting.knots import POSITION, Z
from bp_tracking.fitting.readings import Array, ReadingTable, robust_std
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.survey.frame import Frame, choose_frame
from bp_tracking.fitting.survey.heights import (
    Lifted,
    describe_vertical,
    doubts_of_heights,
    lift,
    start_level,
)
from bp_tracking.fitting.survey.layout import (
    ANYWHERE,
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
_FLOOR_BELOW = 1.5  # metres below the walk, at the most
_MIN_WINDOWS = 3  # in which a sensor must read a tag together with others
_STILL = 0.3  # metres by which the distances must vary
_BAD_FIT = 0.9  # metres of scatter, which no working ranging radio has
_HIDDEN_SECONDS = 1.5  # of readings that are worth one, as a path in space hides lasting errors
_SAME_SCALE = 0.03


class WalkSurvey(NamedTuple):
    """The sensors' positions, and lines that say what frame they are in and what to beware of.

    `sensors` are the same positions, ready for a recording or a site.
    """

    positions: list[Position]
    sensors: list[Placement]
    report: list[str]
    warnings: list[str]


def survey_walk(
    inputs: FitInputs,
    on_round: OnRound = lambda: None,
    lowest: float | None = None,
    highest: float | None = None,
) -> WalkSurvey:
    """Locate the sensors that have no position, and refine those that have a `position_std`.

    In three dimensions, also find the heights that are missing, between `lowest` and `highest`.
    """
    everybody, is_planar = inputs.table.sensors, inputs.dimensions == 2
    if all(s.position_std == 0 and (is_planar or s.z is not None) for s in everybody):
        raise InputError(
            "every sensor's position is given as exact; leave out the x and y that are unknown, "
            "or give taped ones a position_std"
        )
    inputs = _connected_part(replace(inputs, table=_ranges(inputs.table)))
    sensors, level, heights = (
        inputs.table.sensors,
        inputs.model.target_height,
        inputs.table.places[:, Z],
    )
    flat, has_no_heights = inputs, bool(np.isnan(heights).all())
    if has_no_heights or not is_planar:  # they may all be at one height that nobody wrote down
        usual = level if has_no_heights else float(np.nanmedian(heights))
        levelled = [sensor.replace(z=usual) if sensor.z is None else sensor for sensor in sensors]
        flat = replace(inputs, table=replace(inputs.table, sensors=levelled))
    known = np.array([complex(s.x, s.y) if s.is_known else np.nan for s in sensors], complex)

    coarse = first_layout(flat, known, on_round)
    frame = _frame(coarse, known, flat)
    floor = np.where(np.isfinite(known), known, frame.layout)
    places = np.column_stack([floor.real, floor.imag])
    stds = np.where(np.isfinite(known), [s.position_std for s in sensors], ANYWHERE)
    stds = stds[:, None] * ~frame.is_held
    if is_planar:
        start = Lifted(
            places, coarse.unknowns[BIAS].item(), coarse.readings.target_heights(coarse.unknowns)
        )
    else:
        stds = np.column_stack([stds, ANYWHERE * np.isnan(heights)])
        start = lift(inputs, coarse, places, stds)
    refinement = _fit(flat, start, stds, on_round)
    batch = refinement.batch
    if (noise := batch.readings.families[0].noise.bulk()[1]) > _BAD_FIT:
        raise InputError(
            f"no layout fits the ranges better than {noise:.2g} m; "
            "check the known positions, and that everything is in metres"
        )
    covariance = batch.covariance(refinement.equations, 1.0 if is_planar else refinement.caution())
    bounds = (
        _floor(batch, heights) if lowest is None else lowest,
        np.inf if highest is None else highest,
    )
    found, by_bounds = sensor_positions(refinement, covariance, bounds, sensors)
    if not is_planar and 2 * len(found) <= np.count_nonzero(stds.any(axis=1) | ~np.isfinite(known)):
        raise InputError(f"the walk is too small or too straight to show heights; {WHOLE_AREA}")
    positions = [found.get(sensor.id) or _as_given(sensor, batch.axes) for sensor in everybody]
    placed = [s.moved(p.x, p.y, p.std, p.z) for s, p in zip(everybody, positions, strict=True)]

    report = [frame.description, f"The ranges fit the layout to {noise:.2g} m."]
    warnings = _warnings(batch, frame, known)
    rise, column = abs(batch.unknowns[HEIGHT].item()), batch.unknowns.columns(HEIGHT)[0]
    if not is_planar:
        report += describe_vertical(heights, float(batch.states[:, Z].mean()))
        warnings += doubts_of_heights(heights, by_bounds * (lowest is None), bounds[0], positions)
    elif has_no_heights and rise > 4 * covariance[column, column] ** 0.5:
        placed = [sensor.replace(z=level + rise) for sensor in placed]
        report.append(f"The sensors are {rise:.1f} m above the tag, which is written as their z.")
    return WalkSurvey(positions, placed, report, warnings)


def _ranges(table: ReadingTable) -> ReadingTable:
    """Return the ranges, or refuse a recording that has too few."""
    if len(ranges := table.of_kinds({"range"})):
        check_walk(ranges)
        return ranges
    if "range_difference" in table.kinds:
        raise InputError(
            "a survey from a walk needs ranges, since many layouts fit the same time differences; "
            "record the walk in two-way ranging mode, or let the anchors range each other"
        )
    raise InputError("a survey from a walk needs ranges; other readings say too little")


def _floor(batch: Batch, heights: Array) -> float:
    """Return a height that no sensor is below. Given heights are taken to be from the floor."""
    if batch.axes == 2:
        return -np.inf
    below_walk = float(np.quantile(batch.states[:, Z], 0.05))
    if np.isnan(heights).all():
        return below_walk - _FLOOR_BELOW
    return min(0.0, float(np.nanmin(heights)), below_walk - _FLOOR_BELOW * (below_walk < 0))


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


def _as_given(sensor: Placement, axes: int) -> Position:
    if not sensor.is_known or (axes == 3 and sensor.z is None):
        return Position(sensor.id)
    spread = np.diag([sensor.position_std**2] * 2 + [0.0])
    return Position.of(sensor.id, sensor.point[:axes], spread[:axes, :axes], "anchor")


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


def _fit(inputs: FitInputs, start: Lifted, stds: Array, on_round: OnRound) -> Refinement:
    """Fit all the readings, with every offset free, so that the positions' covariance is honest."""
    table, axes = inputs.table, inputs.dimensions
    batch = Batch(table, inputs.model, step=max(table.interval / 2, 0.2), dimensions=axes)
    batch.on_round, batch.redundancy, unknowns = on_round, 20.0, batch.unknowns
    add_model_unknowns(batch)
    add_links(batch, inputs)
    unknowns[BIAS] = start.offset
    if axes == 2:
        unknowns[HEIGHT] = np.median(start.walk - batch.readings.heights)
    unknowns.widen_priors_to_values()
    known = sum(sensor.is_known for sensor in table.sensors)
    if known < 2:  # then only the readings themselves say what a metre is
        for group in shape_groups(batch):
            unknowns.hold(group)
    batch.readings.places[:, :axes] = start.places
    unknowns.add(POSITIONS, stds)
    level = start_level(batch, start, stds) if axes == 3 else None
    if not level:
        start_paths(batch)
    batch.solve(10)
    discount_stays(batch)
    refinement = Refinement(batch, max(_HIDDEN_SECONDS / table.interval, 1) if level else 1)
    batch.factors.append(refinement.volume)
    for is_second_half in (False, True):
        if is_second_half:
            add_odometry(batch, inputs)
        if level:
            level.learn(batch.states)
        refinement.run(_FIT_ROUNDS // 2)
    return refinement
