"""Our codec against llrpkit's, and against noise."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bp_tracking.rfid.connection import Connection
from bp_tracking.rfid.inventory import SELECT_ALL_BUT, Read, Select, reads_in, ro_spec
from bp_tracking.rfid.layout import EpcLayout
from bp_tracking.rfid.llrp import (
    MAX_FRAME,
    LlrpError,
    MessageStream,
    MessageType,
    ParameterType,
    encode_message,
    encode_parameter,
)
from bp_tracking.simulation.reader import _report

REPORT = encode_message(MessageType.RO_ACCESS_REPORT, 7, _report("E2" * 12) + _report("ABCD"))
FAULT = encode_parameter(ParameterType.READER_EXCEPTION_EVENT, "H", 5, within=b"ho\x1b[t")
EVENT = encode_message(
    63, 1, encode_parameter(ParameterType.READER_EVENT_NOTIFICATION_DATA, within=FAULT)
)


@pytest.fixture
def kit():
    return pytest.importorskip("llrpkit.protocol", reason="llrpkit needs Python 3.11")


def test_llrpkit_reads_our_inventory(kit):
    sent = encode_message(
        MessageType.ADD_ROSPEC, 5, ro_spec(2, [1, 3], [Select("5E7", SELECT_ALL_BUT)])
    )
    spec = kit.decode_message(sent).ro_spec
    (inventory,) = spec.spec_parameters
    (antenna,) = inventory.inventory_parameter_specs[0].antenna_configurations
    (select,) = antenna.air_protocol_inventory_command_settings[0].c1_g2_filters
    mask, content = select.c1_g2_tag_inventory_mask, spec.ro_report_spec.tag_report_content_selector
    assert (spec.ro_spec_id, inventory.antenna_ids) == (2, [1, 3])
    assert (mask.mb, mask.pointer, mask.tag_mask.bit_len, mask.tag_mask.data) == (1, 32, 12, b"^p")
    assert select.c1_g2_tag_inventory_state_unaware_filter_action.action.name == "Unselect_Select"
    assert select.t.name == "Do_Not_Truncate"
    assert spec.ro_report_spec.ro_report_trigger.name == "Upon_N_Tags_Or_End_Of_ROSpec"
    enabled = {name for name in dir(content) if getattr(content, name) is True}
    assert enabled >= {"enable_antenna_id", "enable_peak_rssi", "enable_tag_seen_count"}


def test_our_numbers_are_llrpkits(kit):
    assert {m.name: m.value for m in MessageType} == {
        m.name: getattr(kit.messages, m.name).MESSAGE_TYPE for m in MessageType
    }
    theirs = {
        each.PARAM_TYPE: name.lower().replace("_", "")
        for name, each in vars(kit.params).items()
        if getattr(each, "PARAM_TYPE", 0)
    }
    for ours in ParameterType:
        assert all(word in theirs[ours] for word in ours.name.lower().split("_"))


def test_llrpkit_reads_the_simulated_readers_report(kit):
    first, second = kit.decode_message(REPORT).tag_report_datas
    assert (first.epc_parameter.epc, first.peak_rssi.peak_rssi) == (b"\xe2" * 12, -55)
    assert second.epc_parameter.epc.data == b"\xab\xcd"


@given(st.lists(st.integers(0, 3 * len(REPORT)), max_size=8))
def test_frames_survive_any_splitting_and_joining(cuts):
    stream, frames, cuts = REPORT * 3, MessageStream(), [0, *sorted(cuts), None]
    messages = [m for a, b in pairwise(cuts) for m in frames.feed(stream[a:b])]
    assert [reads_in(m) for m in messages] == [
        [Read("E2" * 12, 1, 1, -55), Read("ABCD", 1, 1, -55)]
    ] * 3


def test_an_oversized_frame_is_refused_from_its_header():
    with pytest.raises(LlrpError, match="the limit is"):
        list(MessageStream().feed(REPORT[:2] + (MAX_FRAME + 1).to_bytes(4, "big") + REPORT[6:10]))


def test_a_readers_text_reaches_the_terminal_as_text():
    with pytest.raises(LlrpError, match=r"fault: ho \[t"):
        Connection(None, print)._handle(next(MessageStream().feed(EVENT)))


def test_fuzzed_frames_raise_our_error_and_no_other():
    chance, reads = random.Random(0), []
    for _ in range(20_000):
        data = bytearray(chance.choice([REPORT, EVENT]))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data))
            data[at : at + 1] = chance.randbytes(chance.choice([0, 1, 1, 1, 2]))
        with suppress(LlrpError):
            for message in filter(
                lambda m: m.kind != MessageType.KEEPALIVE, MessageStream().feed(data)
            ):
                Connection(None, reads.append)._handle(message)
    assert len({EpcLayout().decode(read.epc) or read.epc for read in reads}) > 100


def test_the_documented_example_of_our_layout():
    assert EpcLayout().encode(1, 3, [0x10, 0x15]) == "5E7A01321015000000000000"


@given(st.integers(1, 12), st.integers(1, 14), st.data())
def test_a_payload_comes_back(id_bits, slots, data):
    layout = EpcLayout(id_bits=id_bits, slots=slots, prefix="0A5")
    heard = data.draw(st.lists(st.integers(0, 2**id_bits - 1), max_size=20, unique=True))
    epc = layout.encode(200, 77, heard)
    assert len(epc) % 4 == 0
    assert layout.decode(epc) == (200, frozenset(heard[:slots]), len(heard) <= slots)
