"""What release 0.1.0 (commit f6645bf) wrote opens whole. Never write these samples again."""

import csv
from pathlib import Path

import pytest
import yaml

import bp_tracking as bp
from bp_tracking.recording.tables.network import load_positions, load_surveyed
from bp_tracking.site.files import format_site

pytestmark = pytest.mark.filterwarnings("error::bp_tracking.InputWarning")

SAMPLES = Path(__file__).parent / "samples"


def rows(name, *ids):
    """A table's cells, as the csv module alone reads them."""
    with (SAMPLES / name).open(encoding="utf-8") as stream:
        return [
            tuple(v.lstrip("'") if k in ids else float(v) if v else None for k, v in row.items())
            for row in csv.DictReader(stream)
        ]


def holds(ours, theirs):
    """Whether every value of a stored document is still there, beside any newer keys."""
    if isinstance(theirs, dict):
        return all(holds(ours[key], value) for key, value in theirs.items())
    if isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(holds, ours, theirs))
    return ours == theirs


def stored(name):
    return yaml.safe_load((SAMPLES / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("form", ["folder", "bag"])
def test_a_recording_with_ids_that_differ_only_in_case_or_zeros(form):
    recording = bp.load_recording(SAMPLES / form)
    readings = [(*reading[:3], *reading.values) for reading in recording.observations]
    assert readings == rows("folder/observations.csv", "sensor", "target")
    assert recording.truth == rows("folder/truth.csv", "target")
    assert [(s.id, s.x, s.y, s.z, s.yaw, s.position_std) for s in recording.sensors] == rows(
        "folder/sensors.csv", "id"
    )
    assert holds(yaml.safe_load(format_site(recording.site)), stored("folder/site.yaml"))
    result = bp.track(recording, model=bp.load_model(SAMPLES / "model.yaml"), method="central")
    assert bp.evaluate(result.estimates, recording.truth).rmse < 1.5


def test_a_model_and_a_site_from_init():
    model = bp.load_model(SAMPLES / "model.yaml")
    assert holds({"version": 1, **model.as_document()}, stored("model.yaml"))
    assert holds(
        yaml.safe_load(format_site(bp.load_site(SAMPLES / "init.yaml"))), stored("init.yaml")
    )


def test_estimates_a_network_and_its_positions():
    assert bp.load_estimates(SAMPLES / "estimates.csv") == rows("estimates.csv", "target")
    network = bp.load_network(SAMPLES / "network")
    assert list(network.nodes) == rows("network/sensors.csv", "id")
    assert [link[:3] for link in network.links] == rows("network/links.csv", "a", "b")
    assert [p[1:4] for p in load_surveyed(SAMPLES / "network")] == rows(
        "network/surveyed.csv", "id"
    )
    positions = [position[:7] for position in load_positions(SAMPLES / "positions.csv")]
    assert positions == [row[:7] for row in rows("positions.csv", "id", "status")]
