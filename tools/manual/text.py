"""The pieces of Markdown that the generated pages share."""

import inspect
import re
from collections.abc import Iterable, Sequence

NOTICE = "<!-- Written by `./bp docs` from the source. Edit the source, and not this file. -->"


def anchor(heading: str) -> str:
    """Return the fragment that GitHub and MkDocs both give a heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table, in whose cells a bar stays text."""
    lines = ["| " + " | ".join(map(_cell, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def prose(text: str | None) -> str:
    """Return a docstring or a description, with the pages that it names as links."""
    return re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](../\1)", inspect.cleandoc(text or ""))


def page(parts: Iterable[str]) -> str:
    """Join the paragraphs of a generated page."""
    return "\n\n".join(filter(None, [NOTICE, *parts])) + "\n"


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "&#124;")
