"""The `inputs` of a site file: how a driver's messages become observations."""

import re
from typing import Any

from bp_tracking.files.units import ALL_UNITS, ANGLES, TIMES, symbols, units_of
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.registry import find
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Schema,
    root_validator,
    under_key,
    validator,
)
from bp_tracking.site.crazyflie import logged_kind
from bp_tracking.site.paths import check_path
from bp_tracking.site.presets import LOG_BLOCK, PRESETS

_PATH_KEYS = (
    *("sensor_field", "target_field", "class_field", "frame_field"),
    *("reference_field", "height_field"),
    *("stamp", "valid", "orientation"),
)


def check_topic(topic: str) -> str:
    """Return a name that ROS 2 allows unchanged, or raise ValueError."""
    if not re.fullmatch(r"(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", topic, re.ASCII) or "__" in topic:
        raise ValueError(f"{topic[:60]!r} is not a topic's name")
    return topic


class Input(Schema):
    """One topic of a driver, and the paths in its messages that lead to readings."""

    topic: str = Field(description="The driver's topic")
    preset: str | None = Field(default=None, description="Fills in the keys of a known message")
    type: str | None = Field(
        default=None,
        description="Such as sensor_msgs/msg/Range; if absent, whatever is on the topic",
    )
    definition: str | None = Field(
        default=None, description="The type's .msg text, if a bag lacks it"
    )
    kind: str = Field(
        default="range", description="The kind of the readings; join several with `+`"
    )
    fields: tuple[str, ...] = Field(description="Paths of the reading's values")
    unit: str = Field(default="m", description="The unit of those values")
    angle_unit: str | None = Field(
        default=None, description="The unit of angles that come with a range"
    )
    clockwise: bool = Field(default=False, description="Bearings grow clockwise")
    limits: tuple[str, str] | None = Field(
        default=None, description="Paths of the least and the greatest valid value"
    )
    sentinels: tuple[float, ...] = Field(default=(), description="Values that mean no reading")
    valid: str | None = Field(default=None, description="Path of a flag that is 0 for no reading")
    held: bool = Field(
        default=False, description="The driver repeats a value until it has a new one"
    )
    variables: tuple[str, ...] = Field(
        default=(), description="Those of a Crazyflie's log block, in order"
    )
    only: dict[str, tuple[str, ...]] = Field(
        default={}, description="By path, the values that a reading must have there"
    )
    relative: bool = Field(default=False, description="Positions are in the sensor's own frame")
    heights: bool | None = Field(
        default=None, description="A position's z is a reading; if absent, in three dimensions"
    )
    height_field: str | None = Field(default=None, description="Path of z, if not beside x")
    frame: str | None = Field(
        default=None, description="The positions' tf frame, if not the message's"
    )
    frame_field: str | None = Field(
        default=None, description="The path of that frame's name, if not the header's"
    )
    orientation: str | None = Field(default=None, description="Path of a true pose's quaternion")
    sensor: Identifier | None = Field(
        default=None, description="The sensor's id, if the topic has only one"
    )
    sensor_field: str | None = Field(
        default=None, description="Or else the path of the sensor's id"
    )
    reference: Identifier | None = Field(
        default=None, description="The sensor to which all range differences refer"
    )
    reference_field: str | None = Field(
        default=None, description="Or else the path of the reference's id"
    )
    sensors: dict[str, Identifier] = Field(
        default={}, description="Our sensors' ids, by the driver's"
    )
    target: Identifier | None = Field(
        default=None, description="The target's id, if the topic has only one"
    )
    target_field: str | None = Field(
        default=None, description="Or else the path of the target's id"
    )
    class_field: str | None = Field(default=None, description="Path of a name for an empty id")
    targets: dict[str, Identifier] = Field(
        default={}, description="Our targets' ids, by the driver's"
    )
    links: bool | None = Field(
        default=None, description="Whether a target with a sensor's id is that sensor"
    )
    roles: tuple[str, str] | None = Field(
        default=None, description="Paths of the sensor's and the target's role"
    )
    tag_role: int = Field(default=0, description="The role that marks a tag")
    stamp: str | None = Field(
        default=None, description="The path of the time, if not the header's stamp"
    )
    stamp_unit: str = Field(default="s", description="The unit of that time, if it is a number")

    @property
    def columns(self) -> list[str]:
        """Our name for each of `fields`."""
        return _columns(self.kind)

    def layouts(self) -> list["Input"]:
        """Return this input, and then what it would be for each other message of its preset.

        The keys in which it differs from the preset's first layout are the user's, and stay.
        """
        if not self.preset or len(layouts := PRESETS[self.preset]) == 1:
            return [self]
        usual = Input.construct(**layouts[0])
        own = {
            key: value for key, value in self if _plain(value) != _plain(getattr(usual, key, None))
        }
        if "fields" in own:
            return [self]
        return [self, *(Input.construct(**{**keys, **own}) for keys in layouts[1:])]

    def needs_frames(self) -> bool:
        """Say whether this input may give positions that have to be looked up in tf."""
        return any(each.kind == "position" and not each.relative for each in self.layouts())

    @validator("topic")
    def _topic_name(cls, topic: str) -> str:
        """A bag from ROS 1 may have names that ROS 2 forbids, such as /tag/581E."""
        if not re.fullmatch(r"/?[A-Za-z_]\w*(/[\w.:-]+)*|(/[\w.:-]+)+", topic, re.ASCII):
            raise ValueError(f"{topic[:60]!r} is not a topic's name")
        return topic

    @root_validator(pre=True)
    def _apply_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(values.get("preset"), str):
            values = {**values, "preset": values["preset"].lower()}
        with under_key("preset"):
            preset = find(PRESETS, values["preset"], "preset")[0] if values.get("preset") else {}
        if values.get("preset") == LOG_BLOCK or values.get("variables"):
            with under_key("variables"):
                names = values.get("variables") or ()
                kind = logged_kind(
                    [str(n) for n in names] if isinstance(names, list | tuple) else ()
                )
            return {**preset, **values, "kind": kind}
        if values.get("kind", "range") != "range":  # a range of zero is none, but an angle is one
            preset = {key: value for key, value in preset.items() if key != "sentinels"}
        return {**preset, **values}

    @validator("sentinels", pre=True)
    def _one_or_more(cls, values: Any) -> Any:
        return _listed(values)

    @validator("only", pre=True)
    def _one_or_more_each(cls, only: Any) -> Any:
        return {k: _listed(v) for k, v in only.items()} if isinstance(only, dict) else only

    @validator("type")
    def _message_type(cls, name: str | None) -> str | None:
        if name and not re.fullmatch(r"[a-z]\w*/(msg/)?[A-Z]\w*", name):
            raise ValueError("must be like sensor_msgs/msg/Range")
        return name and "/msg/".join(name.replace("/msg/", "/").split("/"))

    @root_validator(skip_on_failure=True)
    def _is_complete(cls, values: dict[str, Any]) -> dict[str, Any]:
        with under_key("kind"):
            columns = _columns(values["kind"])
        _check_reference(values)
        if len(values["fields"]) != len(columns):
            raise LocatedError(("fields",), f"give a path for each of {', '.join(columns)}")
        # The default, m, scales nothing, and so serves every kind.
        fitting = units_of(columns[0]) or ALL_UNITS
        for key, units, usual in (
            ("unit", fitting, "m"),
            ("angle_unit", ANGLES, "rad"),
            ("stamp_unit", TIMES, "s"),
        ):
            if values[key] is not None and values[key].lower() not in (*units, usual):
                raise LocatedError((key,), f"unknown unit; use {symbols(units)}")
        layouts = PRESETS.get(values["preset"], [])[1:]
        if not (values["target"] or any(keys.get("target_field") for keys in (values, *layouts))):
            raise ValueError("say whose readings these are, with `target` or `target_field`")
        for key in ("fields", "limits", "roles", "only", *_PATH_KEYS):
            with under_key(key):
                for path in _listed(values[key] or ()):
                    check_path(path)
        return values


def _columns(kind: str) -> list[str]:
    models = [find(MEASUREMENT_MODELS, name, "kind of reading") for name in kind.split("+")]
    if len(models) > 1 and any(model.kind == "position" for model in models):
        raise ValueError("a position joins no other kind; `heights` says whether its z is read")
    return [column for model in models for column in model.columns]


def _check_reference(values: dict[str, Any]) -> None:
    compares = any(MEASUREMENT_MODELS[name].needs_reference for name in values["kind"].split("+"))
    given = [key for key in ("reference", "reference_field") if values[key]]
    if compares and not (given or values["variables"]):
        raise ValueError("say what differences refer to, with `reference` or `reference_field`")
    if given and not compares:
        raise LocatedError((given[0],), "goes with `kind: range_difference`")
    if values["reference"] and values["reference"] == values["sensor"]:
        raise LocatedError(("reference",), f"sensor {values['sensor']!r} is its own reference")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
