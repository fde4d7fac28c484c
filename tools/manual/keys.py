"""The tables of a site file's keys, from the schemas that validate them."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from bp_tracking import Site
from bp_tracking.models import MeasurementModel, MotionModel, Noise
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.motion import MOTION_MODELS
from bp_tracking.schema import MAX_COORDINATE, Identifier, Schema
from tools.manual.text import anchor, page, prose, table

INTRODUCTION = """\
# Keys of a site file

These tables come from the code that validates a site file. [The site file](../site-file.md)
explains how the parts work together. It also covers `version`, `base`, a motion's `type` and a
floor plan's `map`, which are resolved before that. Units are metres, seconds, radians and dBm.
The default `null` means that a value is absent."""

_WORDS = {bool: "true or false", Identifier: "id", str: "text", int: "integer", float: "number"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}

Links = Mapping[type, str]


def keys_page() -> str:
    """Return the page, with a section for each part of a site."""
    headings = site_headings()
    links = {schema: f"#{anchor(heading)}" for schema, heading in headings.items()}
    parts = [INTRODUCTION]
    for schema, heading in headings.items():
        level = "###" if "." in heading else "##"
        parts += [f"{level} {heading}", prose(schema.__doc__), key_table(schema, links)]
    return page(parts)


def site_headings() -> dict[type[Schema], str]:
    """Return each schema that a site can hold, and the first path of keys that leads to it."""
    headings: dict[type[Schema], str] = {}

    def visit(schema: type[Schema], path: str) -> None:
        if schema in headings:
            return
        headings[schema] = path or "The top level"
        for key, field in schema.__fields__.items():
            for part in _schemas_in(field.outer_type_):
                if part is not Noise:
                    visit(part, f"{path}.{key}".lstrip("."))
        if schema is MotionModel:
            for kind, motion in _built_in(MOTION_MODELS):
                visit(motion, f"{path}: {kind}")
        if schema is MeasurementModel:
            for kind, measurement in _built_in(MEASUREMENT_MODELS):
                visit(measurement, f"{path}.{kind}")
            visit(Noise, f"{path}.KIND.noise")  # every kind has one, so it follows them all

    visit(Site, "")
    return headings


def key_table(schema: type[Schema], links: Links) -> str:
    """Return the table of a schema's keys. `links` leads to the tables of its parts."""
    rows = [
        (
            f"`{key}`",
            _values(field.outer_type_, links),
            _default(field),
            prose(field.field_info.description),
        )
        for key, field in schema.__fields__.items()
    ]
    return table(("Key", "Values", "Default", "Meaning"), rows) if rows else ""


def _built_in(registry: Mapping[str, type[Schema]]) -> list[tuple[str, type[Schema]]]:
    """Plug-ins register themselves too, in the order of their imports."""
    return sorted((k, s) for k, s in registry.items() if s.__module__.startswith("bp_tracking."))


def _is_schema(kind: Any) -> bool:
    return isinstance(kind, type(Schema)) and Schema in kind.__mro__


def _schemas_in(kind: Any) -> Iterator[type[Schema]]:
    if _is_schema(kind):
        yield kind
    for argument in get_args(kind):
        yield from _schemas_in(argument)


def _values(kind: Any, links: Links) -> str:
    origin, arguments = get_origin(kind), [a for a in get_args(kind) if a is not type(None)]
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin is dict:
        return f"{_values(arguments[0], links)} → {_values(arguments[1], links)}"
    if origin is tuple and Ellipsis not in arguments:
        return "[" + ", ".join(_values(argument, links) for argument in arguments) + "]"
    if origin in (tuple, list, frozenset):
        return f"list of {_values(arguments[0], links)}"
    if origin:
        return " or ".join(_values(argument, links) for argument in arguments)
    if _is_schema(kind):
        return f"[keys]({links[kind]})"
    word = next((_WORDS[base] for base in getattr(kind, "__mro__", ()) if base in _WORDS), "any")
    return ", ".join([word, *_range(kind)])


def _range(kind: Any) -> list[str]:
    limits = {
        name: f"{limit:,.7g}"
        for name in _BOUNDS
        if (limit := getattr(kind, name, None)) is not None and abs(limit) < MAX_COORDINATE
    }
    if limits.keys() == {"ge", "le"}:
        return [f"{limits['ge']} to {limits['le']}"]
    return [f"{_BOUNDS[name]} {limit}" for name, limit in limits.items()]


def _default(field: Any) -> str:
    default = field.get_default()
    if field.required:
        return "required"
    if isinstance(default, Noise):
        return "`std` " + " and ".join(f"{part.std:.3g}" for part in default.components)
    if isinstance(default, Schema):
        return f"`{default.kind}`" if isinstance(default, MotionModel) else ""
    if isinstance(default, tuple | dict | frozenset) and not default:
        return "empty"
    return f"`{_as_yaml(default)}`"


def _as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_as_yaml, value)) + "]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{value:g}" if isinstance(value, float) else str(value)
