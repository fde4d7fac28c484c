import json
from collections import Counter

import bp_tracking as bp
from bp_tracking.evaluation.run_folder import RunFolder


def test_a_slot_is_written_once_the_slowest_sensor_is_past_it(tmp_path):
    site = bp.load_site("tunnel")
    slowest, *others = site.tracker_names()
    times = [site.tracking.end_of(slot) for slot in range(1, 8)]
    folder = RunFolder(tmp_path, site)
    for time in times[:4]:
        folder.add_truth(bp.TruePosition(time, "t", 1, 2))

    def report(sensor, time):
        estimate = bp.Estimate(time, "t", 1, 2, 0, 0, 1, 0, 1)
        folder.add_report(bp.Report(sensor, time, (estimate,), {"t": frozenset(others)}))

    def slots_written():
        return len((tmp_path / "estimates.csv").read_text().splitlines()) - 1

    for time in times:
        for sensor in others:
            report(sensor, time)
    assert slots_written() == 0
    for time in times[:3]:
        report(slowest, time)
    assert slots_written() == 2

    # Sensors go on predicting after the last input, which is not part of the run.
    for time in times[3:]:
        report(slowest, time)
    folder.close(Counter())
    assert slots_written() == 4
    assert set(json.loads((tmp_path / "summary.json").read_text())["slots_reported"].values()) == {
        4
    }


def test_slots_that_nobody_reported_are_counted_as_skipped(site, tmp_path):
    folder = RunFolder(tmp_path, site)
    folder.add_truth(bp.TruePosition(site.tracking.end_of(50), "t", 1, 2))
    for time in map(site.tracking.end_of, [*range(1, 11), *range(31, 41)]):
        for sensor in site.tracker_names():
            folder.add_report(bp.Report(sensor, time, (bp.Estimate(time, "t", *[1] * 7),), {}))
    text = folder.close(Counter())
    assert json.loads((tmp_path / "summary.json").read_text())["skipped_slots"] == 30
    assert "0 of 6 sensors" in text
    assert "raise `period`" in text


def test_a_sensor_that_reports_but_never_has_a_track_is_named(site, tmp_path):
    folder, time = RunFolder(tmp_path, site), site.tracking.end_of(1)
    folder.add_truth(bp.TruePosition(time, "t", 1, 2))
    for sensor in site.tracker_names():
        estimates = (bp.Estimate(time, "t", *[1] * 7),) * (sensor != "s03")
        folder.add_report(bp.Report(sensor, time, estimates, {}))
    assert "never had a track         s03: " in folder.close(Counter())
