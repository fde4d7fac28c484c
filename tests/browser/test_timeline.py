import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.api.viewing import prepare_timeline
from bp_tracking.browser.timeline import Timeline


def straight(times):
    return [bp.Estimate(time, "t0", 2 * time, 4, 2, 0, 0.01, 0, 0.01) for time in times]


def test_a_moment_shows_nothing_from_later_and_no_track_that_has_ended(site, recording):
    twice = straight([0.2 * n for n in range(1, 16)]) * 2  # as node_estimates.csv has them
    timeline = Timeline(site, recording, twice, [])
    trails = [timeline.snapshot(t - timeline.start).trails for t in (0.1, 1.1, 3.3, 4.0)]
    assert [len(each.get("t0", ())) for each in trails] == [0, 5, 15, 0]


def test_a_zone_is_occupied_while_a_tag_is_inside(site, recording):
    site = site.replace(zones=[{"id": "dock", "box": [3, 0, 7, 8], "dwell": 0}])
    timeline = Timeline(site, recording, straight([0.2 * n for n in range(30)]), [])
    assert [timeline.snapshot(t).occupied for t in (1, 2.5, 5)] == [set(), {"dock"}, set()]


def test_estimates_on_another_clock_are_refused(recording):
    with pytest.raises(bp.InputError, match="no estimate lies within the recording"):
        prepare_timeline(recording, straight([1e9, 1e9 + 1]))


def test_a_page_is_not_written_over(cli, folder, tmp_path):
    (page := tmp_path / "page.html").write_text("mine")
    assert cli("view", folder, "--out", page)[0] == 2
    assert page.read_text() == "mine"


def test_estimates_with_heights_are_shown_and_checked_in_three_dimensions():
    flight = bp.simulate("drone", duration=15)
    bare = bp.Recording(flight.sensors, flight.observations)
    assert any("dimensions" in finding.message for finding in bp.check(bare))
    estimates = [bp.Estimate.of(*p[:2], p[2:], np.zeros(3), np.eye(3)) for p in flight.truth]
    timeline = prepare_timeline(bare, estimates)
    assert timeline.site.tracking.dimensions == 3
    assert not any("dimensions" in notice.text for notice in timeline.notices)
