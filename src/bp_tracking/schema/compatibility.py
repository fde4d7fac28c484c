"""The version 1 interface of pydantic.

Jazzy ships pydantic 1.10 and PyPI pydantic 2, which still carries the older interface. Importing
that interface here, and nowhere else, serves both.
"""

from typing import TYPE_CHECKING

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

__all__ = ["BaseModel", "Field", "PrivateAttr", "ValidationError", "root_validator", "validator"]
