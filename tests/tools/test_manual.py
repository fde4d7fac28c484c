"""The manual's generated tables say what the schemas enforce, and its site stands alone."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal

import pytest
from PIL import Image

from bp_tracking.schema import Field, Identifier, Schema
from tools.manual.keys import key_table
from tools.manual.pictures import PICTURES

ROOT = Path(__file__).parents[2]


class Lamp(Schema):
    id: Identifier = Field(description="Such as a|b")
    watts: float = Field(default=40.0, ge=1, le=2000, description="See docs/ros.md")
    hours: int | None = Field(default=None, gt=0, description="Until it fails")
    colour: Literal["red", "green"] = Field(default="red", description="Of the glass")
    places: tuple[tuple[float, float], ...] = Field(default=(), description="Where it stood")


def test_a_table_gives_each_key_with_its_range_and_default():
    assert key_table(Lamp, {}).splitlines()[2:] == [
        "| `id` | id | required | Such as a&#124;b |",
        "| `watts` | number, 1 to 2,000 | `40` | See [ros.md](../ros.md) |",
        "| `hours` | integer, above 0 | `null` | Until it fails |",
        "| `colour` | `red`, `green` | `red` | Of the glass |",
        "| `places` | list of [number, number] | empty | Where it stood |",
    ]


@pytest.fixture
def build(tmp_path):
    """Build a manual of one page with the project's own settings and hooks."""
    pytest.importorskip("mkdocs")
    shutil.copytree(ROOT / "tools" / "manual", tmp_path / "tools" / "manual")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    (tmp_path / "docs").mkdir()
    (tmp_path / "LICENSE").touch()
    (tmp_path / "CONTRIBUTING.md").touch()
    (tmp_path / "README.md").write_text(
        "# Top\n\n## Manual\n\n| Learn | |\n|---|---|\n"
        "| [First steps](docs/page.md) | |\n| [Helping](CONTRIBUTING.md) | |\n"
    )

    def run(page):
        (tmp_path / "docs" / "page.md").write_text(page)
        command = [sys.executable, "-m", "mkdocs", "build", "--strict"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_the_site_draws_equations_and_loads_nothing_from_outside(build, tmp_path):
    assert build("Where $a < b$:\n\n```math\n\\frac{a}{b}\n```\n").returncode == 0
    page = (tmp_path / "build" / "manual" / "page.html").read_text()
    assert re.findall(r'<math [^>]*display="(\w+)"', page) == ["inline", "block"]
    assert "<mfrac>" in page
    assert "First steps" in page
    assert re.findall(r'<(?:script|link|img)[^>]*"(?:https?:)?//.*', page) == []


def test_a_mistyped_equation_and_a_page_that_is_not_listed_fail_the_build(build, tmp_path):
    (tmp_path / "docs" / "forgotten.md").touch()
    result = build("$\\fract{a}{b}$\n")
    assert result.returncode != 0
    assert "unknown command" in result.stderr
    assert "forgotten.md" in result.stderr


@pytest.mark.parametrize("name", sorted(PICTURES.keys() - {"walk.png"}))  # the tutorial draws that
def test_the_committed_pictures_can_be_drawn_again(name, tmp_path):
    PICTURES[name](tmp_path / name)
    with Image.open(tmp_path / name) as new, Image.open(ROOT / "docs" / "pictures" / name) as old:
        assert new.size == old.size
        assert len(new.getcolors(1 << 24)) > 256  # more than the greys of empty axes
