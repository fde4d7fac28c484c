"""The fit behind `calibrate`: which unknowns are set free, and which of them are believed."""

import numpy as np

from bp_tracking.fitting.assembly import (
    add_links,
    add_model_unknowns,
    add_odometry,
    measurement_models,
    shape_groups,
    start_with_offsets,
)
from bp_tracking.fitting.batch import Batch, OnRound
from bp_tracking.fitting.calibration.alignment import DISPLACEMENTS, add_truth, covered_readings
from bp_tracking.fitting.calibration.coverage import (
    SMALL_PART,
    coverage_of,
    discount_stays,
    reading_positions,
)
from bp_tracking.fitting.calibration.orientations import add_orientations, reorient
from bp_tracking.fitting.factors.readings import ANGLES
from bp_tracking.fitting.factors.truth import TruthFactor
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import POSITION, Z
from bp_tracking.fitting.noise import discount_lasting_errors
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.fitting.selection import select_unknowns
from bp_tracking.fitting.unknowns import (
    CLOCK,
    FRAME,
    HEIGHT,
    HEIGHTS,
    LEVER_ARM,
    LINK_OFFSET,
    LOCAL_BIAS,
    LOCAL_OFFSETS,
    ODOMETRY,
    ORIENTATIONS,
    SENSOR_OFFSETS,
    Group,
)

ROUNDS = 9
PRECISE = 0.3  # metres by which one reading's noise moves a position
_PENALTY = 2.0  # nats of evidence that a group needs, to leave its prior
# With truth of nearly all the site, offsets are harmless, and millimetres count in a cluster.
_WITH_TRUTH, _NEARLY_ALL = -3.5, 0.9
_OTHER_FRAME = 0.25  # nats for each independent reading: about a fifth off the scatter
_PART_OF_THE_SITE = 12.0  # nats more, at most, for a walk that saw less than SMALL_PART
# Laplace's approximation is poor once the paths' error is this share of the sensors' spread, and
# then misjudges scale and path loss by up to this many nats for each independent reading.
_VAGUE, _WITH_VAGUE_PATHS = 0.05, 0.02
_VAGUE_HEIGHT = 1.0  # metres
_UNKNOWN_REDUNDANCY = 20.0  # until the residuals show it


