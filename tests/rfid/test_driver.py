"""The driver over real sockets: on our simulated reader, llrpkit's emulator, and rude servers."""

import asyncio
import re
import socket
import threading
from collections import Counter
from contextlib import contextmanager

import pytest

import bp_tracking as bp
from benchmarks.graph import wait_until
from bp_tracking.rfid.counting import ReadCounter
from bp_tracking.rfid.driver import Driver
from bp_tracking.rfid.inventory import Read, ro_spec
from bp_tracking.rfid.llrp import MessageType, ParameterType, encode_message, encode_parameter
from bp_tracking.rfid.schema import Rfid
from bp_tracking.simulation.reader import STALE_EPC, Quirks, SimulatedReader

SITE = bp.load_site("sensatag")
CONFIG, EPCS = SITE.rfid, SITE.rfid.tags


@contextmanager
def running(work):
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def driving(config, port):
    windows = []
    driver = Driver(config.replace(reader=f"127.0.0.1:{port}"), 0.1, windows.append)
    with running(driver.run):
        yield driver, windows


def totals(windows):
    counts, rounds = Counter(), Counter()
    for reading in (reading for window in list(windows) for reading in window.observations):
        counts[reading.sensor] += reading.values[0]
        rounds[reading.sensor] += reading.values[-1]
    return counts, rounds


@pytest.mark.parametrize(
    ("limits", "masks"),
    [
        ({}, ()),
        ({"most_specs": 1}, ()),
        ({"most_masks": 1}, ("E28011", "E28012")),
        ({"deletes_all": False, "most_specs": 1, "holds_reports": False}, ("E2", "30")),
    ],
)
def test_counts_follow_the_curve_whatever_the_readers_limits(limits, masks):
    reader = SimulatedReader(SITE, lambda: {"cart": (0.82, 0.5)}, quirks=Quirks(**limits))
    with (
        running(reader.run),
        driving(CONFIG.replace(masks=masks), reader.port) as (driver, windows),
    ):
        wait_until(lambda: totals(windows)[1]["tag00"] >= 80)
    counts, rounds = totals(windows)
    assert rounds.keys() == EPCS.keys()
    assert counts["tag00"] / rounds["tag00"] == pytest.approx(0.5, abs=0.17)
    assert (counts["tag15"], driver.counters["connections"]) == (0, 1)
    assert STALE_EPC not in {read.epc for window in windows for read in window.reads}
    assert (driver.trouble, driver.warning) == (None, None)


@contextmanager
def driving_a_simulated_reader(config=CONFIG, places=None, **quirks):
    reader = SimulatedReader(SITE, lambda: places or {}, quirks=Quirks(**quirks))
    with running(reader.run), driving(config, reader.port) as (driver, windows):
        yield reader, driver, windows


@pytest.mark.parametrize("announces_rospecs", [True, False])
def test_a_report_that_follows_the_response_to_stop_is_not_lost(announces_rospecs):
    quirks = {"report_delay": 0.01, "announces_rospecs": announces_rospecs}
    config, places = CONFIG.replace(rounds=1), {"cart": (1, 1)}
    with driving_a_simulated_reader(config, places, **quirks) as (_, driver, windows):
        wait_until(lambda: len(windows) > 3 and all(w.observations for w in windows[-4:]))
    if announces_rospecs:  # then not even the first is, whereas the wait is otherwise learned
        assert all(window.observations for window in windows if window.rounds)
        assert driver.counters["late_reads"] == 0


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (CONFIG, "no sensatag does"),
        (Rfid(mode="plain", masks=["AB"]), "finds no tags.*masks"),
        (Rfid(mode="plain", antennas={1: "dock"}, tags={"box": "ABCD"}), "such as E280"),
    ],
)
def test_a_silent_reader_is_a_warning_with_a_cause(monkeypatch, config, cause):
    monkeypatch.setattr("bp_tracking.rfid.driver.SILENCE", 0.0)
    with driving_a_simulated_reader(config) as (_, driver, _):
        wait_until(lambda: driver.warning)
        assert re.search(cause, driver.warning)


def test_an_antenna_that_was_unplugged_before_we_came_is_noticed_and_so_is_its_return(monkeypatch):
    monkeypatch.setattr("bp_tracking.rfid.driver.SILENCE", 0.0)
    with driving_a_simulated_reader(CONFIG.replace(antennas={2: None})) as (reader, driver, _):
        wait_until(lambda: driver.trouble == "antenna 2 is unplugged")
        reader.quirks = Quirks(plugged=(1, 2))
        wait_until(lambda: driver.trouble is None)


def test_an_outage_or_an_unheard_sensatag_gives_no_zeros_and_the_driver_returns():
    places = {}
    first = SimulatedReader(SITE, lambda: places)
    with driving(CONFIG, first.port) as (driver, windows):
        with running(first.run):
            wait_until(lambda: len(windows) > 1)
        wait_until(lambda: driver.trouble)
        assert (totals(windows)[1], len(windows[0].reads)) == ({}, 16)
        places["cart"] = (2, 2)
        with running(SimulatedReader(SITE, lambda: places, port=first.port).run):
            wait_until(lambda: totals(windows)[1])
            assert (driver.trouble, driver.counters["outages"]) == (None, 1)


