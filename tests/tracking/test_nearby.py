"""The promises of docs/many-targets.md, at a smaller scale than `./bp benchmark` tries them."""

from dataclasses import replace
from unittest.mock import patch

import pytest

import bp_tracking as bp
from benchmarks.audit import deep_size
from benchmarks.flights import lifted
from benchmarks.hall import slots_lost_to_a_death, slots_to_merge
from benchmarks.nearby_schedules import audit_nearby_schedule, holders_by_slot, longest_gap
from benchmarks.scenes import grid_site, hall_site, reports_of, run, score
from bp_tracking.api.configure import configure, with_settings
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking.protocol.nearby import custody
from bp_tracking.wire.cdr import size_of

NEARBY = {"scope": "nearby", "particles": 200}


@pytest.fixture(scope="module")
def walk():
    return bp.simulate(grid_site(4, 2, targets=2, **NEARBY), duration=8)


def estimates_of(reports):
    return sorted(estimate for report in reports for estimate in report.estimates)


def sole_holders(reports, site, target):
    holders = holders_by_slot(reports, site)[target]
    assert [len(holders[slot]) for slot in range(1, max(holders) + 1)] == [1] * max(holders)
    return [holders[slot][0] for slot in sorted(holders)]


def test_hand_overs_leave_the_central_filters_estimates_bit_for_bit(walk):
    reports = run(walk)
    assert len(set(sole_holders(reports, walk.site, "t0"))) >= 2
    assert estimates_of(reports) == estimates_of(run(walk, method="central"))


@pytest.mark.parametrize("kind", ["range", "range_difference"])
def test_three_dimensions(kind):
    site = lifted(grid_site(4, 2, scope="nearby"), kind)
    recording = bp.simulate(site, duration=8)
    reports = run(recording)
    assert len(set(sole_holders(reports, site, "t0"))) >= 2
    assert all(estimate.vertical for estimate in estimates_of(reports))
    central = score(run(recording, method="central"), recording, 1)
    assert score(reports, recording, 1).rmse <= 1.05 * central.rmse


def test_a_tags_holder_is_a_sensor_that_reads_it():
    site = hall_site(4, 4, tags=4, particles=200)
    reports = run(bp.simulate(site, duration=10))
    held = [(r.sensor, r.contributors[e.target]) for r in reports for e in r.estimates]
    assert len(held) == 200
    assert all(sensor in readers for sensor, readers in held)


def test_a_standby_carries_on_the_track_of_a_dead_holder(walk):
    holder = sole_holders(run(walk), walk.site, "t0")[12]
    network = SimulatedNetwork(walk.site, bp.Faults(outages=[bp.Outage(sensor=holder, start=2.3)]))
    reports = reports_of(network, walk)
    assert longest_gap(holders_by_slot(reports, walk.site)["t0"], range(1, 41)) == 0
    assert network.counters["take_overs"] == 1
    later = [e for e in estimates_of(reports) if e.target == "t0" and 2 < e.time < 3.5]
    assert all(e.status == "confirmed" and e.vx > 0.7 for e in later)


def test_a_track_starts_anew_when_holder_and_standby_die(walk):
    outages = [bp.Outage(sensor=name, start=1.1) for name in ("s00", "s01", "s04")]
    reports = run(walk, bp.Faults(outages=outages))
    assert 0 < longest_gap(holders_by_slot(reports, walk.site)["t0"], range(1, 41)) <= 3


def test_a_death_costs_at_most_three_slots():
    assert max(slots_lost_to_a_death(4, side=3, duration=4)) <= 3


def test_two_tracks_merge_after_a_partition():
    doubled, slots = slots_to_merge(0, side=2)
    assert doubled >= 4
    assert slots <= 3


def test_a_fifth_of_messages_lost(walk):
    reports = run(walk, bp.Faults(loss=0.2))
    assert score(reports, walk, 1).rmse <= 1.15 * score(run(walk), walk, 1).rmse
    assert len(sole_holders(reports, walk.site, "t0")) == 40


