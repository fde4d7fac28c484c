"""The Python reference, from the signatures and docstrings of the public names."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from types import ModuleType
from typing import Any, get_origin

import bp_tracking
from bp_tracking import consensus, models
from bp_tracking.schema import Schema
from tools.manual.keys import Links, key_table, site_headings
from tools.manual.text import anchor, page, prose, table

INTRODUCTION = """\
# Python reference

This page comes from the docstrings. [Tracking your own data](../own-data.md#from-python) and
[adding a rule or a model](../extending.md) have examples that run.

A class with a table of keys takes them as keyword arguments and validates them. Its objects never
change, and `replace(key=value)` returns a changed copy."""

PUBLIC_MODULES = (bp_tracking, models, consensus)


def python_page() -> str:
    """Return the page, with a section for each public module."""
    links = {schema: f"keys.md#{anchor(heading)}" for schema, heading in site_headings().items()}
    parts, described = [INTRODUCTION], set[str]()
    for module in PUBLIC_MODULES:
        members = dict(_members(module))
        index = [(f"[`{n}`](#{anchor(n)})", _summary(member)) for n, member in members.items()]
        parts += [f"## {module.__name__}", prose(module.__doc__), table(("Name", "Summary"), index)]
        for name, member in members.items():
            if name not in described:
                described.add(name)
                parts += [f"### {name}", *_describe(member, links)]
    return page(parts)


def _members(module: ModuleType) -> Iterator[tuple[str, Any]]:
    """Yield the functions, and then the classes. The module's docstring covers its constants."""
    named = [(name, getattr(module, name)) for name in sorted(module.__all__)]
    yield from (pair for pair in named if inspect.isfunction(pair[1]))
    yield from (pair for pair in named if inspect.isclass(pair[1]) and not get_origin(pair[1]))


def _summary(member: Any) -> str:
    return re.split(r"(?<=\.)\s", prose(member.__doc__))[0]


def _describe(member: Any, links: Links) -> Iterator[str]:
    if inspect.isfunction(member):
        yield from (_code(_signature(member)), prose(member.__doc__))
        return
    is_schema = Schema in member.__mro__
    if not is_schema:
        yield _code(_fields(member))
    yield prose(member.__doc__)
    if member in links and member.__fields__:
        yield f"It takes [these keys]({links[member]})."
    elif is_schema:
        others = {part: f"#{anchor(part.__name__)}" for _, part in _members(bp_tracking)}
        yield key_table(member, {**others, **links})
    if methods := list(_methods(member)):
        yield table(("Member", "What it does"), methods)


def _code(source: str) -> str:
    return f"```python\n{source}\n```" if source else ""


def _signature(function: Any) -> str:
    """Return the lines above the body, as the source has them."""
    source = textwrap.dedent(inspect.getsource(function))
    node = ast.parse(source).body[0]
    assert isinstance(node, ast.FunctionDef)
    return "\n".join(source.splitlines()[node.lineno - 1 : node.body[0].lineno - 1]).rstrip(":")


def _fields(kind: type) -> str:
    """Return a class's annotated fields with their comments, or else its constructor."""
    lines = []
    for base in reversed([b for b in kind.__mro__ if b.__module__.startswith("bp_tracking")]):
        source = inspect.getsource(base)
        node = ast.parse(source).body[0]
        assert isinstance(node, ast.ClassDef)
        for field in node.body:
            if isinstance(field, ast.AnnAssign) and not ast.unparse(field.target).startswith("_"):
                lines += source.splitlines()[field.lineno - 1 : field.end_lineno]
    if lines:
        return "\n".join([f"class {kind.__name__}:", *lines])
    if not inspect.isfunction(constructor := vars(kind).get("__init__")):
        return f"class {kind.__name__}({kind.__bases__[0].__name__})"
    header = re.sub(r"self,\s*", "", _signature(constructor), count=1)
    return header.replace("def __init__", kind.__name__).removesuffix(" -> None")


def _methods(kind: type) -> Iterator[tuple[str, str]]:
    """Yield the documented methods and properties, but not those that only override."""
    for name, member in vars(kind).items():
        if name.startswith("_") or any(hasattr(base, name) for base in kind.__bases__):
            continue
        function = getattr(member, "fget", None) or getattr(member, "func", None)
        if function and function.__doc__:
            yield f"`{name}`", prose(function.__doc__)
        elif inspect.isroutine(member) and member.__doc__:
            names = inspect.signature(getattr(kind, name)).parameters
            arguments = ", ".join(argument for argument in names if argument != "self")
            yield f"`{name}({arguments})`", prose(member.__doc__)
