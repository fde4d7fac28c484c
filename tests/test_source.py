"""The source keeps two promises to its readers: one meaning for a name, and a word on each."""

import ast
from collections import defaultdict
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src" / "bp_tracking"
MODULES = {path.relative_to(SOURCE): ast.parse(path.read_text()) for path in SOURCE.rglob("*.py")}
# Each command, program and study implements the same few functions.
INTERFACES = {"add_arguments", "run", "main", "claims"}


def public(body):
    kinds = ast.ClassDef, ast.FunctionDef
    return [node for node in body if isinstance(node, kinds) and not node.name.startswith("_")]


def test_no_public_name_is_defined_twice():
    places = defaultdict(list)
    for path, module in MODULES.items():
        for node in public(module.body):
            places[node.name].append(str(path))
    assert {n: at for n, at in places.items() if len(at) > 1 and n not in INTERFACES} == {}


def test_every_public_class_and_function_says_what_it_does():
    silent = [
        f"{path}: {getattr(node, 'name', 'the module')}"
        for path, module in MODULES.items()
        for node in [module, *public(module.body)]
        if not ast.get_docstring(node)
    ]
    assert silent == []