class CalibrationFit:
    """Runs on creation, and keeps what the model and the report are then made from."""

    def __init__(self, inputs: FitInputs, on_round: OnRound) -> None:
        table = inputs.table
        self.batch = batch = Batch(
            table, inputs.model, step=max(table.interval / 2, 0.2), dimensions=inputs.dimensions
        )
        self.refinement = refinement = Refinement(batch)
        batch.on_round, batch.redundancy = on_round, _UNKNOWN_REDUNDANCY
        unknowns = batch.unknowns

        # A sensor's turn is the same as an offset of its bearings, and nearly so of its elevations.
        add_model_unknowns(batch, leaving_out=ANGLES if add_orientations(batch) else ())
        self.has_true_heights = _take_true_heights(batch, inputs)
        start_with_offsets(batch)
        self.links = inputs.links
        add_links(batch, inputs)
        # Scale and path loss would bend to explain a poor start, so they wait for a better one.
        shapes = np.concatenate([np.zeros(0, int), *map(unknowns.columns, shape_groups(batch))])
        unknowns.prior_std[shapes] = 0
        batch.solve(8)
        reorient(batch)
        self.scatter_without_truth = self.scatter()
        self.truth: TruthFactor | None
        self.truth, self._is_displaced = add_truth(batch, inputs) if inputs.truth else (None, False)
        discount_stays(batch)
        if self.truth:
            unknowns.prior_std[shapes] = unknowns.usual_std[shapes]
        else:
            batch.factors.append(refinement.volume)
        refinement.run(3)
        self.coverage = coverage_of(batch, self.uncertainty())

        self.odometry = add_odometry(batch, inputs) if not self.truth else {}
        self._add_local_offsets()
        unknowns.prior_std[shapes] = unknowns.usual_std[shapes]
        refinement.run(3)
        equations = batch.linearise()
        # An array errs by direction, and no truth tells that from a turn of the whole array.
        caution = refinement.caution() if ORIENTATIONS in unknowns or not self.truth else 1.0
        self.all_free_covariance = batch.covariance(equations, caution)
        self.candidates = list(penalties := self._penalties())
        # Precise readings show enough of such errors in their residuals, for the choice to stand.
        is_vague = self.uncertainty_of_readings() > PRECISE
        self.covariance = select_unknowns(batch, equations, penalties, caution if is_vague else 1.0)
        refinement.run(1)
        self.learned = [group for group in unknowns if unknowns.is_free(group)]

        # The noise is that of the model as it will be used, with what was left alone.
        for group in unknowns:
            if group.name in (LOCAL_OFFSETS, LOCAL_BIAS):
                unknowns.hold(group)
        unknowns.prior_std[:] = 0
        if batch.axes == 3:  # where geometry is weak, so that one bad sensor costs the most
            refinement.separate_noisy_sensors()
        refinement.run(2)

    def calm_heights(self) -> None:
        """Fit the paths again without following lasting errors, which look like rises and falls."""
        batch = self.batch
        discount_lasting_errors(batch, [each[:2] for each in self.refinement.correlations])
        batch.motion.intensity[:, 1] = batch.motion.intensity.min(axis=1)
        self.refinement.run(2, noise=False)

    def uncertainty(self) -> float:
        """Return the usual error of the fitted paths, in metres."""
        covariances = self.refinement.equations.state_covariances[0][:, POSITION, POSITION]
        return float(np.sqrt(np.median(np.trace(covariances, axis1=1, axis2=2))))

    def uncertainty_of_readings(self) -> float:
        """Return by how many metres one reading's noise usually moves a position."""
        batch, readings, lengths = self.batch, self.batch.readings, []
        for family in readings.families:
            points = family.instants.positions(batch.states)
            here, *beside = (
                readings.residuals_at(family, points + step, batch.unknowns)[0]
                for step in 1e-3 * np.eye(batch.axes + 1, batch.axes, -1)
            )
            slopes = np.linalg.norm(beside - here, axis=0) / 1e-3
            lengths.append(family.noise.bulk()[1] / max(float(np.median(slopes)), 1e-9))
        # From outside the sensors, an error grows with the distance over their spread.
        places = readings.sensor_places(batch.unknowns)[batch.table.sensor, POSITION]
        distance = float(np.median(np.hypot(*(reading_positions(batch)[:, POSITION] - places).T)))
        return min(lengths) * max(1.0, distance / self.coverage.site_spread)

    def has_heights(self) -> bool:
        """Say whether the paths' heights are unknowns, and the readings or the truth show them."""
        variances = self.refinement.equations.state_covariances[0][:, Z, Z]
        return self.batch.axes == 3 and bool(np.median(variances) < _VAGUE_HEIGHT**2)

    def scatter(self) -> float:
        """Return the usual residual, as a multiple of the noise expected before the fit."""
        batch, readings = self.batch, self.batch.readings
        sizes = [
            abs(readings.residuals(each, batch.states, batch.unknowns)).ravel()
            / each.model.residual_noise().bulk()[1]
            for each in readings.families
        ]
        return float(np.quantile(np.concatenate(sizes), 0.68))

    def _add_local_offsets(self) -> None:
        """A walk through part of a site cannot tell offsets from the errors of that part."""
        count = len(self.batch.table.sensors)
        for kind, model in measurement_models(self.batch).items():
            std = (1 - self.coverage.share) * model.offset_spread
            self.batch.unknowns.add(Group(LOCAL_OFFSETS, kind), [std] * count)
            self.batch.unknowns.add(Group(LOCAL_BIAS, kind), std * (1 - self.coverage.share))

    def _has_come_level(self) -> bool:
        """Say whether the fit has brought the targets nearly level with the sensors.

        No reading changes with the height there, so the linearised fit could not show how much
        worse the prior's height is, and would give it back.
        """
        readings, unknowns = self.batch.readings, self.batch.unknowns
        if not unknowns.is_free(HEIGHT):
            return False
        level = np.nanmedian(readings.places[:, 2])
        before, now = np.median(readings.heights), np.median(readings.target_heights(unknowns))
        return bool(abs(now - level) < abs(before - level) / 2)

    def _penalties(self) -> dict[Group, float]:
        batch, models = self.batch, measurement_models(self.batch)
        penalties = {
            group: _PENALTY
            for group in batch.unknowns
            if group.name not in (LOCAL_OFFSETS, LOCAL_BIAS, LINK_OFFSET) and group != ODOMETRY
        }
        penalties |= dict.fromkeys(shape_groups(batch), 2 * _PENALTY)
        for group in penalties:
            if group.kind and group.name == models[group.kind].offset_key:
                penalties[group] = 0 if self.truth else _PENALTY / 2
            elif self.truth and group.name == SENSOR_OFFSETS and self.coverage.share > _NEARLY_ALL:
                penalties[group] = _WITH_TRUTH
        if not self.truth and self.uncertainty() > _VAGUE * self.coverage.site_spread:
            independent = batch.readings.shares.sum() / batch.redundancy
            for group in shape_groups(batch):
                penalties[group] += _WITH_VAGUE_PATHS * independent
        unseen = max(0, 1 - self.coverage.share / SMALL_PART)
        for group in penalties.keys() - {FRAME, CLOCK, LEVER_ARM}:
            # What all sensors share has its local twin too, which makes it doubtful enough.
            is_shared = group.kind and group.name == models[group.kind].offset_key
            penalties[group] += _PART_OF_THE_SITE * unseen ** (2 if is_shared else 1)
        if self.truth and not self._is_displaced:
            covered = float(batch.readings.shares @ covered_readings(batch, self.truth))
            for group in penalties.keys() & DISPLACEMENTS:
                penalties[group] += _OTHER_FRAME * covered / batch.redundancy
        if self._has_come_level():
            penalties.pop(HEIGHT)
        return {g: penalty for g, penalty in penalties.items() if batch.unknowns.is_free(g)}


def _take_true_heights(batch: Batch, inputs: FitInputs) -> bool:
    """Use the truth's heights where it has them. Say whether it has them for every target."""
    unknowns, known = batch.unknowns, np.zeros(len(batch.table.targets), bool)
    for number, target in enumerate(batch.table.targets if batch.axes == 2 else ()):
        heights = inputs.truth[target].path.points[:, 2] if target in inputs.truth else np.zeros(0)
        if np.isfinite(heights).any():
            batch.readings.heights[number] = float(np.nanmedian(heights))
            known[number] = True
    if known.any() and HEIGHT in unknowns:
        batch.readings.heights[~known] = np.median(batch.readings.heights[known])
        unknowns.hold(HEIGHT)
        if HEIGHTS in unknowns:
            columns = unknowns.columns(HEIGHTS)[known]
            unknowns.prior_std[columns] = unknowns.usual_std[columns] = 0
    return bool(known.all())
