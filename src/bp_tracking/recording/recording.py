"""A recording in memory."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bp_tracking.files.notes import ImportNote
from bp_tracking.localization.network import Network, Node
from bp_tracking.models import Observation, Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.log import ObservationLog
from bp_tracking.robot.pose import Pose
from bp_tracking.site import Site

__all__ = ["ObservationLog", "Odometry", "Recording", "Truth", "nodes_of", "yaws_of"]

Odometry = dict[str, list[tuple[float, Pose]]]  # by target, in time order


class Truth(list[TruePosition]):
    """True positions, and beside each its yaw, which is NaN where the source gives none."""

    def __init__(self, poses: Iterable[tuple[TruePosition, float]] = ()) -> None:
        pairs = list(poses)
        super().__init__(position for position, _ in pairs)
        self.yaws = [yaw for _, yaw in pairs]


class Recording:
    """Sensors and their readings; perhaps also the truth, and the site they were recorded on.

    `truth`, `odometry` and `network` may be functions, each called only if somebody asks for it.
    `notes` says what loading converted, merged or dropped, and grows as those parts are loaded.
    `columns` holds the choices of columns with which the tables were read, and `origins` the file
    and line of each sensor that came from one.
    """

    def __init__(
        self,
        sensors: Iterable[Placement],
        observations: Iterable[Observation],
        truth: Sequence[TruePosition] | Callable[[], Sequence[TruePosition]] = (),
        *,
        site: Site | None = None,
        source: str = "the recording",
        odometry: Odometry | Callable[[], Odometry] | None = None,
        network: Network | Callable[[], Network | None] | None = None,
        notes: list[ImportNote] | None = None,
        columns: Mapping[str, str] | None = None,
        origins: Mapping[str, str] | None = None,
    ) -> None:
        self.sensors = tuple(sensors)
        self.observations = _as_log(observations)
        self.site = site
        self.source = source
        self.notes = [] if notes is None else notes
        self.columns = dict(columns or {})
        self.origins = dict(origins or {})
        self._truth, self._odometry, self._network = truth, odometry, network

    @cached_property
    def truth(self) -> Sequence[TruePosition]:
        """Where the targets really were. It is empty if that was not recorded."""
        return self._truth() if callable(self._truth) else self._truth

    @property
    def true_yaws(self) -> NDArray[np.float64]:
        """The yaw that goes with each of `truth`, in radians, or NaN where it is not known."""
        return np.array(yaws_of(self.truth), float)

    @cached_property
    def odometry(self) -> Odometry:
        """Each robot's poses by its odometry. It is empty if none was recorded."""
        return self._odometry() if callable(self._odometry) else self._odometry or {}

    @cached_property
    def network(self) -> Network | None:
        """The sensors' readings of each other, or None if there are none."""
        return self._network() if callable(self._network) else self._network

    @property
    def start(self) -> float:
        """The time of the first reading."""
        return float(self.observations.times[0])

    @property
    def end(self) -> float:
        """The time of the last reading."""
        return float(self.observations.times[-1])

    def replace(
        self,
        *,
        sensors: Iterable[Placement] | None = None,
        observations: Iterable[Observation] | None = None,
        site: Site | None = None,
    ) -> "Recording":
        """Return a copy with these parts changed."""
        changed = copy.copy(self)
        changed.sensors = self.sensors if sensors is None else tuple(sensors)
        changed.observations = self.observations if observations is None else _as_log(observations)
        changed.site = site or self.site
        return changed


def yaws_of(truth: Sequence[TruePosition]) -> list[float]:
    """Return the yaw of each true position, or NaN where there is none."""
    if isinstance(truth, Truth) and len(truth.yaws) == len(truth):
        return truth.yaws
    return [math.nan] * len(truth)


def nodes_of(sensors: Iterable[Placement]) -> list[Node]:
    """Return the sensors as a network's nodes, of which those with a position are anchors."""
    return [
        Node(s.id, s.x, s.y, s.z, s.position_std, s.yaw)
        if s.is_known
        else Node(s.id, z=s.z, yaw=s.yaw)
        for s in sensors
    ]


def _as_log(observations: Iterable[Observation]) -> ObservationLog:
    is_log = isinstance(observations, ObservationLog)
    return observations if is_log else ObservationLog(observations)  # type: ignore[return-value]
