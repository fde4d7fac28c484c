"""YAML documents, validated against a schema, with errors that give the line.

Every scalar is read as text and converted by the schema, so an id such as `007` or `NO` stays as
it was typed.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import yaml

from bp_tracking.errors import InputError
from bp_tracking.files.text import reading
from bp_tracking.schema import Location, explain

T = TypeVar("T")

MAX_CHARACTERS = 8_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000  # with aliases expanded


def read_document(path: Path, version: int | None, build: Callable[[dict[str, Any]], T]) -> T:
    with reading(path) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    return parse_document(text, str(path), version, build)


def parse_document(
    text: str, source: str, version: int | None, build: Callable[[dict[str, Any]], T]
) -> T:
    """Parse text whose `version`, if it has one, must not be newer than ours."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{source}: longer than the limit of {MAX_CHARACTERS:,} characters")
    reader = _Reader(source)
    # YAML forbids tabs. Where they alone indent, there is no doubt what they mean.
    if not re.search(r"^\t* +[^\s#]", text, re.MULTILINE):
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    if re.search(rf"(?:[\[{{]\s*){{{MAX_DEPTH + 1}}}", text):  # which the parser would be slow on
        raise InputError(f"{source}: nested deeper than {MAX_DEPTH} levels")
    try:
        document = reader.value(yaml.compose(text, yaml.BaseLoader), ())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{source}:{line}: not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{source}: nested deeper than {MAX_DEPTH} levels") from None
    if not isinstance(document, dict):
        raise InputError(f"{source}:1: expected `key: value` lines, starting with `version: 1`")
    key = next((key for key in document if key.lower() == "version"), "")
    if version is not None and (found := document.pop(key, None)) not in map(
        str, range(1, version + 1)
    ):
        cause = f"this release reads up to {version}" if found else f"add `version: {version}`"
        raise reader.error(("version",), f"{found or 'missing'}; {cause}")
    try:
        return build(document)
    except ValueError as error:
        raise reader.error(*explain(error)) from None


def format_document(document: dict[str, Any], version: int) -> str:
    return yaml.safe_dump(
        {"version": version, **document},
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


class _Reader:
    """Turns YAML nodes into plain values, and remembers the line of each."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._lines: dict[Location, int] = {(): 1}

    def error(self, location: Location, cause: str) -> InputError:
        known = location
        while known not in self._lines:
            known = known[:-1]
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location)
        place = f"{self._source}:{self._lines[known]}"
        return InputError(": ".join(filter(None, [place, keys.lstrip("."), cause])))

    def value(self, node: yaml.Node | None, location: Location) -> Any:
        if node is None:
            return None
        self._lines.setdefault(location, node.start_mark.line + 1)
        if len(location) > MAX_DEPTH:
            raise self.error(location[:3], f"nested deeper than {MAX_DEPTH} levels")
        if len(self._lines) > MAX_VALUES:
            raise self.error((), f"holds more than {MAX_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*location, n)) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        is_null = node.value in ("", "~", "null") and not getattr(node, "style", None)
        return None if is_null else node.value

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(location, "a key must be plain text")
            self._lines[(*location, key.value)] = key.start_mark.line + 1
            if key.value in mapping:
                raise self.error((*location, key.value), "given twice; remove one")
            mapping[key.value] = self.value(item, (*location, key.value))
        return mapping
