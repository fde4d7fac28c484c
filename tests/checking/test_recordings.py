"""Each kind of mistake is named, on installations that the check's constants have not seen."""

import json
import re

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.installations import MISTAKES
from benchmarks.mistakes import checked, names_it
from benchmarks.walks import SMALL_ROOM, walk


def plain_walk(seed=0, duration=30, **options):
    return walk(seed, duration, **{"anchors": SMALL_ROOM, "rate": 5, "offsets": (0, 0)} | options)


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_random_site_with_one_mistake(mistake):
    expected, findings, _ = checked(500 + list(MISTAKES).index(mistake), mistake, quick=True)
    assert names_it(expected, findings), findings


@pytest.mark.parametrize("seed", range(600, 606))
def test_a_random_site_with_none(seed):
    assert checked(seed, None, quick=True)[1] == []


@pytest.mark.parametrize("site", ["warehouse", "tunnel", "robot", "sensatag", "cameras"])
def test_the_shipped_sites_are_sound(site):
    assert bp.check(bp.load_site(site)) == bp.check(bp.simulate(site), quick=True) == []


@pytest.mark.parametrize(
    ("folder", "kind", "named"),
    [
        ("clean", None, ""),
        ("swapped4", "swapped", "b and c"),
        ("net_swapped", "swapped", "b and c"),
        ("moved_anchor", "moved", r"c seems to be at \(10.0, 8.0\)"),
        ("anchors_mm", "units", "sensors.csv seem to be in millimetres"),
        ("anchors_feet", "units", "sensors.csv seem to be in feet"),
        ("net_feet", "units", "sensors.csv seem to be in feet"),
        ("ranges_mm", "units", "observations.csv seem to be in millimetres"),
        ("millis", "units", "observations.csv seem to be in milliseconds"),
        ("clock_back", "clock", "line 1202"),
        ("antenna_delay", "offset", r"\+0.7"),
        ("antenna_delay_154", "offset", r"\+154.6"),
        ("net_delay", "offset", r"\+0.7"),
        ("tag_delay", "offset", r"two by \+0.6"),
        ("tx_power", "offset", "weak by -"),
        ("rss_0", "sentinel", "exactly 0"),
        ("slow_beacon", None, ""),
        ("two_anchors", "geometry", "mirror image"),
        ("collinear", "geometry", "mirror image"),
        ("mirrored", "frame", "turns the other way"),
        ("frozen_tag", "frozen", "of tag for 35 s"),
        ("odom_clock", "clock", "8,300,000.0 s"),
        ("odom_late", "clock", "5.1 s"),
    ],
)
def test_the_mistakes_that_people_report(data, cli, folder, kind, named):
    status, output, _ = cli("check", data / "mistakes" / folder, "--json")
    findings = json.loads(output)["findings"]
    assert status == int(kind is not None)
    assert {finding["kind"] for finding in findings} == {kind} - {None}
    assert not kind or re.search(named, findings[0]["message"])


def test_a_swap_in_a_rectangle_is_not_told_from_its_mirror_image():
    recording = plain_walk(anchors=[(0, 0), (10, 0), (10, 8), (0, 8)]).recording
    a, b, c, d = recording.sensors
    findings = bp.check(recording.replace(sensors=[a, c.replace(id=b.id), b.replace(id=c.id), d]))
    assert {finding.sensors for finding in findings} == {("a1", "a2"), ("a0", "a3")}
    assert all("cannot tell" in finding.message and finding.is_fatal for finding in findings)


def test_two_mistakes_are_both_named():
    recording = plain_walk(offsets=(0.7, 0.7)).recording
    sensors = [s.replace(y=s.y + 3) if s.id == "a3" else s for s in recording.sensors]
    findings = bp.check(recording.replace(sensors=sensors), quick=True)
    assert [(f.kind, len(f.sensors)) for f in findings] == [("moved", 1), ("offset", 6)]


def test_a_model_that_knows_the_offsets_leaves_nothing_to_report():
    recording = plain_walk(offsets=(0.7, 0.7)).recording
    model = bp.Model(measurements={"range": {"bias": 0.7}})
    assert bp.check(recording, model=model, quick=True) == []


def test_ranges_and_positions_both_in_centimetres():
    recording = plain_walk().recording
    sensors = [s.replace(x=100 * s.x, y=100 * s.y, z=100 * s.z) for s in recording.sensors]
    readings = [r._replace(values=(100 * r.values[0],)) for r in recording.observations]
    first = bp.check(recording.replace(sensors=sensors, observations=readings), quick=True)[0]
    assert first.is_fatal
    assert "centimetres" in first.message