def notification(event):
    return encode_message(
        63, 0, encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_DATA, within=event)
    )


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n", "not LLRP|refused a frame"),
        (
            notification(encode_parameter(ParameterType.CONNECTION_ATTEMPT_EVENT, "H", 2)),
            "another client",
        ),
        (encode_message(MessageType.RO_ACCESS_REPORT, 0), "closed the connection"),
    ],
)
def test_a_rude_server_is_reported_and_tried_again(greeting, cause):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        with driving(CONFIG, server.getsockname()[1]) as (driver, windows):
            for _ in range(2):
                with server.accept()[0] as client:
                    client.sendall(greeting)
    assert any(words in driver.trouble for words in cause.split("|"))
    assert windows == []


@contextmanager
def emulator(epcs):
    kit = pytest.importorskip("llrpkit.emulator", reason="llrpkit needs Python 3.11")
    tags = [kit.EmulatedTag(bytes.fromhex(epc), antennas=(1,), rssi_dbm=-50) for epc in epcs]
    reader = kit.LLRPEmulator(host="127.0.0.1", tags=tags, reads_per_sec=1000)

    async def serve(stop):
        async with reader:
            await asyncio.to_thread(stop.wait)

    with running(lambda stop: asyncio.run(serve(stop))):
        wait_until(lambda: reader.port)
        yield reader


def test_the_locator_protocol_on_llrpkits_emulator():
    sensatag = CONFIG.layout.encode(1, 0, [CONFIG.layout.partial_id(EPCS["tag05"]), 0xFF])
    with (
        emulator([EPCS["tag05"], sensatag, "30" * 12]) as reader,
        driving(CONFIG.replace(rounds=3), reader.port) as (driver, windows),
    ):
        wait_until(lambda: reader.keepalive_acks and totals(windows)[1]["tag05"] > 5)
    counts, rounds = totals(windows)
    assert +counts == {"tag05": rounds["tag05"]}
    assert rounds["tag05"] <= driver.counters["rounds"]
    assert driver.counters["unknown_epcs"] > 0
    assert driver.counters["unknown_partial_ids"] > 0
    assert driver.counters["outages"] == 0


def test_what_another_client_left_on_llrpkits_emulator_is_deleted():
    kit = pytest.importorskip("llrpkit.protocol", reason="llrpkit needs Python 3.11")
    left = kit.decode_message(encode_message(MessageType.ADD_ROSPEC, 1, ro_spec(77, [], [])))
    with emulator(["30" * 12]) as reader:
        reader._rospecs[77], reader._accessspecs[5] = (left.ro_spec, "Disabled"), (None, False)
        with driving(Rfid(mode="plain"), reader.port) as (_, windows):
            wait_until(lambda: windows)
            assert (77 in reader._rospecs, reader._accessspecs) == (False, {})


def test_plain_mode_on_llrpkits_emulator():
    config = Rfid(mode="plain", rounds=1, antennas={1: "dock"}, tags={"pallet": "30" * 12})
    with emulator(["30" * 12, "31" * 8]) as reader, driving(config, reader.port) as (_, windows):
        wait_until(lambda: any(len(window.reads) == 2 for window in windows))
    window = next(window for window in windows if len(window.reads) == 2)
    assert [(read.epc, read.antenna) for read in window.reads] == [("30" * 12, 1), ("31" * 8, 1)]
    assert [reading[1:] for reading in window.observations] == [
        ("dock", "pallet", "rss", (pytest.approx(-50, abs=5),))
    ]


def test_a_full_report_says_nothing_of_the_tags_left_out():
    counter = ReadCounter(CONFIG, Counter())
    counter.add(Read(CONFIG.layout.encode(1, 0, range(0x10, 0x19))), 0, 0.0)
    assert {r.sensor: r.values for r in counter.observations(0)} == {
        f"tag0{n}": (1, 1) for n in range(8)
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "0A1B2C3D11",
            "0A1B2CFF10",
            r"site.yaml:\d+: rfid.tags.tag01: 'tag00' has the same partial id",
        ),
        ("tag03: E280", "tag03: 5E7A", "starts with the sensatags' prefix"),
        ("tag03: E280", "tag03: G280", "is not hexadecimal"),
        ("tag03: E280", "tag33: E280", "unknown sensor"),
        ("rounds: 10", "reader: http://reader/", "is not HOST or HOST:PORT"),
    ],
)
def test_a_bad_site_is_refused_at_start_up(tmp_path, old, new, cause):
    text = (bp.site.files.site_path("sensatag")).read_text()
    (tmp_path / "site.yaml").write_text(text.replace(old, new))
    with pytest.raises(bp.InputError, match=cause):
        bp.load_site(tmp_path / "site.yaml")


def test_there_is_no_default_reader(cli):
    status, _, log = cli("run", "sensatag", "--no-simulator")
    assert (status, "names no reader" in log) == (2, True)
