"""The unknowns that do not change along a path, such as offsets and the sensors' positions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.readings import Array


class Group(NamedTuple):
    """Unknowns that are set free or left alone together. `kind` is that of the readings."""

    name: str
    kind: str = ""


SENSOR_OFFSETS, TARGET_OFFSETS = "sensors' offsets", "targets' offsets"  # one group for each kind
LOCAL_OFFSETS = "local offsets"  # of each sensor, that hold only where the walk went
LOCAL_BIAS = "local bias"  # the same for all sensors together
LINK_OFFSET = "links' offset"  # by which sensors read each other differently from targets
HEIGHT, HEIGHTS = Group("height"), Group("targets' heights")
POSITIONS = Group("sensors' positions")  # x and y of each in turn, or x, y and z
ORIENTATIONS = Group("sensors' orientations")  # turns of each about its forward, left and up axes
FRAME, CLOCK, LEVER_ARM = Group("frame"), Group("clock"), Group("lever arm")  # of the truth
TRUTH_HEIGHT = Group("truth's height")  # by which the tags are above their truth
ODOMETRY = Group("odometry")


class Unknowns:
    """Corrections to the model that a fit starts from, so each has a Gaussian prior about zero.

    One whose prior deviation is zero is held at its value.
    """

    def __init__(self) -> None:
        self.values = np.zeros(0)
        self.prior_std = np.zeros(0)
        self.usual_std = np.zeros(0)  # the priors as they were added
        self._columns: dict[Group, Array] = {}

    def add(self, group: Group, prior_std: float | Array | list[float]) -> None:
        """Append a group with one unknown for each prior deviation."""
        stds = np.ravel(prior_std).astype(float)
        self._columns[group] = len(self.values) + np.arange(len(stds))
        self.values = np.append(self.values, np.zeros(len(stds)))
        self.prior_std = np.append(self.prior_std, stds)
        self.usual_std = np.append(self.usual_std, stds)

    def columns(self, group: Group) -> Array:
        """Return the group's places among all unknowns."""
        return self._columns[group]

    def hold(self, group: Group) -> None:
        """Return a group to zero, and keep it there."""
        self.values[self._columns[group]] = self.prior_std[self._columns[group]] = 0

    def widen_priors_to_values(self) -> None:
        """Keep a start that is far from zero from being pulled back by its prior."""
        is_far = (abs(self.values) > 3 * self.usual_std) & (self.usual_std > 0)
        self.usual_std[is_far] = self.prior_std[is_far] = abs(self.values[is_far])

    def is_free(self, group: Group) -> bool:
        """Say whether the group exists and any of it may change."""
        return group in self and bool(self.prior_std[self._columns[group]].any())

    def __getitem__(self, group: Group) -> Array:
        return self.values[self._columns[group]]

    def __setitem__(self, group: Group, values: float | Array | list[float]) -> None:
        self.values[self._columns[group]] = np.ravel(values)

    def __contains__(self, group: Group) -> bool:
        return group in self._columns

    def __iter__(self) -> Iterator[Group]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self.values)
