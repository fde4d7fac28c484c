import pytest

from benchmarks.scenes import grid_site, run
from bp_tracking import Faults, Outage, Partition, simulate
from bp_tracking.ros.display.overview import Overview


def followed(recording, faults):
    overview, reports = Overview(recording.site), []
    for report in run(recording, faults):
        overview.add_report(report.sensor, report)
        if report is overview.newest:
            reports.append(report)
    return reports


def test_poses_come_from_the_larger_side_of_a_split_though_a_lone_sensor_is_quicker(recording):
    reports = followed(recording, Faults(partitions=[Partition(sensors=["s00"], start=1)]))
    assert len(reports) == 30
    assert "s00" not in {report.sensor for report in reports if report.time > 2}


def test_poses_go_on_when_the_sensor_they_came_from_dies(recording):
    reports = followed(recording, Faults(outages=[Outage(sensor="s00", start=2)]))
    assert reports[5].sensor == "s00"
    assert len(reports) == 30


@pytest.fixture(params=[False, True], ids=["by_name", "reversed"])
def joined(request):
    """Run `nearby`, give an overview each slot's reports in some order, and see what it shows."""

    def show(faults):
        site = grid_site(4, 2, targets=2, particles=100, scope="nearby")
        reports = run(simulate(site, duration=5), faults)
        reports.sort(key=lambda report: report.sensor, reverse=request.param)
        overview, shown, answers = Overview(site), [], set()
        for report in sorted(reports, key=lambda report: report.time):
            overview.add_report(report.sensor, report)
            shown += overview.fresh
            answers.add(overview.answers())
        return shown, answers

    return show


def test_the_holders_reports_are_joined_with_each_pose_once(joined):
    shown, answers = joined(None)
    assert len(shown) == len({(e.time, e.target) for e in shown}) == 50
    assert answers == {1}


def test_a_lone_sensors_guess_does_not_replace_a_holders_track(joined):
    shown, answers = joined(Faults(partitions=[Partition(sensors=["s05"], start=1)]))
    assert {e.status for e in shown if e.time > 1 and e.target == "t0"} == {"confirmed"}
    assert answers == {1, 2}
