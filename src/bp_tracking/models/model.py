"""All the models of a site: what `calibrate` learns and a model file holds."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bp_tracking.models.bearing import BearingModel
from bp_tracking.models.count import CountModel
from bp_tracking.models.detection import Detection
from bp_tracking.models.elevation import ElevationModel
from bp_tracking.models.height import HeightModel
from bp_tracking.models.measurement import MEASUREMENT_MODELS, MeasurementModel
from bp_tracking.models.motion import MOTION_MODELS, ConstantVelocity, MotionModel
from bp_tracking.models.observation import Orientation, Placement
from bp_tracking.models.position import PositionModel
from bp_tracking.models.range import RangeModel
from bp_tracking.models.range_difference import RangeDifferenceModel
from bp_tracking.models.registry import find, load_plugins
from bp_tracking.models.rss import RssModel
from bp_tracking.models.sensor_model import SensorModel as SensorModel
from bp_tracking.models.spatial_motion import SpatialMotion
from bp_tracking.models.vertical_motion import VerticalMotion
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Schema,
    under_key,
    validator,
)

_DEFAULT_MEASUREMENTS = {
    "range": RangeModel(),
    "rss": RssModel(),
    "count": CountModel(),
    "position": PositionModel(),
    "bearing": BearingModel(),
    "elevation": ElevationModel(),
    "range_difference": RangeDifferenceModel(),
    "height": HeightModel(),
}


class Model(Schema):
    """How targets move and how sensors read them, with what differs for single ones."""

    motion: MotionModel = Field(default=ConstantVelocity(), description="Chosen by its `type`")
    vertical: VerticalMotion = Field(
        default=VerticalMotion(), description="Motion and bounds in height, for three dimensions"
    )
    measurements: dict[str, MeasurementModel] = Field(
        default={}, description="By kind of reading; those built in have defaults"
    )
    detection: Detection | None = Field(default=None, description="The sensing range, if known")
    target_height: float = Field(default=0.0, ge=-1e4, le=1e4, description="Metres")
    target_heights: dict[Identifier, float] = Field(
        default={}, description="Heights of targets that differ, by id"
    )
    sensors: dict[Identifier, dict[str, dict[str, Any]]] = Field(
        default={}, description="By sensor id, the measurement or detection keys that differ"
    )
    orientations: dict[Identifier, Orientation] = Field(
        default={}, description="By sensor id, the angles that replace those of its position"
    )
    targets: dict[Identifier, dict[str, dict[str, float]]] = Field(
        default={}, description="By target id and kind, what it adds to the `bias` or `power`"
    )

    @validator("motion", pre=True)
    def _choose_motion(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fields = dict(given)
        kind = fields.pop("type", ConstantVelocity.kind)
        return find(MOTION_MODELS, kind, "motion model")(**fields)

    @validator("measurements", pre=True)
    def _choose_measurements(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        chosen = {}
        for kind, fields in given.items():
            with under_key(kind):
                chosen[kind] = find(MEASUREMENT_MODELS, kind, "kind of reading").validate(fields)
        return chosen

    @validator("sensors")
    def _check_overrides(cls, sensors: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
        if "measurements" not in values or "detection" not in values:
            return sensors  # those have failed already
        checked = {}
        for sensor, overrides in sensors.items():
            with under_key(sensor):
                parts = _resolve(values["measurements"], values["detection"], overrides)
            checked[sensor] = {
                name: parts[name].dict(include=set(keys)) for name, keys in overrides.items()
            }
        return checked

    @validator("targets")
    def _check_offsets(cls, targets: dict[str, Any]) -> dict[str, Any]:
        load_plugins()
        for target, by_kind in targets.items():
            for kind, offsets in by_kind.items():
                with under_key(target, kind):
                    known = find(MEASUREMENT_MODELS, kind, "kind of reading").offset_key
                    for key in offsets.keys() - {known}:
                        cause = f"only its {known} can" if known else f"a {kind} cannot"
                        raise LocatedError((key,), f"{cause} differ between targets")
        return targets

    def motion_in(self, dimensions: int) -> MotionModel:
        """Return the motion model that a filter of two or three dimensions runs."""
        if dimensions == 2:
            return self.motion
        return SpatialMotion(planar=self.motion, vertical=self.vertical)

    def for_sensor(self, placement: Placement) -> SensorModel:
        """Return the models as they hold for one sensor."""
        parts = _resolve(self.measurements, self.detection, self.sensors.get(placement.id, {}))
        detection = parts.pop("detection")
        heights = self.target_height, self.target_heights
        real = self.orientations.get(placement.id)
        sensor = SensorModel(placement, parts, detection, *heights, self.targets, orientation=real)
        return sensor.moved(placement) if real else sensor

    def for_sensors(self, placements: Iterable[Placement]) -> dict[str, SensorModel]:
        """Return the models of a site's sensors by id, each able to refer to the others."""
        models: dict[str, SensorModel] = {}
        for placement in placements:
            models[placement.id] = replace(self.for_sensor(placement), peers=models)
        return models

    def as_document(self) -> dict[str, Any]:
        """Return the keys of a model file."""
        fields = self.dict()
        fields["motion"] = {"type": self.motion.kind, **fields["motion"]}
        return {key: value for key, value in fields.items() if value not in (None, {})}


def _resolve(
    measurements: Mapping[str, MeasurementModel],
    detection: Detection | None,
    overrides: Mapping[str, Mapping[str, Any]],
) -> dict[str, Any]:
    """Lay one sensor's own keys over the site-wide models."""
    parts: dict[str, Any] = {**_DEFAULT_MEASUREMENTS, **measurements, "detection": detection}
    load_plugins()
    schemas: dict[str, type[Schema]] = {**MEASUREMENT_MODELS, "detection": Detection}
    for name, keys in overrides.items():
        with under_key(name):
            schema = find(schemas, name, "kind of reading")
            shared = vars(parts[name]) if parts.get(name) else {}
            parts[name] = schema(**{**shared, **keys})
    return parts
