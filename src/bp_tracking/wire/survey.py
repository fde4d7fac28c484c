"""Localization's packets and positions, to and from Survey.msg and Position.msg."""

import math
from typing import Any

import numpy as np

from bp_tracking.localization.locator import chain_count
from bp_tracking.localization.lockstep import Envelope
from bp_tracking.localization.network import Position, Summary
from bp_tracking.localization.packet import Packet
from bp_tracking.localization.support import Support
from bp_tracking.schema import check_identifier
from bp_tracking.wire.codec import Codec, read_stamp

_SHAPES = {
    "bounds": (-1,),
    "box": (-1,),
    "mixture": (-1, 6),
    "particles": (-1, chain_count()),
    "places": (-1, 3),
    "sums": (-1,),
}
_PLAIN_FIELDS = ("sender", "epoch", "round", "settings", "birth")
_NUMBERS = Position._fields[1:6]
SEARCHING = "searching"


def write_survey(codec: Codec, envelope: Envelope) -> Any:
    """Return the Survey.msg of what a node tells its neighbours while they locate themselves."""
    packet = envelope.packet or Packet()
    support = packet.support or Support(frozenset())
    arrays = {name: getattr(packet, name) for name in _SHAPES}
    arrays["readings"] = list(packet.readings.values())
    return codec.new(
        "bp_tracking_msgs/Survey",
        **{name: getattr(envelope, name) for name in _PLAIN_FIELDS},
        **{
            n: codec.pack(np.ravel([] if a is None else a).astype(float)) for n, a in arrays.items()
        },
        awaiting=list(envelope.awaiting),
        has_packet=envelope.packet is not None,
        height=math.nan if packet.height is None else packet.height,
        names=list(packet.names or packet.readings),
        has_support=packet.support is not None,
        pivots=sorted(support.pivots),
        hinges=[end for pair in sorted(map(sorted, support.hinges)) for end in pair],
    )


def read_survey(message: Any) -> Envelope:
    """Raises ValueError on nonsense."""
    names, hinges = tuple(map(check_identifier, message.names)), list(message.hinges)
    rows = np.reshape(message.readings, (-1, 2)).tolist()
    if not all(1 <= count < 2**31 for _, count in rows):
        raise ValueError("not a count of readings")
    pairs = frozenset(map(frozenset, zip(hinges[::2], hinges[1::2], strict=True)))
    packet = Packet(
        height=None if math.isnan(message.height) else message.height,
        readings={n: Summary(v, int(c)) for n, (v, c) in zip(names, rows, strict=bool(rows))},
        names=() if rows else names,
        support=Support(frozenset(message.pivots), pairs) if message.has_support else None,
        **{
            name: np.array(values, float).reshape(shape)
            for name, shape in _SHAPES.items()
            if len(values := getattr(message, name))
        },
    )
    return Envelope(
        packet=packet if message.has_packet else None,
        awaiting=tuple(message.awaiting),
        **{name: getattr(message, name) for name in _PLAIN_FIELDS},
    )


def write_position(
    codec: Codec, position: Position, time: float, frame: str, linked: tuple[str, ...], final: bool
) -> Any:
    """Return the Position.msg of where a node has found itself."""
    return codec.new(
        "bp_tracking_msgs/Position",
        header=codec.header(time, frame),
        id=position.id,
        status=position.status if final else SEARCHING,
        linked=list(linked),
        **{name: float(getattr(position, name)) for name in _NUMBERS},
    )


def read_position(message: Any) -> Position:
    """Return the position in a Position.msg."""
    numbers = (getattr(message, name) for name in _NUMBERS)
    return Position(message.id, *numbers)._replace(
        status=message.status, time=read_stamp(message.header.stamp)
    )
