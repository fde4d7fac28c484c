"""The base of everything that a site or model file can hold.

Jazzy ships pydantic 1.10 and PyPI pydantic 2, which still carries the older interface. Importing
that interface here, and nowhere else, serves both.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar
from unicodedata import normalize

import pydantic

if TYPE_CHECKING or not pydantic.VERSION.startswith("1."):
    from pydantic.v1 import (
        BaseModel,
        Field,
        PrivateAttr,
        ValidationError,
        root_validator,
        validator,
    )
else:
    from pydantic import BaseModel, Field, PrivateAttr, ValidationError, root_validator, validator

__all__ = [
    "MAX_COORDINATE",
    "Field",
    "Identifier",
    "LocatedError",
    "Location",
    "PrivateAttr",
    "Schema",
    "SchemaT",
    "ValidationError",
    "check_identifier",
    "explain",
    "root_validator",
    "suggest",
    "under_key",
    "validator",
]

MAX_IDENTIFIER_BYTES = 64
MAX_COORDINATE = 1e8  # metres; UTM northings reach 1e7

_DECIMAL_COMMA = re.compile(r"-?(?![1-9]\d{0,2},\d{3}$)\d+,\d+")  # but not 1,000
_PLAIN_WORDS = {
    "value_error.missing": "is missing",
    "type_error.none.not_allowed": "has no value",
    "type_error.float": "must be a number",
    "type_error.integer": "must be a whole number",
    "type_error.bool": "must be true or false",
    "type_error.dict": "must be a set of `key: value` pairs",
    "type_error.tuple": "must be a list",
}

SchemaT = TypeVar("SchemaT", bound="Schema")
Location = tuple[str | int, ...]


class LocatedError(ValueError):
    """Lets a validator point at a key below the field that it checks."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


def explain(error: ValueError) -> tuple[Location, str]:
    """Return the keys that lead to the first problem, and its cause."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        location = tuple(key for key in first["loc"] if key not in ("__root__", "__key__"))
        cause = _PLAIN_WORDS.get(
            first["type"], first["msg"].replace("ensure this value is", "must be")
        )
        return (*location, *first.get("ctx", {}).get("location", ())), cause
    return getattr(error, "location", ()), str(error)


@contextmanager
def under_key(*keys: str | int) -> Iterator[None]:
    """Attribute any problem in the block to these keys."""
    try:
        yield
    except ValueError as error:
        location, cause = explain(error)
        raise LocatedError((*keys, *location), cause) from None


class Schema(BaseModel):
    """Immutable, validated values whose fields carry their own range and description."""

    class Config:
        frozen = True
        allow_inf_nan = False
        copy_on_model_validation = "none"

    @root_validator(pre=True)
    def _refuse_unknown_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
        known = {}
        for key, value in values.items():
            field = cls.__fields__.get(key) or cls.__fields__.get(_key_of(key))
            if field is None:
                hint = "write decimals with a point" if key.isdigit() else None
                raise LocatedError((key,), f"unknown key; {hint or suggest(key, cls.__fields__)}")
            if field.name in known:
                raise LocatedError((key,), "given twice; remove one")
            is_decimal = isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value)
            known[field.name] = (
                value.replace(",", ".")
                if is_decimal and field.type_ is not Identifier and field.type_ is not str
                else value
            )
        return known

    @validator("*")
    def _plain_floats(cls, value: Any) -> Any:
        return _without_numpy(value)

    def replace(self: SchemaT, **changes: Any) -> SchemaT:
        """Return a validated copy with some fields changed."""
        return type(self)(**{**self.__dict__, **changes})


def _key_of(typed: str) -> str:
    return re.sub(r"[\s-]+", "_", typed.strip().lower())


def _without_numpy(value: Any) -> Any:
    """NumPy's floats pass for floats, but print differently and cannot be saved."""
    if type(value) is tuple:
        return tuple(map(_without_numpy, value))
    if type(value) is dict:
        return {key: _without_numpy(item) for key, item in value.items()}
    return float(value) if isinstance(value, float) else value


def suggest(word: str, known: Iterable[str]) -> str:
    """Phrase the remedy for a name that is not among the known ones."""
    names = list(known)
    if twins := [name for name in names if normalize("NFKC", name) == normalize("NFKC", word)]:
        return f"{twins[0]!a} looks like {word!a}, but has other characters"
    if close := difflib.get_close_matches(word, names, n=1) or difflib.get_close_matches(
        word.lower(), names, n=1
    ):
        return f"did you mean {close[0]!r}?"
    return "expected one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def check_identifier(text: Any) -> str:
    """Return the id of a sensor or target unchanged, or raise ValueError."""
    if not isinstance(text, str) or not text:
        raise ValueError("an id must be text and not empty")
    if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(f"the id {text[:20]!r} holds a control character")
    if len(text.encode()) > MAX_IDENTIFIER_BYTES:
        raise ValueError(f"the id {text[:20]!r}... is longer than {MAX_IDENTIFIER_BYTES} bytes")
    return text


if TYPE_CHECKING:
    Identifier = str
else:

    class Identifier(str):
        @classmethod
        def __get_validators__(cls) -> Iterator[Callable[[Any], str]]:
            yield check_identifier
