"""The manual's examples run, and its reference matches the code."""

import re
import shlex
from pathlib import Path

import pytest

import bp_tracking as bp
from bp_tracking.consensus import RULES
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.motion import MOTION_MODELS
from bp_tracking.rfid import driver
from bp_tracking.schema import Schema
from bp_tracking.tracking.protocol.tracker import COUNTERS
from tools.manual.__main__ import GENERATED
from tools.manual.text import anchor

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    MEASUREMENT_MODELS.pop("time-of-flight", None)
    RULES.pop("momentum", None)


@pytest.mark.parametrize("page", ["own-data.md", "extending.md"])
def test_the_python_examples_meet_their_own_assertions(page):
    examples = blocks(page, "python")
    assert examples
    for example in examples:
        assert "assert " in example
        exec(example, {"__name__": __name__})


@pytest.mark.parametrize(
    "page", ["own-data.md", "localization.md", "rfid.md", "robot.md", "checking.md"]
)
def test_the_walk_throughs(cli, page):
    Path("taped.csv").write_text("".join(blocks(page, "csv")))
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.split()[1] not in ("run", "replay"):  # tests/ros runs those
            assert cli(*shlex.split(line)[1:])[0] == 0, line
    assert list(Path().glob("*.png"))


@pytest.mark.parametrize(("page", "sensors"), [("site-file.md", 3), ("drivers.md", 2)])
def test_the_site_files(page, sensors):
    Path("site.yaml").write_text(blocks(page, "yaml")[0])
    assert len(bp.load_site("site.yaml").trackers()) == sensors


def schemas_below(schema):
    yield schema
    for field in schema.__fields__.values():
        if isinstance(field.type_, type(Schema)):
            yield from schemas_below(field.type_)


def test_every_key_and_counter_is_documented():
    roots = (bp.Site, *MOTION_MODELS.values(), *MEASUREMENT_MODELS.values())
    keys = {key for root in roots for schema in schemas_below(root) for key in schema.__fields__}
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in (*keys, *COUNTERS, *driver.COUNTERS) if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, fragment in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if fragment:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert fragment in map(anchor, headings)


@pytest.mark.parametrize("path", GENERATED, ids=lambda path: path.name)
def test_the_generated_pages_are_current(path):
    is_current = path.read_text() == GENERATED[path]()
    assert is_current, "run `./bp docs`, which is `python -m tools.manual`, and commit the result"
