"""What we ask a reader to inventory, and the reads that it reports."""

from collections.abc import Sequence
from typing import NamedTuple

from bp_tracking.rfid.llrp import LlrpError, ParameterType, Part, encode_parameter

EPC_BANK, EPC_START = 1, 32  # the EPC follows a CRC and a control word
SELECT_ONLY, SELECT_TOO, SELECT_ALL_BUT = 0, 1, 4  # Gen2 Select's actions


class Select(NamedTuple):
    """Addresses the tags whose EPC starts with these hexadecimal digits."""

    prefix: str
    action: int = SELECT_ONLY


class Read(NamedTuple):
    """A tag that answered on one antenna, so many times, at this strength in dBm."""

    epc: str  # in upper-case hexadecimal
    antenna: int = 0
    times: int = 1
    rssi: float | None = None


def ro_spec(number: int, antennas: Sequence[int], selects: Sequence[Select]) -> bytes:
    """Encode an inventory that runs from START_ROSPEC to STOP_ROSPEC, and then reports."""
    # In session 0 a tag answers again in every round, even one that stands still.
    session = encode_parameter(ParameterType.C1G2_SINGULATION_CONTROL, "BHI", 0, 32, 0)
    command = encode_parameter(
        ParameterType.C1G2_INVENTORY_COMMAND,
        "B",
        0,
        within=b"".join(map(_filter, selects)) + session,
    )
    settings = encode_parameter(ParameterType.ANTENNA_CONFIGURATION, "H", 0, within=command)
    until_stopped = encode_parameter(ParameterType.AISPEC_STOP_TRIGGER, "BI", 0, 0)
    gen2 = encode_parameter(ParameterType.INVENTORY_PARAMETER_SPEC, "HB", 1, 1, within=settings)
    ports = antennas or [0]  # zero is all of them
    inventory = encode_parameter(
        ParameterType.AISPEC, f"H{len(ports)}H", len(ports), *ports, within=until_stopped + gen2
    )
    triggers = encode_parameter(ParameterType.ROSPEC_START_TRIGGER, "B", 0)
    triggers += encode_parameter(ParameterType.ROSPEC_STOP_TRIGGER, "BI", 0, 0)
    antenna_rssi_and_count = encode_parameter(
        ParameterType.TAG_REPORT_CONTENT_SELECTOR, "H", 0x1480
    )
    at_the_end = encode_parameter(
        ParameterType.RO_REPORT_SPEC, "BH", 2, 0, within=antenna_rssi_and_count
    )
    parts = (
        encode_parameter(ParameterType.RO_BOUNDARY_SPEC, within=triggers) + inventory + at_the_end
    )
    return encode_parameter(ParameterType.ROSPEC, "IBB", number, 0, 0, within=parts)


def reads_in(report: Part) -> list[Read]:
    """Return the tags in a RO_ACCESS_REPORT."""
    return [_read(tag) for tag in report.parts() if tag.kind == ParameterType.TAG_REPORT_DATA]


def _filter(select: Select) -> bytes:
    bits = bytes.fromhex(select.prefix + "0" * (len(select.prefix) % 2))
    place = EPC_BANK << 6, EPC_START, 4 * len(select.prefix)
    mask = encode_parameter(ParameterType.C1G2_TAG_INVENTORY_MASK, "BHH", *place, within=bits)
    action = encode_parameter(ParameterType.C1G2_UNAWARE_FILTER_ACTION, "B", select.action)
    untruncated = 1 << 6
    return encode_parameter(ParameterType.C1G2_FILTER, "B", untruncated, within=mask + action)


def _read(tag: Part) -> Read:
    parts = {part.kind: part for part in tag.parts()}
    if ParameterType.EPC_96 in parts:
        epc = parts[ParameterType.EPC_96].body
    elif data := parts.get(ParameterType.EPC_DATA):
        (epc,) = data.fields(f"{min((data.fields('H')[0] + 7) // 8, 64)}s", 2)
    else:
        raise LlrpError("a tag report has no EPC")
    antenna, times, rssi = (
        parts[kind].fields(layout)[0] if kind in parts else default
        for kind, layout, default in (
            (ParameterType.ANTENNA_ID, "H", 0),
            (ParameterType.TAG_SEEN_COUNT, "H", 1),
            (ParameterType.PEAK_RSSI, "b", None),
        )
    )
    return Read(epc.hex().upper(), antenna or 0, times or 1, rssi)
