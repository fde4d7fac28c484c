"""The sensors' readings of each other, which tell their offsets and distances directly.

Both ends' offsets add to such a reading. A link's error lasts for as long as its ends stay where
they are, so all its readings count as one: their median.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.factors.readings import ReadingFactor, corrected, moved
from bp_tracking.fitting.factors.robust import reweighted_residuals
from bp_tracking.fitting.normal_equations import Rows, no_states
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import LINK_OFFSET, SENSOR_OFFSETS, Group, Unknowns
from bp_tracking.models import Component, MeasurementModel, Noise, View

_NUDGE = 1e-5


class SensorLink(NamedTuple):
    """The median reading between two sensors, which are given by their places in the table."""

    a: int
    b: int
    value: float


class LinkFactor:
    """`redundancy` gives the batch's, which links make up for, since each is one reading."""

    def __init__(
        self,
        links: Iterable[SensorLink],
        model: MeasurementModel,
        readings: ReadingFactor,
        redundancy: Callable[[], float],
    ) -> None:
        self._a, self._b, self._values = map(np.array, zip(*links, strict=True))
        self._model, self._readings, self._redundancy = model, readings, redundancy
        std = model.residual_noise().bulk()[1] / 4
        self._noise = Noise(components=(Component(std=std),), outliers=0.1)

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        model, kind = corrected(self._model, unknowns), self._model.kind
        places = self._readings.sensor_places(unknowns)
        view = View(*np.nan_to_num(places[self._b, :3] - places[self._a, :3]).T)
        shared, own = (unknowns.columns(Group(n, kind)) for n in (LINK_OFFSET, SENSOR_OFFSETS))
        offsets = [shared[0], own[self._a], own[self._b]]
        values = (self._values - sum(unknowns.values[columns] for columns in offsets))[None]
        residuals = model.residuals(values, view)[0]

        def slope(model: MeasurementModel, view: View) -> Array:
            return (model.residuals(values, view)[0] - residuals) / _NUDGE

        slopes = [(columns, -np.ones(len(residuals))) for columns in offsets]
        for key in model.learnable:
            changed = model.copy(update={key: getattr(model, key) + _NUDGE})
            slopes.append((unknowns.columns(Group(key, kind))[0], slope(changed, view)))
        for axis, columns in enumerate(self._readings.position_columns(unknowns).T):
            by_axis = slope(model, moved(view, *_NUDGE * np.eye(3)[axis]))
            slopes += [(columns[self._b], by_axis), (columns[self._a], -by_axis)]

        costs, shifted, weights = reweighted_residuals(residuals, self._noise)
        scale, count = self._redundancy(), len(residuals)
        stateless = no_states(count, states)
        columns, by_unknowns = zip(*slopes, strict=True)
        return [
            Rows(scale * costs.sum(), shifted, scale * weights, *stateless, columns, by_unknowns)
        ]
