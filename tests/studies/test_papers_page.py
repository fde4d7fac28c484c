"""The page that leads from the papers to the code names only what exists."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
ROWS = [row for row in PAGE.read_text().splitlines() if re.match(r"\| (?!In the )", row)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[2].strip())
def test_each_row_names_functions_or_classes(row):
    names = re.findall(r"`([^`]+)`", row.split("|")[3])
    assert names
    assert all(callable(resolve_name(f"bp_tracking.{name}")) for name in names)
