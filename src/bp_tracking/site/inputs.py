"""The `inputs` of a site file: how a driver's messages become observations."""

import re
from decimal import Decimal
from typing import Any

from bp_tracking.files.units import ANGLES, LENGTHS, TIMES
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.registry import find
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Schema,
    root_validator,
    suggest,
    under_key,
    validator,
)

UNITS = {**LENGTHS, **ANGLES, "dBm": Decimal(1)}
INDEX = "index"  # in place of a path: a reading's position in its array


def _position(path: str) -> dict[str, Any]:
    return {"kind": "position", "fields": [f"{path}.x", f"{path}.y"]}


PRESETS: dict[str, dict[str, Any]] = {
    "range": {"fields": ["range"], "limits": ["min_range", "max_range"]},
    "gtec": {
        "sensor_field": "anchor_id",
        "target_field": "tag_id",
        "fields": ["range"],
        "unit": "mm",
    },
    "nooploop": {"sensor_field": "nodes[].id", "target_field": "id", "fields": ["nodes[].dis"]},
    "marvelmind": {
        "sensor_field": "address_beacon",
        "target_field": "address_hedge",
        "fields": ["distance_m"],
    },
    "point": _position("point"),
    "pose": _position("pose.position"),
    "pose-with-covariance": _position("pose.pose.position"),
    "detections": {
        **_position("detections[].bbox.center.position"),
        "target_field": "detections[].id",
    },
}


def check_topic(topic: str) -> str:
    if not re.fullmatch(r"(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", topic, re.ASCII) or "__" in topic:
        raise ValueError(f"{topic[:60]!r} is not a topic's name")
    return topic


class Input(Schema):
    topic: str = Field(description="The driver's")
    preset: str | None = Field(default=None, description="Fills in the keys of a known message")
    type: str | None = Field(default=None, description="If absent, whatever is on the topic")
    definition: str | None = Field(default=None, description="Its .msg text, if a bag lacks it")
    kind: str = Field(default="range", description="Of the readings")
    fields: tuple[str, ...] = Field(description="Paths of the reading's values")
    unit: str = Field(default="m", description="Of those values")
    limits: tuple[str, str] | None = Field(default=None, description="Paths of their valid range")
    relative: bool = Field(default=False, description="Positions are in the sensor's own frame")
    sensor: Identifier | None = Field(default=None, description="If the topic has only one")
    sensor_field: str | None = Field(default=None, description="Or the path of its id")
    sensors: dict[str, Identifier] = Field(default={}, description="Our ids, by the driver's")
    target: Identifier | None = Field(default=None, description="If the topic has only one")
    target_field: str | None = Field(default=None, description="Or the path of its id")
    targets: dict[str, Identifier] = Field(default={}, description="Our ids, by the driver's")
    stamp: str | None = Field(default=None, description="If not the header's, or time of arrival")
    stamp_unit: str = Field(default="s", description="If that is a number")

    _check_topic = validator("topic", allow_reuse=True)(check_topic)

    @root_validator(pre=True)
    def _apply_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        with under_key("preset"):
            preset = find(PRESETS, values["preset"], "preset") if values.get("preset") else {}
        return {**preset, **values}

    @validator("type")
    def _message_type(cls, name: str | None) -> str | None:
        if name and not re.fullmatch(r"[a-z]\w*/(msg/)?[A-Z]\w*", name):
            raise ValueError("must be like sensor_msgs/msg/Range")
        return name and "/msg/".join(name.replace("/msg/", "/").split("/"))

    @root_validator(skip_on_failure=True)
    def _is_complete(cls, values: dict[str, Any]) -> dict[str, Any]:
        with under_key("kind"):
            columns = find(MEASUREMENT_MODELS, values["kind"], "kind of reading").columns
        if len(values["fields"]) != len(columns):
            raise LocatedError(("fields",), f"give a path for each of {', '.join(columns)}")
        for key, units in (("unit", UNITS), ("stamp_unit", TIMES)):
            if values[key] not in units:
                raise LocatedError((key,), f"unknown unit; {suggest(values[key], units)}")
        if not (values["target"] or values["target_field"]):
            raise ValueError("say whose readings these are, with `target` or `target_field`")
        paths = [values[key] for key in ("sensor_field", "target_field", "stamp")]
        for path in filter(None, (*paths, *values["fields"], *(values["limits"] or ()))):
            if not re.fullmatch(r"[A-Za-z]\w*(\[\d*\])?(\.[A-Za-z]\w*(\[\d*\])?)*", path):
                raise ValueError(f"{path!r} is not a path such as nodes[].dis or data[0]")
        return values
