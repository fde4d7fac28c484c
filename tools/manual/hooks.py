"""Lets MkDocs build the Markdown that is written for the repository.

The README becomes the home page, and its list of pages the navigation. Equations become MathML,
which browsers draw by themselves, so the site loads no script or font from elsewhere.
"""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "license.txt"}

_log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    """Make a section of the navigation from each table under the README's heading "Manual"."""
    manual = _outside(config, "README.md").partition("\n## Manual\n")[2]
    config.nav = [{"Home": "index.md"}]
    for title, rows in re.findall(r"^\| (.*?) \|.*\n\|[-|]+\n((?:\|.*\n)+)", manual, re.MULTILINE):
        pages = re.findall(r"^\| \[(.*?)\]\((.*?)\)", rows, re.MULTILINE)
        config.nav.append({title: [{name: path} for name, path in pages]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the files that stand outside docs/."""
    for name, path in OUTSIDE.items():
        files.append(File.generated(config, path, content=_outside(config, name)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Write GitHub's blocks of mathematics as the arithmatex extension expects them."""
    return re.sub(r"^```math\n(.*?)^```$", r"$$\n\1$$", markdown, flags=re.DOTALL | re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    """Replace the LaTeX that arithmatex has marked by MathML."""
    marked = r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>'
    return re.sub(marked, _as_mathml, content, flags=re.DOTALL)


def _as_mathml(found: re.Match[str]) -> str:
    latex = html.unescape(found[2])
    mathml = convert(latex, display="block" if found[1] == "div" else "inline")
    if "\\" in mathml:
        _log.warning("An unknown command is left in the equation %s", latex)
    return mathml


def _outside(config: MkDocsConfig, name: str) -> str:
    """Return a file of the repository's root, with its links as they are from inside docs/."""
    text = (Path(config.docs_dir).parent / name).read_text(encoding="utf-8")
    for source, path in OUTSIDE.items():
        text = text.replace(f"]({source}", f"]({path}")
    return text.replace("](docs/", "](")
