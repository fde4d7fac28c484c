"""Each position from the whole recording: the batch estimator with only the paths set free.

The stated covariance has three parts. The first is that of the fit, for independent errors. The
second is what lasting errors do, found by considering an offset of each sensor that is not fitted
(Schmidt's consider covariance). The third spans a mirror image, where one fits as well.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bp_tracking.fitting.assembly import add_odometry, measurement_models
from bp_tracking.fitting.batch import Batch, OnRound
from bp_tracking.fitting.inputs import FitInputs
from bp_tracking.fitting.knots import POSITION, YAW, Interpolation
from bp_tracking.fitting.mirror import between_images, mirror_offsets
from bp_tracking.fitting.noise import correlation_of, discount_lasting_errors, hidden_share
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.refinement import Refinement
from bp_tracking.fitting.start import start_paths
from bp_tracking.fitting.unknowns import HEIGHT, LOCAL_BIAS, SENSOR_OFFSETS, Group
from bp_tracking.tracking import Estimate, Settings
from bp_tracking.tracking.filter.estimate import COASTING, CONFIRMED, TENTATIVE

ROUNDS = 8
_LONGEST_GAP = 600.0  # seconds that are bridged; across more, a path would say nothing
_AT_ONCE = 20_000  # instants


class SmoothedPath:
    """Fits one target's readings on creation. `odometry` is None unless it has some that fits."""

    def __init__(self, inputs: FitInputs, target: int, on_round: OnRound) -> None:
        table = inputs.table.where(inputs.table.target == target).compacted()
        step = max(table.interval / 2, 0.1)
        self.target = table.targets[0]
        self._batch = batch = Batch(
            table, inputs.model, step=step, max_gap=_LONGEST_GAP, dimensions=inputs.dimensions
        )
        batch.on_round = on_round
        noises = [family.noise for family in batch.readings.families]
        discount_lasting_errors(batch, [(n.correlated_share, n.correlation_time) for n in noises])
        start_paths(batch)
        batch.solve(8)
        refinement = Refinement(batch)
        refinement.run(ROUNDS // 2, noise=False)
        self.odometry = add_odometry(batch, replace(inputs, table=table)).get(self.target)
        refinement.run(ROUNDS // 2, noise=False)

        lasting = self._consider_lasting_errors()
        self._equations = equations = batch.linearise()
        position = np.s_[:, : batch.axes, : batch.axes]
        self._lasting = equations.spread_by(batch.covariance(equations) + np.diag(lasting))[
            position
        ]
        own = equations.state_covariances[0][position] + self._lasting
        stds = np.sqrt(np.trace(own, axis1=1, axis2=2))
        self._mirror = mirror_offsets(batch, stds)

    def estimates(self, settings: Settings) -> Iterator[tuple[Estimate, float | None]]:
        """Yield the estimate at the end of each slot, and the yaw if there is odometry."""
        knots, times = self._batch.knots, self._batch.table.time
        starts = times.searchsorted(knots.time[knots.first])
        for first, last in zip(
            times[starts], times[np.append(starts[1:], len(times)) - 1], strict=True
        ):
            slots = range(settings.slot_of(first), settings.slot_of(last) + 1)
            for at in range(0, len(slots), _AT_ONCE):
                ends = np.array([settings.end_of(slot) for slot in slots[at : at + _AT_ONCE]])
                yield from self._at(ends, settings.period)

    def _at(self, times: Array, period: float) -> Iterator[tuple[Estimate, float | None]]:
        batch, table = self._batch, self._batch.table
        instants = batch.knots.at(times, np.zeros(len(times), int))
        points, velocities = instants.positions(batch.states), instants.velocities(batch.states)
        nearest = instants.knot + (instants.share > 0.5)
        covariances = _interpolated_covariances(self._equations, instants, batch.states.shape[1])
        covariances += self._lasting[nearest]
        between = batch.motion.variance_between(instants.knot, instants.share)
        covariances += between[:, :, None] * np.eye(batch.axes)

        offsets = self._mirror[nearest]
        is_mirrored = np.sum(offsets**2, axis=1) > 4 * np.trace(covariances, axis1=1, axis2=2)
        points, spread = between_images(points, offsets)
        covariances += spread
        after = table.time.searchsorted(times).clip(1, max(len(table) - 1, 1)) % len(table)
        silence = np.minimum(abs(table.time[after] - times), abs(times - table.time[after - 1]))
        is_unseen = silence > max(table.interval, period, 0.5)
        statuses = np.where(is_mirrored, TENTATIVE, np.where(is_unseen, COASTING, CONFIRMED))

        yaws: list[float | None] = [None] * len(times)
        if self.odometry:
            angles = np.interp(times, batch.knots.time, batch.states[:, YAW])
            arms = complex(*self.odometry.log.robot.offset) * np.exp(1j * angles)
            points[:, POSITION] -= np.stack([arms.real, arms.imag], axis=1)
            is_covered = self.odometry.log.is_sound(times, times) & ~is_mirrored
            angles = np.angle(np.exp(1j * angles))
            yaws = [a if ok else None for a, ok in zip(angles.tolist(), is_covered, strict=True)]
        columns = (each.tolist() for each in (times, points, velocities, covariances, statuses))
        for time, point, velocity, covariance, status, yaw in zip(*columns, yaws, strict=True):
            estimate = Estimate.of(time, self.target, point, velocity, covariance)
            yield estimate.with_status(status), yaw

    def _consider_lasting_errors(self) -> Array:
        """Add a held offset for each sensor, and return the variance to consider of each unknown.

        That is the model's lasting noise or, if the residuals show more, theirs. A path takes up
        one sensor's error for each axis, so the residuals show only the rest. An offset that all
        sensors share, and a height that strays, are considered as the model states them.
        """
        batch, table, unknowns = self._batch, self._batch.table, self._batch.unknowns
        for kind in measurement_models(batch):
            unknowns.add(Group(SENSOR_OFFSETS, kind), np.zeros(len(table.sensors)))
            unknowns.add(Group(LOCAL_BIAS, kind), 0.0)
        unknowns.add(HEIGHT, 0.0)
        variances = np.zeros(len(unknowns))
        for family in batch.readings.families:
            if family.model.offset_key:
                shared = unknowns.columns(Group(LOCAL_BIAS, family.model.kind))
                variances[shared] = family.noise.common_std**2
                variances[unknowns.columns(HEIGHT)] = family.noise.height_std**2
                residuals = batch.readings.residuals(family, batch.states, unknowns)[0]
                seen = np.quantile(abs(residuals), 0.68) ** 2 * (1 + hidden_share(batch))
                seen *= correlation_of(batch, family, residuals).share
                stated = family.noise.correlated_share * family.noise.bulk()[1] ** 2
                sensors = table.where(family.rows).heard
                placing = np.array([table.sensors[n].position_std for n in sensors]) ** 2
                columns = unknowns.columns(Group(SENSOR_OFFSETS, family.model.kind))[sensors]
                is_length = family.model.kind in ("range", "range_difference")
                ends = 1 + family.model.needs_reference  # that share the error of a reading
                variances[columns] = max(stated, seen) / ends + placing * is_length
        return variances


def _interpolated_covariances(
    equations: NormalEquations, instants: Interpolation, width: int
) -> Array:
    """Return the covariance of the spline's position at each instant."""
    (own, across), knot, count = equations.state_covariances, instants.knot, len(instants.knot)
    rows = np.stack(
        [instants.slopes(np.tile(axis, (count, 1)), width) for axis in np.eye(instants.axes)],
        axis=1,
    )
    before, after = rows[:, :, :width], rows[:, :, width:]
    mixed = before @ across[knot] @ after.swapaxes(1, 2)
    ends = before @ own[knot] @ before.swapaxes(1, 2) + after @ own[knot + 1] @ after.swapaxes(1, 2)
    return ends + mixed + mixed.swapaxes(1, 2)
