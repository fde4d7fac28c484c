"""The manual's examples run, and its reference matches the code."""

import ast
import re
import shlex
from pathlib import Path

import pytest

import bp_tracking as bp
from bp_tracking.consensus import RULES
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.motion import MOTION_MODELS
from bp_tracking.rfid.driver import READER_COUNTERS
from bp_tracking.robot.localizer import LOCALIZER_COUNTERS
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


@pytest.mark.parametrize("page", ["own-data.md", "extending.md", "view.md"])
def test_the_python_examples_meet_their_own_assertions(page):
    examples = blocks(page, "python")
    assert examples
    for example in examples:
        assert "assert " in example
        exec(example, {"__name__": __name__})


def follow(cli, page):
    """Run a page's commands, and return all that they print."""
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.split()[1] not in ("run", "replay"):  # tests/ros runs those
            status, output, errors = cli(*shlex.split(line, comments=True)[1:])
            assert status == 0, line
            printed += output + errors
    return printed


@pytest.mark.parametrize(
    "page", ["own-data.md", "localization.md", "rfid.md", "checking.md", "three-dimensions.md"]
)
def test_the_walk_throughs(cli, page):
    follow(cli, page)
    assert list(Path().glob("*.png"))


def test_the_hall_is_tracked_as_its_page_says(cli):
    follow(cli, "many-targets.md")
    score = bp.evaluate(bp.load_estimates("estimates.csv"), bp.load_truth("hall"))
    assert (len(score.rmse_by_target), score.rmse < 0.3) == (200, True)


def test_a_page_is_saved_as_the_manual_says(cli):
    follow(cli, "view.md")
    assert Path("flight.html").exists()


def test_the_tutorials_lead_from_three_taped_anchors_to_a_robot(cli):
    Path("taped.csv").write_text(*blocks("first-track.md", "csv"))
    printed = re.sub(r"\d+\.\d+", "N", follow(cli, "first-track.md"))
    for line in "".join(blocks("first-track.md", "text")).splitlines():
        assert re.sub(r"\d+\.\d+", "N", line).removesuffix("...") in printed
    score = bp.evaluate(bp.load_estimates("estimates.csv"), bp.load_truth("walk"))
    assert score.rmse < 0.1
    assert score.coverage > 0.9
    assert Path("walk.png").exists()
    follow(cli, "robot.md")
    assert bp.load_site("site.yaml").robot.target == "robot"


def test_the_messages_in_troubleshooting_are_the_real_ones():
    texts = "\n".join(
        node.value
        for path in (ROOT / "src" / "bp_tracking").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    page = (ROOT / "docs" / "troubleshooting.md").read_text()
    parts = [part for quote in re.findall(r"(?m)^\| `(.*?)`", page) for part in quote.split("…")]
    assert parts
    assert [part for part in parts if part.strip() not in texts] == []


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
    counters = (*COUNTERS, *READER_COUNTERS, *LOCALIZER_COUNTERS)
    assert [name for name in (*keys, *counters) if f"`{name}`" not in text] == []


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