@pytest.mark.parametrize(("factor", "kind"), [(1, None), (-1, "frame"), (180 / np.pi, "units")])
def test_bearings_that_turn_clockwise_or_are_in_degrees(factor, kind):
    walked, random = plain_walk(), np.random.default_rng(0)
    readings = [
        bp.Observation(
            p.time,
            s.id,
            "tag",
            "bearing",
            (factor * random.normal(np.arctan2(p.y - s.y, p.x - s.x), 0.05),),
        )
        for p in walked.truth
        for s in walked.recording.sensors
    ]
    findings = bp.check(walked.recording.replace(observations=readings), quick=True)
    assert [finding.kind for finding in findings] == [kind] * bool(kind)


def test_a_sensor_that_only_reads_nonsense_is_named():
    recording = plain_walk().recording
    readings = [
        r._replace(values=(r.values[0] - 4500 * (r.sensor == "a2"),))
        for r in recording.observations
    ]
    findings = bp.check(recording.replace(observations=readings), quick=True)
    assert [(finding.kind, finding.sensors) for finding in findings] == [("sentinel", ("a2",))]


def test_a_standing_tag_with_coarse_readings_is_not_frozen():
    recording = plain_walk(
        noise=0.03, blocked=0, path=lambda t: 0 * t[..., None] + (4, 3)
    ).recording
    readings = [r._replace(values=(round(r.values[0], 1),)) for r in recording.observations]
    assert bp.check(recording.replace(observations=readings)) == []


@pytest.mark.parametrize("late", [-4, 1.5])
def test_odometry_on_a_clock_that_is_a_little_off(late):
    walked = plain_walk(duration=60)
    odometry = {"tag": [(time + late, pose) for time, pose in walked.odometry()["tag"]]}
    recording = bp.Recording(
        walked.recording.sensors, walked.recording.observations, odometry=odometry
    )
    (finding,) = bp.check(recording, quick=True)
    assert f"{abs(late):.1f} s {'ahead of' if late > 0 else 'behind'}" in finding.message


@pytest.mark.parametrize("command", ["track", "calibrate", "init"])
def test_nonsense_is_refused_unless_the_user_insists(cli, tmp_path, command):
    recording = plain_walk(duration=12, anchors=[(0, 0), (9, 1), (10, 8), (1, 6)]).recording
    a, b, c, d = recording.sensors
    swapped = [a, c.replace(id=b.id), b.replace(id=c.id), d]
    bp.save_recording(recording.replace(sensors=swapped), tmp_path / "site")
    quick = ["--method", "kalman"] * (command == "track")
    arguments = command, tmp_path / "site", "--out", tmp_path / "out", *quick
    status, _, errors = cli(*arguments)
    assert status == 2
    assert "each other's positions" in errors
    assert not (tmp_path / "out").exists()
    assert cli(*arguments, "--no-check")[0] == 0


def test_sentinels_are_left_out_with_a_warning():
    recording = plain_walk(duration=10).recording
    readings = [
        r._replace(values=(65.535,)) if n % 5 < 2 else r
        for n, r in enumerate(recording.observations)
    ]
    options = {"method": "central", "particles": 200, "period": 0.2}
    with pytest.warns(bp.InputWarning, match="exactly 65.535"):
        estimates = bp.track(recording.replace(observations=readings), **options).estimates
    rest = [r for r in readings if r.values != (65.535,)]
    assert estimates == bp.track(recording.replace(observations=rest), **options).estimates


def test_the_target_limit_follows_the_data_unless_the_site_sets_it():
    recording = plain_walk(duration=1, tags={f"t{n}": 0 for n in range(40)}).recording
    options = {"method": "central", "particles": 50}
    assert len({e.target for e in bp.track(recording, **options).estimates}) == 40
    site = bp.Site(sensors=recording.sensors, tracking={"max_targets": 10})
    with pytest.warns(bp.InputWarning, match="40 tags, and at most 10"):
        estimates = bp.track(recording.replace(site=site), **options).estimates
    assert len({e.target for e in estimates}) == 10


def test_what_cannot_be_read_has_status_two(cli, tmp_path):
    assert cli("check", tmp_path)[0] == cli("check")[0] == 2
