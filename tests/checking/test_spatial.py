"""Three dimensions, TDOA and angles, on installations that the check's constants have not seen."""

import json
import math
import re

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.mistakes import names_it
from benchmarks.spatial_installations import HARDWARE, installation
from benchmarks.spatial_mistakes import live
from bp_tracking.api.live_check import SlidingCheck
from bp_tracking.checking.geometry import expected_errors
from bp_tracking.models.measurement import separated

CEILING = [(0, 0, 3), (10, 0, 3), (10, 8, 3), (0, 8, 3)]
STAGGERED = [(0, 0, 3), (10, 0, 0.3), (10, 8, 3), (0, 8, 0.3)]
ROOM = {"lowest": 0, "highest": 3}


def findings_of(site, **changes):
    recording = site.recording.replace(**changes)
    return bp.check(recording, model=site.model, dimensions=site.dimensions, quick=True)


def plan(places, kinds="range", vertical=None, **measurement):
    sensors = [{"id": f"s{n}", "x": x, "y": y, "z": z} for n, (x, y, z) in enumerate(places)]
    measurements = dict.fromkeys(kinds.split("+"), measurement)
    model = {"measurements": measurements, "vertical": vertical or {}}
    return bp.Site(sensors=sensors, model=model, tracking={"dimensions": 3})


@pytest.mark.parametrize(
    ("hardware", "mistake"),
    [
        *(
            ("ranges in 3D", each)
            for each in ("raised", "height unit", "ceiling", "bounds", "planar")
        ),
        *(("planar TDOA", each) for each in ("sign", "own offset", "dead", "position unit")),
        *(("TDOA in 3D", each) for each in ("swap", "moved")),
        ("planar bearings", "turned"),
        *(("angles in 3D", each) for each in ("degrees", "tilted", "no elevation")),
        ("range and angles in 3D", "reading unit"),
    ],
)
def test_a_random_site_with_one_mistake(hardware, mistake):
    site = installation(901, hardware, mistake)
    assert names_it(site.expected, findings := findings_of(site)), findings


@pytest.mark.parametrize("hardware", HARDWARE)
def test_a_random_site_with_none(hardware):
    assert findings_of(installation(902, hardware)) == []


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1e3, "millimetres"), (1 / 2.998e8, "in seconds"), (1 / 0.2998, "nanoseconds")],
)
def test_differences_in_another_unit(factor, words):
    site = installation(903, "planar TDOA")
    readings = [r._replace(values=(factor * r.values[0],)) for r in site.recording.observations]
    first = findings_of(site, observations=readings)[0]
    assert (first.kind, first.is_fatal) == ("units", True)
    assert words in first.message


def test_differences_that_the_import_refuses_are_a_finding(cli, tmp_path):
    (tmp_path / "sensors.csv").write_text("id,x,y\na,0,0\nb,5,0\n")
    rows = "".join(f"{n},a,tag,b,{2000 + n}\n" for n in range(5))
    (tmp_path / "observations.csv").write_text(
        f"time,sensor,target,reference,range_difference\n{rows}"
    )
    status, output, _ = cli("check", tmp_path, "--json")
    assert (status, [each["kind"] for each in json.loads(output)["findings"]]) == (1, ["units"])


def arrays(pitch, listed_pitch=None, sign=1):
    """Four arrays at 3 m read a tag that circles at 1 m, by plain trigonometry."""
    readings, random = [], np.random.default_rng(0)
    for time in np.arange(0, 20, 0.2):
        for n, (x, y, _) in enumerate(CEILING):
            dx, dy = 5 + 3 * math.cos(time / 3) - x, 4 + 3 * math.sin(time / 3) - y
            ahead = dx * math.cos(pitch) + 2 * math.sin(pitch)
            up = dx * math.sin(pitch) - 2 * math.cos(pitch)
            angles = math.atan2(dy, ahead), sign * math.atan2(up, math.hypot(ahead, dy))
            values = tuple(random.normal(angles, 0.02))
            readings += separated(bp.Observation(time, f"s{n}", "tag", "bearing+elevation", values))
    listed = pitch if listed_pitch is None else listed_pitch
    return bp.Recording([s.replace(pitch=listed) for s in plan(CEILING).sensors], readings)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"pitch": 0, "sign": -1}, "above all the sensors"),
        ({"pitch": 0.5, "sign": -1}, "elevations seem to have the opposite sign"),
        ({"pitch": math.pi / 2, "listed_pitch": 0}, "look straight down"),
        ({"pitch": 0.5, "listed_pitch": -0.5}, "opposite sign of pitch"),
    ],
)
def test_arrays_with_another_convention(mistake, words):
    assert words in bp.check(arrays(**mistake), dimensions=3, quick=True)[0].message


