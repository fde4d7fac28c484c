"""Finds a model's class by the name that a file gives it.

Defining a subclass registers it. An installed package has its module imported by naming it in the
`bp_tracking.models` entry-point group. Files never name code to import.
"""

from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar

from bp_tracking.schema import suggest

T = TypeVar("T")


@cache
def load_plugins() -> None:
    """Import the modules of installed packages that add models or rules, once."""
    for entry_point in entry_points(group="bp_tracking.models"):
        entry_point.load()


def find(classes: dict[str, T], name: object, what: str) -> T:
    """Return the named entry, or raise a ValueError that suggests the nearest name."""
    load_plugins()
    if not isinstance(name, str) or name not in classes:
        raise ValueError(f"unknown {what} {name!r}; {suggest(str(name), classes)}")
    return classes[name]
