"""One sensor, or two, driven by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.audit import deep_size
from benchmarks.scenes import grid_site
from bp_tracking.consensus.spanning_tree import TreePosition
from bp_tracking.models import Observation
from bp_tracking.tracking.filter.evidence import Evidence, SlotEvidence
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.filter.sighting import Sighting


def reading(time, target="t", values=(5.0,), kind="range"):
    return Observation(time, "s00", target, kind, values)


class Pair:
    """Two sensors with one-second slots, on a perfect link."""

    def __init__(self, **settings):
        self.sensors = grid_site(2, 1, period=1.0, particles=50, **settings).trackers()
        self.first, self.sent, self.uptime = self.sensors[0], [], 0.0
        self.at(100.5)

    def at(self, now):
        """Set the clock, exchange until quiet, and return the first sensor's reports."""
        reports, self.uptime = [], self.uptime + 0.01
        for _ in range(20):
            for sensor, other in (self.sensors, self.sensors[::-1]):
                output = sensor.step(now, self.uptime)
                self.sent += output.messages
                reports += output.reports if sensor is self.first else []
                for message in output.messages:
                    other.receive(message)
        return reports


@pytest.fixture
def pair():
    return Pair()


@pytest.mark.parametrize(
    "bad",
    [
        reading(101, values=(math.nan,)),
        reading(101, values=(math.inf,)),
        reading(101, values=(-1.0,)),
        reading(101, values=(1e9,)),
        reading(101, values=(400.0,), kind="rss"),
        reading(101, values=()),
        reading(101, values=(1.0, 2.0)),
        reading(101, kind="smell"),
        reading(math.nan),
        reading(101, target=""),
        reading(101, target="x" * 65),
        reading(101, target="a\x1b[2J"),
    ],
)
def test_a_bad_reading_is_counted_and_never_forwarded(pair, bad):
    pair.first.observe(bad)
    assert pair.at(101.5)[0].estimates == ()
    assert pair.first.counters == {"dropped_invalid": 1}
    assert not any(message.tally and message.tally.evidence for message in pair.sent)


def test_a_late_reading_is_used_within_the_window_and_counted_beyond_it():
    pair = Pair(late_window=2.0)
    pair.at(104.5)
    for time, target in ((102.5, "within"), (102.0, "beyond"), (900, "future")):
        pair.first.observe(reading(time, target))
    assert [estimate.target for estimate in pair.at(105.5)[0].estimates] == ["within"]
    assert pair.first.counters == {"used_late": 1, "dropped_late": 1, "dropped_future": 1}
    assert pair.first.counters["clock_resets"] == 0


def test_the_order_of_arrival_and_repeats_change_nothing():
    readings = [reading(100.6, values=(5.0,)), reading(100.9, values=(5.2,)), reading(101.7)]
    results = []
    for arrival in (readings, readings[::-1] * 2):
        pair = Pair()
        for each in arrival:
            pair.first.observe(each)
        reports = pair.at(101.5)
        pair.first.observe(arrival[1] if arrival is not readings else reading(500))
        results.append([report.estimates for report in reports + pair.at(102.5)])
    assert results[0] == results[1]
    assert pair.first.counters["dropped_duplicate"] == 4


def test_a_clock_that_goes_back_resets_cleanly(pair):
    runs = []
    for _ in range(2):
        pair.at(100.5)
        pair.first.observe(reading(101))
        runs.append([report.estimates for report in pair.at(105.5)])
    assert runs[0] == runs[1]
    assert len(runs[0]) == 5
    assert pair.first.counters["clock_resets"] == 1


def test_a_paused_or_stuttering_clock_just_waits(pair):
    pair.first.observe(reading(101))
    pair.at(101.5)
    pair.uptime += 1000
    assert pair.at(101.5) == pair.at(100.9) == []
    (report,) = pair.at(102.5)
    assert report.estimates
    assert report.neighbours == ("s01",)
    assert not pair.first.counters


def test_a_flood_of_target_ids_is_bounded_and_spares_the_tracked_target():
    pair = Pair(max_targets=4)
    pair.first.observe(reading(101, "zebra"))
    pair.at(101.5)
    for slot in range(102, 106):
        for number in range(3000):
            pair.first.observe(reading(slot, f"ghost{slot}-{number}"))
        pair.first.observe(reading(slot, "zebra"))
        (report,) = pair.at(slot + 0.5)
        assert len(report.estimates) == 4
        assert report.contributors["zebra"] == {"s00"}
    assert pair.first.counters["dropped_target_limit"] == 4 * 3000 - 3
    assert max(len(message.tally.evidence) for message in pair.sent if message.tally) == 4
    assert deep_size(pair.first) < 200_000


def tally(**fields):
    return SlotEvidence(100, {"t": Evidence(frozenset(["s01"]), **fields)})


def particles(states, last_seen=100):
    return {"t": ParticleSet((0, 0), np.asarray(states, np.float32), last_seen)}


@pytest.mark.parametrize(
    ("changes", "counter"),
    [
        ({"sender": "stranger"}, "dropped_foreign"),
        ({"settings": 1}, "dropped_foreign"),
        ({"clock": 10**6}, "dropped_clock"),
        ({"slot": 10**6}, "dropped_clock"),
        ({"tree": TreePosition(2**32 - 1, "s01")}, "dropped_malformed"),
        ({"tally": tally(log_likelihood=np.zeros(49, int))}, "dropped_malformed"),
        ({"tally": tally(sightings=(Sighting(math.nan, 1, 0, 0, 0),))}, "dropped_malformed"),
        ({"tally": tally(sightings=(Sighting(1, 0, 0, 0, 0),))}, "dropped_malformed"),
        ({"tally": tally(sightings=(Sighting(1, 1, 0, 0, 0),) * 7)}, "dropped_malformed"),
        ({"tally": tally(sightings=(Sighting(1, 1, 0, 0, 0, interval=-1),))}, "dropped_malformed"),
        ({"tally": SlotEvidence(10**9)}, "dropped_malformed"),
        (
            {"tally": SlotEvidence(100, {str(n): Evidence() for n in range(65)})},
            "dropped_malformed",
        ),
        ({"tally": SlotEvidence(100, readings={"s01": ()})}, "dropped_malformed"),
        ({"particles": particles(np.full((7, 50), np.nan))}, "dropped_malformed"),
        ({"particles": particles(np.zeros((7, 5000)))}, "dropped_malformed"),
        ({"particles": particles(np.zeros((7, 50)), last_seen=10**9)}, "dropped_malformed"),
        ({"particles": particles(np.full((7, 50), -1.0))}, "dropped_malformed"),
    ],
)
def test_a_bad_message_is_counted_and_changes_nothing(pair, changes, counter):
    genuine = next(message for message in pair.sent if message.sender == "s01")
    pair.first.receive(replace(genuine, **{"digest": 1, "sequence": 99, **changes}))
    (report,) = pair.at(101.5)
    assert report.estimates == ()
    assert pair.first.counters == {counter: 1}


def test_sensors_with_different_settings_ignore_each_other():
    pair = Pair()
    (pair.sensors[1],) = grid_site(2, 1, period=1.0, particles=60).trackers(["s01"])
    pair.at(101.5)
    assert pair.first.counters["dropped_foreign"] > 0