def test_a_turned_array_is_told_its_real_orientation():
    recording = arrays(0.5)
    sensors = [s.replace(yaw=2, pitch=0, roll=1) if s.id == "s2" else s for s in recording.sensors]
    (finding,) = bp.check(recording.replace(sensors=sensors), dimensions=3, quick=True)
    angles = re.search(r"about (\S+), (\S+) and (\S+)\.", finding.message).groups()
    assert [*map(float, angles)] == pytest.approx([0, 0.5, 0], abs=0.05)


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (plan(CEILING), "one plane, at a height of about 3.0 m"),
        (plan(CEILING, vertical={"lowest": 0}), "vertical.highest"),
        (plan(CEILING, "range_difference"), "mirror image"),
        (plan(CEILING, "range+bearing"), "mirror image"),
        (plan(CEILING[:2], vertical=ROOM), "too few sensors"),
        (plan(STAGGERED[:3], "range_difference"), "too few sensors"),
        (plan([(0, 0, 3), (10, 0, 3), (10, 0, 1), (0, 0, 1)], vertical=ROOM), "upright plane"),
        (plan([(8 * x, 8 * y, z) for x, y, z in STAGGERED]), "nearly one height"),
        (plan(CEILING, "bearing", ROOM), "Bearings alone"),
    ],
)
def test_a_plan_is_told_why_height_cannot_be_known(site, words):
    (finding,) = bp.check(site)
    assert finding.kind == "geometry"
    assert words in finding.message


@pytest.mark.parametrize(
    "site",
    [
        plan(CEILING, vertical={"highest": 3}),
        plan([(x, y, 0) for x, y, _ in CEILING], vertical={"lowest": 0}),
        plan(CEILING, "range_difference", ROOM),
        plan([*CEILING, (5, 0, 0.3)]),
        plan(STAGGERED),
        plan([(8 * x, 8 * y, z) for x, y, z in STAGGERED], vertical=ROOM),
        plan(CEILING, "range+height"),
        plan(CEILING, "bearing+elevation"),
        plan(CEILING[:1], "range+bearing+elevation"),
    ],
)
def test_bounds_or_other_readings_settle_it(site):
    assert bp.check(site) == []


@pytest.mark.parametrize(("kind", "std"), [("range", 0.1), ("range_difference", 0.1 * 2**0.5)])
def test_in_the_middle_of_a_cube_the_bound_is_three_times_the_noise_over_root_eight(kind, std):
    corners = [(x, y, z) for x in (-5, 5) for y in (-5, 5) for z in (0, 10)]
    errors = expected_errors(plan(corners, kind, noise={"components": [{"std": std}]}))
    middle = errors.errors[abs(errors.y).argmin(), abs(errors.x).argmin()]
    assert middle == pytest.approx(0.3 / math.sqrt(8), rel=0.01)


def test_a_list_of_anchors_is_judged_for_its_kind_and_needs_heights(cli, tmp_path):
    (path := tmp_path / "plan.csv").write_text("id,x,y,z\na,0,0,3\nb,10,0,3\nc,5,8,3\n")
    assert "mirror image" in cli("check", path, "--dimensions", 3)[1]
    assert "too few" in cli("check", path, "--dimensions", 3, "--kind", "range_difference")[1]
    path.write_text("id,x,y,z\na,0,0,3\nb,10,0,\nc,5,8,3\n")
    status, _, errors = cli("check", path, "--dimensions", 3)
    assert status == 2
    assert "'b' has no z" in errors


@pytest.mark.parametrize(
    ("kind", "dimensions", "vertical", "words"),
    [
        ("position+height", 2, {}, "--dimensions 3"),
        ("position+height", 3, {"highest": 1}, "`vertical.highest` is 1 m"),
        ("position+height", 3, ROOM, None),
        ("position", 3, {}, "say nothing of a tag's height"),
    ],
)
def test_a_camera_that_sees_a_tag_rise(kind, dimensions, vertical, words):
    fixes = [
        (t, (t / 3, 2, 1.5 + math.sin(t))[: 2 + ("+" in kind)]) for t in np.arange(0, 20, 0.05)
    ]
    readings = [r for t, at in fixes for r in separated(bp.Observation(t, "s0", "tag", kind, at))]
    recording = bp.Recording(plan(CEILING[:1]).sensors, readings)
    findings = bp.check(recording, model=bp.Model(vertical=vertical), dimensions=dimensions)
    assert [words in each.message for each in findings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("name", "dimensions", "kinds"),
    [("util_tdoa2_const3_obs", 3, []), ("util_twr_obs", 2, ["geometry"])],
)
def test_a_real_drone_is_only_told_to_leave_the_plane(data, name, dimensions, kinds):
    recording = bp.load_recording(data / "recordings" / name)
    findings = bp.check(recording, dimensions=dimensions, quick=True)
    assert [each.kind for each in findings] == kinds
    assert all("--dimensions 3" in each.message for each in findings)


def test_differences_with_the_opposite_sign_are_named_live():
    site = installation(904, "TDOA in 3D", "sign")
    assert any(names_it(site.expected, findings) for findings in live(site))


def test_live_a_reading_of_several_kinds_is_split_and_an_unknown_reference_is_dropped():
    check = SlidingCheck(plan(CEILING))
    for now in (0, 4):
        check.add(bp.Observation(now, "s0", "tag", "range+elevation", (2, -0.5)), now)
        for kind in ("range_difference:s1", "range_difference:s9", "range_difference", "range:s1"):
            check.add(bp.Observation(now, "s0", "tag", kind, (1,)), now)
    assert [each.kind for each in check.window(4)] == [
        "range",
        "elevation",
        "range_difference:s1",
    ] * 2
