"""Validated values: the base class of file contents, their ids, and errors that give the key."""

from bp_tracking.schema.base import MAX_COORDINATE, Schema, SchemaT
from bp_tracking.schema.compatibility import (
    Field,
    PrivateAttr,
    ValidationError,
    root_validator,
    validator,
)
from bp_tracking.schema.identifiers import Identifier, KnownIds, check_identifier, spelling_key
from bp_tracking.schema.problems import LocatedError, Location, explain, suggest, under_key

__all__ = [
    "MAX_COORDINATE",
    "Field",
    "Identifier",
    "KnownIds",
    "LocatedError",
    "Location",
    "PrivateAttr",
    "Schema",
    "SchemaT",
    "ValidationError",
    "check_identifier",
    "explain",
    "root_validator",
    "spelling_key",
    "suggest",
    "under_key",
    "validator",
]