@pytest.mark.parametrize("seed", range(6))
def test_a_random_schedule_breaks_no_promise(seed):
    outcome = audit_nearby_schedule(seed)
    assert outcome.breaches == []
    assert outcome.counts["readings"] > 0


def test_the_audit_notices_a_checkpoint_that_is_given_a_slot_again():
    to_take_over = custody.Standby.to_take_over

    def again(standby, slot, heard, holders):
        taken = to_take_over(standby, slot, heard, holders)
        return {t: replace(c, since=[*c.since, heard.bulletins]) for t, c in taken.items()}

    with patch.object(custody.Standby, "to_take_over", again):
        assert "counted twice" in audit_nearby_schedule(0).breaches[0]


def test_a_sensor_is_the_same_whatever_lies_far_from_it():
    def corner(columns):
        site, sent = hall_site(columns, 2, tags=2, particles=100), []
        recording = bp.simulate(site, duration=2)
        network = SimulatedNetwork(site, on_send=lambda m: m.sender == "a000" and sent.append(m))
        reports_of(network, recording)
        return sum(map(size_of, sent)), deep_size(network.trackers["a000"])

    assert corner(40) == pytest.approx(corner(8), rel=0.1)


def flooded(recording, sensors, count):
    junk = [
        bp.Observation(round(0.2 * slot - 0.1, 1), sensor, f"{slot}-{n}", "range", (3.0,))
        for slot in range(5, 40)
        for sensor in sensors
        for n in range(count)
    ]
    readings = [*recording.observations, *junk]
    return bp.Recording(recording.sensors, readings, recording.truth, site=recording.site)


def test_a_flood_of_ids_displaces_no_track_and_fills_no_memory(walk):
    site, sizes = with_settings(walk.site, max_targets=2, particles=100), []
    for count in (10, 60):
        network = SimulatedNetwork(site)
        reports = reports_of(network, flooded(walk, [each.id for each in site.sensors], count))
        holders = sole_holders(reports, site, "t0")
        assert len(holders) == 40
        assert len(set(holders)) >= 2  # it is handed to sensors that are full
        assert max(len(report.estimates) for report in reports) <= 4
        sizes.append(max(map(deep_size, network.trackers.values())))
    assert sizes[1] < 1.3 * sizes[0]


@pytest.mark.parametrize(("scope", "advice"), [("site", "or set .* nearby"), ("nearby", "from 1$")])
def test_the_tags_that_are_left_out_are_named(scope, advice):
    site = grid_site(2, 1, targets=3, particles=50, max_targets=1, scope=scope)
    with pytest.warns(InputWarning, match=f"no room for the tags .*max_targets.*{advice}") as told:
        result = bp.track(bp.simulate(site, duration=2), check=False)
    tracked = {estimate.target for estimate in result.estimates}
    assert f"[{', '.join(sorted({'t0', 't1', 't2'} - tracked))}]" in str(told[0].message)


def test_hops_follow_the_sensing_range_or_else_the_readings():
    site = hall_site(6, 6)
    farther = site.replace(model={"detection": {"range": 24}})
    assert (site.hops(), farther.hops()) == (2, 3)
    bare = bp.Recording(site.sensors, bp.simulate(site, duration=0.4).observations)
    assert configure(bare, scope="nearby", radius=16).tracking.hops == 2


def test_a_method_that_needs_the_whole_site_is_refused(walk):
    with pytest.raises(InputError, match="scope: nearby has its own exchange; flooding needs"):
        bp.track(walk, method="flooding", check=False)


def test_the_shipped_hall_is_the_benchmarks():
    assert bp.load_site("hall") == hall_site(period=0.5)


@pytest.mark.parametrize("kind", ["range", "range_difference"])
def test_a_surveyed_position_reaches_the_holder(kind):
    site = lifted(grid_site(3, 2, **NEARBY), kind, dimensions=2)
    recording = bp.simulate(site, duration=2)
    network = SimulatedNetwork(site.replace(sensors=[s.replace(x=s.x + 1) for s in site.sensors]))
    for sensor in site.sensors:
        network.trackers[sensor.id].move_to(sensor)
    assert estimates_of(reports_of(network, recording)) == estimates_of(run(recording))
