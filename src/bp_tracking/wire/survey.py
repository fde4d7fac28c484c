"""Localization's packets and positions, to and from Survey.msg, Position.msg and their 3D forms."""

import math
from typing import Any

import numpy as np

from bp_tracking.localization.locator import chain_count
from bp_tracking.localization.lockstep import Envelope
from bp_tracking.localization.mixture import COLUMNS
from bp_tracking.localization.network import Height, Position, Summary
from bp_tracking.localization.packet import Packet
from bp_tracking.localization.reflection import STATES
from bp_tracking.localization.support import Support
from bp_tracking.schema import check_identifier
from bp_tracking.wire.codec import Codec, read_stamp

_ARRAYS = ("bounds", "box", "mixture", "particles", "places", "sums")
_PLAIN_FIELDS = ("sender", "epoch", "round", "settings", "birth")
_NUMBERS = Position._fields[1:6]
SEARCHING = "searching"
_PLACED = (SEARCHING, "anchor", "located", "mirror")


def write_survey(codec: Codec, envelope: Envelope, dimensions: int = 2) -> Any:
    """Return the Survey.msg, or Survey3D.msg, of what a node tells its neighbours in one round."""
    packet = envelope.packet or Packet()
    support = packet.support or Support(frozenset())
    arrays = {name: getattr(packet, name) for name in _ARRAYS}
    arrays["readings"] = list(packet.readings.values())
    hinges = sorted(map(sorted, support.hinges))
    survey = codec.new(
        "bp_tracking_msgs/Survey",
        **{name: getattr(envelope, name) for name in _PLAIN_FIELDS},
        **{name: _flat(codec, array) for name, array in arrays.items()},
        awaiting=list(envelope.awaiting),
        has_packet=envelope.packet is not None,
        height=math.nan if packet.height is None else packet.height,
        names=list(packet.names or packet.readings),
        has_support=packet.support is not None,
        pivots=sorted(support.pivots),
        hinges=[end for ends in hinges for end in [*ends, ends[-1]][:dimensions]],
    )
    if dimensions == 2:
        return survey
    return codec.new("bp_tracking_msgs/Survey3D", survey=survey, costs=_flat(codec, packet.costs))


def _flat(codec: Codec, table: Any) -> Any:
    return codec.pack(np.ravel([] if table is None else table).astype(float))


def read_survey(message: Any, dimensions: int = 2) -> Envelope:
    """Undo `write_survey`. Raises ValueError on nonsense."""
    message, costs = (message, ()) if dimensions == 2 else (message.survey, message.costs)
    widths = {"mixture": COLUMNS[dimensions], "particles": chain_count(), "places": dimensions + 1}
    names, hinges = tuple(map(check_identifier, message.names)), list(message.hinges)
    rows = np.reshape(message.readings, (-1, 2)).tolist()
    if not all(1 <= count < 2**31 for _, count in rows):
        raise ValueError("not a count of readings")
    ends = zip(*(hinges[first::dimensions] for first in range(dimensions)), strict=True)
    cuts = frozenset(map(frozenset, ends))
    packet = Packet(
        height=None if math.isnan(message.height) else message.height,
        readings={n: Summary(v, int(c)) for n, (v, c) in zip(names, rows, strict=bool(rows))},
        names=() if rows else names,
        support=Support(frozenset(message.pivots), cuts) if message.has_support else None,
        costs=np.array(costs, float).reshape(len(names), STATES) if len(costs) else None,
        **{
            name: np.array(values, float).reshape((-1, widths[name]) if name in widths else -1)
            for name in _ARRAYS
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


def write_position_3d(codec: Codec, planar: Any, position: Position) -> Any:
    """Return the Position3D.msg around a position's Position.msg."""
    height = map(float, position.vertical or [math.nan] * len(Height._fields))
    fields = dict(zip(Height._fields, height, strict=True))
    return codec.new("bp_tracking_msgs/Position3D", position=planar, **fields)


def read_position(message: Any, dimensions: int = 2) -> tuple[Position, list[str]]:
    """Return the position in a Position.msg or Position3D.msg, and the radios linked to it.

    Numbers that are no position make it `unlocated`, or leave it searching with no idea.
    """
    planar = message if dimensions == 2 else message.position
    position = Position(planar.id, *(getattr(planar, name) for name in _NUMBERS))
    if dimensions == 3:
        position.vertical = Height(*(getattr(message, name) for name in Height._fields))
    status, covariance = planar.status, position.covariance
    is_placed = np.isfinite([position.point, *covariance]).all()
    if not (status in _PLACED and is_placed and covariance.diagonal().min() >= 0):
        position, status = Position(planar.id), status if status == SEARCHING else "unlocated"
    time = read_stamp(planar.header.stamp)
    return position._replace(status=status, time=time), list(planar.linked)
