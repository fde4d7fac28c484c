from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.flights import lifted
from benchmarks.scenes import grid_site, reports_of, run
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking.protocol.nearby.sensor import NearbySensor
from bp_tracking.wire.cdr import CODEC, serialize, typestore
from bp_tracking.wire.relay import read_relay, write_message

SITE = grid_site(3, 2, particles=150, scope="nearby")


def over_the_wire(relay):
    data = serialize(write_message(CODEC, relay))
    return typestore().deserialize_cdr(data, "bp_tracking_msgs/msg/Relay")


@pytest.mark.parametrize("site", [SITE, lifted(SITE, "range_difference")], ids=["plane", "tdoa"])
def test_serializing_every_message_changes_no_estimate(site, monkeypatch):
    recording = bp.simulate(site, duration=5)
    faults = bp.Faults(outages=[bp.Outage(sensor="s01", start=4)])
    direct, receive = run(recording, faults), NearbySensor.receive
    monkeypatch.setattr(
        NearbySensor, "receive", lambda to, m: receive(to, read_relay(over_the_wire(m), to.name))
    )
    network = SimulatedNetwork(site, faults)
    assert reports_of(network, recording) == direct
    assert network.counters["hand_overs"]
    assert network.counters["take_overs"]


@pytest.fixture(scope="module")
def first_slot():
    """What s00 hears in the slot in which it starts a track, and its own readings."""
    recording, sent = bp.simulate(SITE, duration=0.2), []
    reports_of(SimulatedNetwork(SITE, on_send=sent.append), recording)
    heard = [relay for relay in sent if relay.sender in ("s01", "s03") and relay.bulletins]
    return heard, [reading for reading in recording.observations if reading.sensor == "s00"]


@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=8), st.booleans())
def test_a_damaged_bulletin_is_refused_or_harmless(first_slot, at, damage, is_cut):
    (sensor,), (heard, readings) = SITE.trackers(["s00"]), first_slot
    sensor.step(0.1, 0)
    for reading in readings:
        sensor.observe(reading)
    for relay in heard:
        message = over_the_wire(relay)
        data, start = message.bulletins.tobytes(), at % len(message.bulletins)
        data = data[:start] + damage + data[start + len(damage) :] * (not is_cut)
        with suppress(ValueError):
            damaged = replace(message, bulletins=np.frombuffer(data, np.uint8))
            sensor.receive(read_relay(damaged, "s00"))
    reports = [r for n in range(60) for r in sensor.step(0.22, n / 10).reports]
    assert len(reports) == 1
    assert all(np.isfinite(estimate[2:]).all() for estimate in reports[0].estimates)
