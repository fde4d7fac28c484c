"""YAML documents, validated against a schema, with errors that give the line.

Every scalar is read as text and converted by the schema, so an id such as `007` or `NO` stays as
it was typed. The parser's events are followed one by one, so that a limit stops it at once.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml

from bp_tracking.errors import InputError
from bp_tracking.files.text import reading
from bp_tracking.schema import Location, explain

T = TypeVar("T")

MAX_CHARACTERS = 8_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000  # with aliases expanded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # LibYAML is twenty times as fast
_TAB_WIDTHS = (2, 4, 8)
_INDENT = re.compile(r"^[ -]*\t[ \t]*(?:-[ \t]+)*", re.MULTILINE)  # one that holds a tab


def read_document(path: Path, version: int | None, build: Callable[[dict[str, Any]], T]) -> T:
    """Read a YAML file, and hand its keys to `build`, whose errors get the file and line."""
    with reading(path) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    return parse_document(text, str(path), version, build)


def parse_document(
    text: str, source: str, version: int | None, build: Callable[[dict[str, Any]], T]
) -> T:
    """Parse text whose `version`, if it has one, must not be newer than ours."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{source}: longer than the limit of {MAX_CHARACTERS:,} characters")
    reader = _read_with_tabs(text, source)
    if not isinstance(document := reader.document, dict):
        raise InputError(f"{source}:1: expected `key: value` lines, starting with `version: 1`")
    key = next((key for key in document if key.lower() == "version"), "")
    if version is not None and (found := document.pop(key, None)) not in map(
        str, range(1, version + 1)
    ):
        cause = f"this release reads up to {version}" if found else f"add `version: {version}`"
        raise reader.error(("version",), f"{found or 'missing'}; {cause}")
    while True:
        try:
            return build(dict(document))
        except ValueError as error:
            location, cause = explain(error)
        # A key of the user's own may hold values that other keys repeat.
        is_template = len(location) == 1 and location[0] in reader.templates & document.keys()
        if not (is_template and cause.startswith("unknown key")):
            raise reader.error(location, cause)
        del document[location[0]]


def format_document(document: dict[str, Any], version: int) -> str:
    """Return the YAML text of a document, with its version first."""
    return yaml.safe_dump(
        {"version": version, **document},
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


class _NotYamlError(InputError):
    """The text breaks YAML's own rules, and not just ours."""


def _read_with_tabs(text: str, source: str) -> "_DocumentReader":
    """YAML forbids tabs in indents. They are accepted where their width leaves no doubt."""
    try:
        return _DocumentReader(text, source)
    except _NotYamlError as error:
        if "\t" not in text:
            raise
        errors = [error]
    are_alone = not re.search(r"^ +[^\s#]", text, re.MULTILINE)
    readers = []
    for width in _TAB_WIDTHS:
        spaced = _INDENT.sub(lambda indent, n=width: indent[0].expandtabs(n), text)  # type: ignore[misc]
        try:
            readers.append(_DocumentReader(re.sub(r"(?<=[:,])\t", " ", spaced), source))
        except _NotYamlError as error:
            errors.append(error)
        if readers and are_alone:
            break
    if not readers:
        raise errors[1]
    if any(reader.document != readers[0].document for reader in readers):
        line = text.count("\n", 0, text.index("\t")) + 1
        raise InputError(
            f"{source}:{line}: tabs among spaces leave the nesting unclear; use spaces"
        )
    return readers[0]


class _Anchored(NamedTuple):
    """A value that an alias may repeat."""

    value: Any
    size: int  # in values
    depth: int
    location: Location


class _DocumentReader:
    """Turns YAML text into plain values, and remembers the line of each."""

    def __init__(self, text: str, source: str) -> None:
        self.document: Any = None
        self.templates: set[str | int] = set()  # top-level keys within which an alias points
        self._source = source
        self._lines: dict[Location, int] = {(): 1}
        self._anchors: dict[str, _Anchored | None] = {}
        self._size = self._deepest = 0
        if re.search(rf"(?:[\[{{]\s*){{{MAX_DEPTH + 1}}}", text):  # which the parser is slow on
            raise InputError(f"{source}: nested deeper than {MAX_DEPTH} levels")
        try:
            self._events: Iterator[Any] = yaml.parse(text, _LOADER)
            self._read_documents()
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            line = min(line, text.rstrip().count("\n") + 1)
            raise _NotYamlError(f"{source}:{line}: not valid YAML: {error.problem}") from None
        except (yaml.YAMLError, UnicodeError) as error:
            raise _NotYamlError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None

    def error(self, location: Location, cause: str) -> InputError:
        known = location
        while known not in self._lines:
            known = known[:-1]
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location)
        place = f"{self._source}:{self._lines[known]}"
        return InputError(": ".join(filter(None, [place, keys.lstrip("."), cause])))

    def _read_documents(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                if self.document is not None:
                    place = f"{self._source}:{event.start_mark.line + 1}"  # type: ignore[union-attr]
                    raise InputError(f"{place}: a second document starts here; remove the `---`")
                self.document = value

    def _value(self, event: Any, location: Location) -> Any:
        self._lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._repeat(event, location)
        size, deepest = self._size, self._deepest
        self._deepest = 0
        self._count(1, len(location), location)
        if event.anchor:
            self._anchors[event.anchor] = None  # until it is whole
        if isinstance(event, yaml.ScalarEvent):
            value: Any = (
                None if event.value in ("", "~", "null") and not event.style else event.value
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*location, n)) for n, item in enumerate(self._within())]
        else:
            value = self._mapping(location)
        if event.anchor:
            depth = self._deepest - len(location)
            self._anchors[event.anchor] = _Anchored(value, self._size - size, depth, location)
        self._deepest = max(self._deepest, deepest)
        return value

    def _repeat(self, alias: Any, location: Location) -> Any:
        if alias.anchor not in self._anchors:
            raise self.error(location, f"no anchor &{alias.anchor} stands before this alias")
        if (anchored := self._anchors[alias.anchor]) is None:  # it lies within itself
            raise self.error(location[:3], f"nested deeper than {MAX_DEPTH} levels")
        self._count(anchored.size, len(location) + anchored.depth, location)
        self.templates.update(anchored.location[:1])
        return anchored.value

    def _count(self, values: int, depth: int, location: Location) -> None:
        self._size, self._deepest = self._size + values, max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self.error(location[:3], f"nested deeper than {MAX_DEPTH} levels")
        if self._size > MAX_VALUES:
            raise self.error((), f"holds more than {MAX_VALUES:,} values")

    def _within(self) -> Iterator[Any]:
        """Yield the first event of each item of the list or mapping that has just begun."""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, location: Location) -> dict[str, Any]:
        """A mapping's own keys win over those that `<<` merges, and an earlier over a later."""
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key in self._within():
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(location, "a key must be plain text")
            self._lines[at := (*location, key.value)] = key.start_mark.line + 1  # type: ignore[union-attr]
            if key.value in own:
                raise self.error(at, "given twice; remove one")
            value = self._value(next(self._events), at)
            if key.value != "<<" or key.style:
                own[key.value] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self.error(at, "can merge only sets of `key: value` pairs")
                merged = {**other, **merged}
        return {**merged, **own} if merged else own
