"""The base of everything that a site or model file can hold."""

import re
from typing import Any, TypeVar

from bp_tracking.schema.compatibility import BaseModel, root_validator, validator
from bp_tracking.schema.identifiers import Identifier
from bp_tracking.schema.problems import LocatedError, suggest, under_key

MAX_COORDINATE = 1e8  # metres; UTM northings reach 1e7

_LONG_LIST = 1000
_DECIMAL_COMMA = re.compile(r"-?(?![1-9]\d{0,2},\d{3}$)\d+,\d+")  # but not 1,000

SchemaT = TypeVar("SchemaT", bound="Schema")


class Schema(BaseModel):
    """Immutable, validated values whose fields carry their own range and description."""

    class Config:
        """pydantic's settings."""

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
            if isinstance(value, list) and len(value) > _LONG_LIST and not field.pre_validators:
                value = _up_to_first_mistake(value, field.type_, key)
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


def _up_to_first_mistake(items: list[Any], kind: Any, key: str) -> list[Any]:
    """pydantic would word an error for every wrong item, which takes minutes for a long list."""
    if not (isinstance(kind, type(Schema))):
        return items
    checked = []
    for index, item in enumerate(items):
        with under_key(key, index):
            checked.append(kind.validate(item))
    return checked


def _key_of(typed: str) -> str:
    return re.sub(r"[\s-]+", "_", typed.strip().lower())


def _without_numpy(value: Any) -> Any:
    """NumPy's floats pass for floats, but print differently and cannot be saved."""
    if type(value) is tuple:
        return tuple(map(_without_numpy, value))
    if type(value) is dict:
        return {key: _without_numpy(item) for key, item in value.items()}
    return float(value) if isinstance(value, float) else value
