import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.flights import lifted
from benchmarks.scenes import reports_of, run
from bp_tracking.api.configure import with_settings
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.tracking import Message, Sensor
from bp_tracking.tracking.filter.evidence import Evidence, SlotEvidence
from bp_tracking.wire.belief import read_belief, write_belief
from bp_tracking.wire.cdr import CODEC, serialize, size_of, typestore
from bp_tracking.wire.codec import read_track_report, read_track_report_3d
from bp_tracking.wire.topics import token

BELIEF = "bp_tracking_msgs/msg/Belief"
METHODS = [
    {},
    {"method": "flooding"},
    {"consensus": "standard"},
    {"compression": "polynomial"},
    {"compression": "top-m", "consensus": "randomized-gossip", "iterations": 3},
    {"compression": "set-membership", "consensus": "metropolis", "iterations": 3},
    {"method": "icf"},
    {"method": "kcf", "iterations": 2},
]


def to_bytes(message):
    return serialize(write_belief(CODEC, message))


def from_bytes(data):
    return read_belief(typestore().deserialize_cdr(data, BELIEF))


@given(
    st.sets(
        st.lists(
            st.sampled_from(["id", "x", "_", "0", "3a", ":", "ü", "5f"]), min_size=1, max_size=5
        ).map("".join),
        min_size=20,
    )
)
def test_ids_become_valid_and_distinct_names(ids):
    tokens = {token(name) for name in ids}
    assert len(tokens) == len(ids)
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) for name in tokens)


def test_the_documented_names():
    assert [token(name) for name in ("dock_1", "007", "A:B")] == ["dock_1", "id_007", "id_A_3aB"]


@pytest.mark.parametrize(
    ("options", "in_space"),
    [*((each, None) for each in METHODS), ({}, "range_difference"), ({}, "bearing+elevation")],
    ids=str,
)
def test_serializing_every_message_changes_no_estimate(site, options, in_space, monkeypatch):
    if in_space:
        site = lifted(site, in_space)
    elif options.get("method") == "icf":
        site = site.replace(simulation=site.simulation.replace(kind="bearing"))
    recording = bp.simulate(site, duration=2.4)
    faults = bp.Faults(outages=[bp.Outage(sensor="s01", start=0.5, stop=1.5)])
    direct, receive = run(recording, faults, **options), Sensor.receive
    monkeypatch.setattr(
        Sensor, "receive", lambda s, message: receive(s, from_bytes(to_bytes(message)))
    )
    assert run(recording, faults, **options) == direct


def test_a_report_keeps_its_statuses_and_an_unknown_one_is_not_trusted(recording):
    report = run(recording, method="central")[-1]
    (estimate,) = report.estimates
    message = CODEC.track_report(replace(report, estimates=(estimate.with_status("coasting"),)), "")
    message = typestore().deserialize_cdr(serialize(message), "bp_tracking_msgs/msg/TrackReport")
    assert read_track_report(message).estimates[0].status == "coasting"
    for statuses in ([], ["sure"]):
        (read,) = read_track_report(replace(message, statuses=statuses)).estimates
        assert (read, read.status) == (estimate, "tentative")


def test_a_report_keeps_its_heights_and_invents_none(recording):
    report = run(recording, method="central")[-1]
    estimates = (bp.Estimate.of(report.time, "up", (1, 2, 3), (4, 5, 6), np.eye(3) + 0.5),)
    report = replace(report, estimates=estimates + report.estimates)
    data = serialize(CODEC.track_report_3d(report, ""))
    message = typestore().deserialize_cdr(data, "bp_tracking_msgs/msg/TrackReport3D")
    assert read_track_report_3d(message).estimates == report.estimates
    assert [e.z for e in read_track_report_3d(replace(message, heights=[])).estimates] == [None] * 2


@pytest.mark.parametrize(("span", "width"), [(255, 1), (256, 2), (65_535, 2), (65_536, 4)])
def test_a_vector_takes_the_fewest_bytes_that_hold_it_exactly(span, width):
    values = np.linspace(7, 7 + span, 1000).astype(np.int64)
    tally = SlotEvidence(0, {"t": Evidence(log_likelihood=values)})
    message = Message(sender="a", settings=0, sequence=0, clock=0, slot=0, digest=0, tally=tally)
    assert size_of(message) // 1000 == width
    received = from_bytes(to_bytes(message)).tally.evidence["t"].log_likelihood
    assert np.array_equal(received, values)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_corrupted_bytes_never_crash_a_sensor_or_reach_its_output_as_nan(
    site, options, monkeypatch
):
    generator, receive, refused = np.random.default_rng(0), Sensor.receive, []

    def corrupting(sensor, message):
        data = bytearray(to_bytes(message))
        if generator.random() < 0.1:
            data[generator.integers(4, min(len(data), 400))] = generator.choice([0, 1, 127, 255])
        try:
            belief = typestore().deserialize_cdr(bytes(data), BELIEF)
        except Exception:  # DDS would have dropped it
            return
        try:
            receive(sensor, read_belief(belief))
        except ValueError:
            refused.append(data)

    monkeypatch.setattr(Sensor, "receive", corrupting)
    recording = bp.simulate(with_settings(site, **options), duration=4)
    network = SimulatedNetwork(recording.site)
    estimates = [e[2:] for report in reports_of(network, recording) for e in report.estimates]
    assert len(estimates) > 60
    assert np.isfinite(estimates).all()
    assert len(refused) + network.counters["dropped_malformed"] > 0
