import json
import os
import signal
import time

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.graph import answers_by_slot, children, is_running, started, wait_until
from benchmarks.scenes import grid_site
from bp_tracking.api.configure import with_settings
from bp_tracking.site import save_site

QUICKLY = ("--rate", 100, "--processes", 2, "--no-check", "--no-live-check")


def finish(*arguments):
    with started(*arguments) as process:
        status, log = process.wait(180), process.log.read_text()
    assert status == 0, log
    assert "Traceback" not in log
    return log


@pytest.mark.parametrize("name", ["warehouse", "tunnel"])
def test_a_shipped_site(name, tmp_path):
    finish("run", name, "--duration", 10, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert set(summary["slots_reported"].values()) == {50}
    assert summary["disagreement"] <= 1e-6
    # The filter's random numbers follow the wall clock, and its first second is the uncertain one.
    from_bag, from_csv = bp.load_recording(tmp_path / "bag"), bp.load_recording(tmp_path)
    estimates = bp.load_estimates(tmp_path / "estimates.csv")
    assert bp.evaluate(estimates, from_bag.truth, after=from_bag.start + 1).rmse < 0.5
    assert list(from_bag.observations) == list(from_csv.observations)
    assert (tmp_path / "track.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "central"}, {"method": "flooding"}, {"consensus": "randomized-gossip"}],
)
def test_a_replay_at_any_rate_equals_the_offline_run(site, tmp_path, options):
    recording = bp.simulate(with_settings(site, timeout=5, **options), duration=12)
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    finish("replay", tmp_path / "bag", *QUICKLY, "--out", tmp_path / "out")
    assert bp.load_estimates(tmp_path / "out" / "estimates.csv") == bp.track(recording).estimates


@pytest.mark.parametrize(
    "options", [{"compression": "laplacian"}, {"method": "icf", "consensus": "standard"}]
)
def test_the_thrifty_methods_give_each_live_sensor_its_offline_estimates(site, tmp_path, options):
    recording, offline = bp.simulate(with_settings(site, timeout=5, **options), duration=4), []
    bp.save_recording(recording, tmp_path / "bag", bag=True)
    finish("replay", tmp_path / "bag", *QUICKLY, "--out", tmp_path / "out")
    bp.track(recording, on_report=offline.append)
    live = answers_by_slot(tmp_path / "out")
    for report in offline:
        ((_, *point),) = live[report.time][report.sensor]
        assert point == pytest.approx(report.estimates[0][2:4], abs=1e-5)


def test_the_real_robot_replayed_live(data, tmp_path):
    folder = data / "recordings" / "plaza2"
    recording = bp.load_recording(folder)
    model = bp.calibrate(recording, until=82)
    bp.save_model(model, tmp_path / "model.yaml")
    finish(
        "replay",
        folder,
        "--model",
        tmp_path / "model.yaml",
        "--rate",
        20,
        "--no-live-check",
        "--out",
        tmp_path / "out",
    )
    live = bp.load_estimates(tmp_path / "out" / "estimates.csv")
    offline = bp.track(recording, model=model, method="central").estimates
    live_error, offline_error = (
        bp.evaluate(e, recording.truth, after=82).rmse for e in (live, offline)
    )
    assert live_error == pytest.approx(offline_error, rel=0.05)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_leaves_a_readable_bag_and_no_process(site_file, tmp_path, stop):
    with started("run", site_file, "--duration", 600, "--out", tmp_path / "out") as process:
        wait_until(lambda: " error " in process.log.read_text())
        pids = children(process)
        process.send_signal(stop)
        assert process.wait(60) == (0 if stop == signal.SIGINT else -stop)
        wait_until(lambda: not any(map(is_running, pids)), 0 if stop == signal.SIGINT else 60)
        assert "Traceback" not in process.log.read_text()
    assert len(pids) == 2
    assert len(bp.load_recording(tmp_path / "out" / "bag").observations) > 0
    assert (tmp_path / "out" / "summary.json").exists()


def test_falling_behind_is_said_with_its_remedy_and_counted(site, tmp_path):
    save_site(with_settings(site, period=0.1, method="central"), tmp_path / "site.yaml")
    out = tmp_path / "out"
    with started("run", tmp_path / "site.yaml", "--duration", 600, "--out", out) as process:
        wait_until(lambda: " error " in process.log.read_text())
        sensors = min(children(process))
        os.kill(sensors, signal.SIGSTOP)
        time.sleep(3.5)  # more than the network may lag
        os.kill(sensors, signal.SIGCONT)
        wait_until(lambda: "falling behind" in process.log.read_text(), 10)
        assert "raise `period`" in process.log.read_text()
    assert 30 <= json.loads((out / "summary.json").read_text())["skipped_slots"] < 80


def test_respawn_brings_back_the_sensors_and_the_station(site_file, tmp_path):
    out = tmp_path / "out"
    with started("run", site_file, "--respawn", "--duration", 600, "--out", out) as process:
        wait_until(lambda: (out / "estimates.csv").exists() and len(children(process)) == 2)
        for pid, stop in zip(children(process), (signal.SIGKILL, signal.SIGTERM), strict=True):
            os.kill(pid, stop)
        again = out / "restart1" / "estimates.csv"
        wait_until(lambda: again.exists() and len(again.read_text().splitlines()) > 1)
        assert process.poll() is None


def test_sensors_killed_and_restarted_come_back_into_agreement(tmp_path):
    site_file = tmp_path / "site.yaml"
    # So many particles do not fit in a socket's buffer, and must be thinned for the newcomers.
    save_site(grid_site(3, 2, targets=3, particles=10_000), site_file)
    log = finish(
        "run",
        site_file,
        "--chaos",
        "--processes",
        "each",
        "--duration",
        20,
        "--out",
        tmp_path / "out",
    )
    assert (log.count("killing"), log.count("reviving")) == (3, 3)
    slots = list(answers_by_slot(tmp_path / "out").values())
    assert min(map(len, slots)) == 3
    assert len(slots[-1]) == 6
    assert len(set(slots[-1].values())) == 1
    assert all("s01" in answers for answers in slots)
    assert len(slots) == 100


def test_the_warehouse_loses_no_slot_to_a_rule_that_is_too_slow_for_real_time(tmp_path):
    finish("run", "warehouse", "--consensus", "metropolis", "--duration", 2, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (set(summary["slots_reported"].values()), summary["skipped_slots"]) == ({10}, 0)
    assert 0 < summary["pace"]["of_real_time"] <= 1


def test_the_tunnel_surveys_itself_and_then_tracks(tmp_path):
    finish("run", "tunnel", "--survey", "--duration", 8, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["survey"]["located"], summary["survey"]["rmse"] < 0.5) == (19, True)
    assert summary["disagreement"] <= 1e-6
    assert summary["median"] < 0.6


def test_a_fleet_locates_itself(tmp_path):
    finish("run", "fleet", "--duration", 4, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(summary["rmse_by_target"]) == 5
    assert summary["median"] < 0.4


def test_a_sensatag_is_tracked_through_the_driver_and_a_killed_reader(tmp_path):
    log = finish("run", "sensatag", "--chaos", "--duration", 14, "--out", tmp_path)
    assert log.count(": reading") == 2
    recording = bp.load_recording(tmp_path)
    times = recording.observations.times
    after_outage = times[1:][np.diff(times) > 1.5]
    assert len(after_outage) == 1
    estimates = bp.load_estimates(tmp_path / "estimates.csv")
    assert bp.evaluate(estimates, recording.truth, after=after_outage[0] + 1).median < 0.35
    assert ",cart,door,right," in (tmp_path / "events.csv").read_text()


def test_awkward_ids_work_on_the_graph(tmp_path):
    ids = ["007", "y", "AA:BB", "Tür 3"]
    site = grid_site(2, 2)
    site = site.replace(
        sensors=[sensor.replace(id=name) for sensor, name in zip(site.sensors, ids, strict=True)],
        simulation={"targets": [site.simulation.targets[0].replace(id="=1+1")]},
    )
    save_site(site, tmp_path / "site.yaml")
    finish("run", tmp_path / "site.yaml", "--duration", 2, "--out", tmp_path / "out")
    assert set(next(iter(answers_by_slot(tmp_path / "out").values()))) == set(ids)
    assert {e.target for e in bp.load_estimates(tmp_path / "out" / "estimates.csv")} == {"=1+1"}
