"""The promises of docs/performance.md, at a smaller scale than `./bp benchmark` tries them."""

import itertools
from unittest.mock import patch

import pytest

import bp_tracking as bp
from benchmarks import faults
from benchmarks.audit import Audit
from benchmarks.scenes import grid_site, reports_of, run, score, slots_to_agree
from benchmarks.schedules import audit_schedule
from bp_tracking.api.configure import with_settings
from bp_tracking.consensus import RULES
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking.protocol import sensor
from bp_tracking.tracking.protocol.fusion import tree
from bp_tracking.wire.cdr import size_of

METHODS = [{"method": "flooding"}, *({"consensus": rule} for rule in RULES)]


@pytest.mark.parametrize("seed", range(30))
def test_a_random_schedule_breaks_no_promise(seed):
    outcome = audit_schedule(seed)
    assert outcome.breaches == []
    assert outcome.totals_checked > 0
    assert outcome.agreed_at_end


@pytest.mark.parametrize("options", METHODS[:3], ids=lambda options: "".join(options.values()))
def test_reordering_across_a_healing_split_starts_no_storm(site, options):
    recording, sent = bp.simulate(with_settings(site, **options), duration=3), itertools.count()
    trouble = bp.Faults(
        loss=0.05, jitter=0.02, partitions=[bp.Partition(sensors=["s04"], start=0.5, stop=2)]
    )

    def count(_):
        assert next(sent) < 12_000

    reports = reports_of(SimulatedNetwork(recording.site, trouble, count), recording)
    assert slots_to_agree(reports, recording, [s.id for s in site.sensors], 2.6) == 0


def test_the_audit_notices_sensors_that_trust_their_particles():
    with patch.object(sensor, "digest_of", lambda tracks: 0):
        breaches = [breach for seed in range(4) for breach in audit_schedule(seed).breaches]
    assert any("other particles" in breach for breach in breaches)


def test_the_audit_notices_double_counting():
    add_up = tree.add_up

    def doubled(parts, limit):
        total = add_up(parts, limit)
        return {
            t: e._replace(log_likelihood=2 * e[2]) if e[2] is not None else e
            for t, e in total.items()
        }

    with patch.object(tree, "add_up", doubled):
        assert "each contributor once" in audit_schedule(2).breaches[0]


@pytest.mark.parametrize("burst", [1, 4])
def test_a_fifth_of_messages_lost(burst):
    ratio, share, _ = faults.under_loss(0, burst, duration=8)
    assert ratio <= 1.15
    assert share >= 0.99


@pytest.mark.parametrize(
    "victims", [["s01"], ["s09"], ["s01", "s03", "s09", "s10", "s15", "s17", "s21", "s22"]]
)
def test_survivors_agree(victims):
    assert faults.after_deaths(victims)[0] <= 3


def test_a_lone_survivor_goes_on_with_honest_doubt():
    assert faults.lone_survivor(0).coverage >= 0.85


def test_a_partition_heals():
    slots, west, east = faults.across_partition(0)
    assert slots <= 3
    assert min(west, east) >= 0.85


@pytest.mark.parametrize(("down", "up"), [(1, 1.05), (1, 3.1), (0, 2)])
@pytest.mark.parametrize("victim", ["s01", "s08"])
def test_a_restarted_or_late_sensor_joins(victim, down, up):
    assert faults.after_restart(victim, down, up) <= 3


def test_many_particles_are_thinned_for_transfer_and_all_still_agree():
    recording, sizes = bp.simulate(grid_site(3, 2, targets=3, particles=10_000), duration=3), []
    restart = bp.Faults(outages=[bp.Outage(sensor="s02", start=1, stop=2)])
    network = SimulatedNetwork(
        recording.site, restart, lambda m: m.particles and sizes.append(size_of(m))
    )
    with Audit().watching(exact=True) as audit:
        reports = reports_of(network, recording)
    assert audit.breaches == []
    assert 50_000 < max(sizes) < 64_000
    assert slots_to_agree(reports, recording, network.trackers, 2) == 0
    assert score(reports, recording, skip=2).rmse < 0.4


def test_other_arithmetic_is_repaired():
    slots, repairs = faults.with_other_arithmetic(0)
    assert slots == 0
    assert repairs >= 19


# s01 is off from a track's birth, and s10 sticks where it can drag the track along its ring.
@pytest.mark.parametrize(("name", "fault", "seed"), [("s10", "stuck", 8), ("s01", "10 m off", 0)])
def test_a_bad_sensor_is_named_and_does_little_harm(name, fault, seed):
    bad, clean, named = faults.with_bad_sensor(name, fault, seed)
    assert bad.rmse <= 1.5 * clean.rmse
    assert named == {name}


def test_one_way_links_are_routed_around(recording):
    one_way = bp.Faults(one_way=[("s00", "s01"), ("s05", "s02")])
    late = [report for report in run(recording, one_way) if report.time > 2]
    clean = {report.time: report.contributors for report in run(recording)}
    assert all(report.contributors == clean[report.time] for report in late)
    assert score(late, recording).disagreement == 0


@pytest.mark.parametrize("options", METHODS, ids=lambda options: "".join(options.values()))
def test_other_methods_carry_on_through_loss_death_and_restart(recording, options):
    trouble = bp.Faults(loss=0.2, outages=[bp.Outage(sensor="s00", start=1, stop=3)])
    reports = run(recording, trouble, **options)
    assert slots_to_agree(reports, recording, [s.id for s in recording.sensors], 4) == 0
    assert score([r for r in reports if r.sensor != "s00"], recording, skip=1).rmse < 0.5


def test_an_overloaded_network_skips_slots_together(site):
    recording = bp.simulate(site, duration=30)
    reports = run(recording, bp.Faults(delay=0.06))
    assert max(report.latency for report in reports) < 6
    assert len({report.time for report in reports}) < 150
    assert score(reports, recording).disagreement == 0
