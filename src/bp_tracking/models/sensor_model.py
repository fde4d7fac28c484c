"""What one sensor knows about itself, and about the sensors that its readings may refer to."""

import math
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bp_tracking.models.detection import Detection
from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.measurement import MeasurementModel, View
from bp_tracking.models.observation import Orientation, Placement, split_kind
from bp_tracking.schema import suggest


@dataclass(frozen=True)
class SensorModel:
    """What one sensor knows about itself. `peers` has those that can be its reference, by id."""

    placement: Placement
    measurements: Mapping[str, MeasurementModel]
    detection: Detection | None
    target_height: float
    target_heights: Mapping[str, float]
    target_offsets: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    peers: Mapping[str, "SensorModel"] = field(default_factory=dict, compare=False, repr=False)
    orientation: Orientation | None = None  # as calibrated, which a new placement does not undo

    def measurement(self, kind: str, target: str) -> MeasurementModel:
        """Return the model of one target's readings. Its offset adds to the sensor's own.

        In a difference the target's offset cancels, and the reference's is taken off.
        """
        name, reference = split_kind(kind)
        model = self.measurements[name]
        offsets = self.target_offsets.get(target, {}).get(name)
        if reference is not None and (key := model.offset_key):
            theirs = getattr(self.peers[reference].measurements[name], key)
            offsets = {key: -theirs} if theirs else None
        if not offsets:
            return model
        return model.copy(update={key: getattr(model, key) + v for key, v in offsets.items()})

    def reference(self, kind: str) -> "SensorModel | None":
        """Return the sensor with which a reading of this kind compares, if it does."""
        reference = split_kind(kind)[1]
        return None if reference is None else self.peers[reference]

    def moved(self, placement: Placement) -> "SensorModel":
        """Return the model with this sensor, or one of its peers, at another position."""
        if placement.id == self.placement.id:
            angles = vars(self.orientation) if self.orientation else {}
            return replace(self, placement=placement.copy(update=angles))
        if placement.id not in self.peers:
            return self
        peer = self.peers[placement.id].moved(placement)
        moved, site = self.peers.maps if isinstance(self.peers, ChainMap) else ({}, self.peers)
        return replace(self, peers=ChainMap({**moved, placement.id: peer}, site))  # type: ignore[arg-type]

    def height_difference(self, target: str) -> float:
        """Return how far the target is above the sensor, or zero if the sensor has no height."""
        if self.placement.z is None:
            return 0.0
        return self.target_heights.get(target, self.target_height) - self.placement.z

    def view(self, kind: str, target: str, x: Floats, y: Floats, z: Floats | None = None) -> View:
        """Return how the sensor sees points of the site. Without `z`, at the target's height."""
        place, other = self.placement, self.reference(kind)
        rise = self.height_difference(target) if z is None or place.z is None else z - place.z
        reference = other.view("", target, x, y, z) if other else None
        pose = place.x, place.y, place.z or 0.0, place.pitch, place.roll
        return View(x - place.x, y - place.y, rise, place.yaw, 0.0, *pose, reference)

    def baseline(self, reference: str) -> float:
        """Return the distance to another sensor."""
        own, other = self.placement, self.peers[reference]
        rise = self.height_difference("") - other.height_difference("")
        return math.hypot(own.x - other.placement.x, own.y - other.placement.y, rise)

    def refusal(self, kind: str, values: tuple[float, ...]) -> str | None:
        """Say why this sensor cannot have made a reading, or return None if it can have."""
        name, reference = (kind, None) if kind in self.measurements else split_kind(kind)
        if (model := self.measurements.get(name)) is None:
            return f"unknown kind of reading {name!r}; {suggest(name, self.measurements)}"
        if len(values) != len(model.columns) or not all(map(math.isfinite, values)):
            return f"a {name} is {' and '.join(model.columns)}, as finite numbers"
        if not model.is_plausible(values):
            return f"no hardware reads such a {name}"
        if reference is None:
            return f"a {name} needs a reference sensor" if model.needs_reference else None
        if not model.needs_reference:
            return f"a {name} has no reference sensor"
        return self._reference_refusal(kind, reference, values)

    def _reference_refusal(self, kind: str, name: str, values: tuple[float, ...]) -> str | None:
        own = self.placement
        if name == own.id:
            return f"sensor {name!r} is its own reference"
        if name not in self.peers:
            return f"unknown reference {name!r}"
        if not self.peers[name].placement.is_known:
            return f"the reference {name!r} has no position"
        baseline = self.baseline(name)
        if own.is_known and not self.measurement(kind, "").fits_baseline(values, baseline):
            return f"far longer than the {baseline:.1f} m between {own.id!r} and {name!r}"
        return None
