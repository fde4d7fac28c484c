from benchmarks.scenes import run
from bp_tracking import Faults, Outage, Partition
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
