"""The messages of `scope: nearby`, to and from Relay.msg. Reading raises ValueError on nonsense.

Each bulletin is its length in bytes (uint32) and then, all little-endian:

- x, y, their deviation and z (float64; z is NaN if the sensor has none);
- the numbers of readings, values, claims and bids (uint32);
- for each reading its target, kind and number of values (uint16), then all times and values
  (float64);
- for each claim its target and standby (uint16), strength (uint32), and whether it hands over;
- for each bid its target (uint16) and value (float64);
- the names that those integers index, in UTF-8 with line feeds between. The first is the sensor's.
"""

import math
import struct
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np

from bp_tracking.models import Observation
from bp_tracking.schema import MAX_COORDINATE, check_identifier
from bp_tracking.tracking.filter.particles import Tracks
from bp_tracking.tracking.filter.reading_buffer import MAX_READINGS_PER_SLOT, MAX_WAITING
from bp_tracking.tracking.protocol.message import Message, SensorMessage
from bp_tracking.tracking.protocol.nearby.bulletin import Bulletin, Relay, SensorPlace, TrackClaim
from bp_tracking.wire.belief import read_sets, write_belief, write_sets
from bp_tracking.wire.codec import Codec

_PLAIN_FIELDS = ("sender", "settings", "sequence", "clock", "slot", "step")
_LENGTH, _HEAD = struct.Struct("<I"), struct.Struct("<4d4I")
_READING, _CLAIM, _BID = struct.Struct("<3H"), struct.Struct("<2HI?"), struct.Struct("<Hd")
# A bulletin reaches a process many times, and is converted once.
_REMEMBERED = 256


def write_message(codec: Codec, message: SensorMessage) -> Any:
    """Return the Belief.msg or the Relay.msg of a sensor's message, as its scope has it."""
    if isinstance(message, Message):
        return write_belief(codec, message)
    assert isinstance(message, Relay)
    return _write_relay(codec, message)


def _write_relay(codec: Codec, relay: Relay) -> Any:
    packed = b"".join(map(_pack, relay.bulletins or ()))
    checkpoints, qualities = write_sets(codec, relay.checkpoints)
    return codec.new(
        "bp_tracking_msgs/Relay",
        **{name: getattr(relay, name) for name in _PLAIN_FIELDS},
        unheard=list(relay.unheard),
        awaiting=list(relay.awaiting),
        has_bulletins=relay.bulletins is not None,
        bulletins=codec.pack(np.frombuffer(packed, np.uint8)),
        checkpoints=checkpoints,
        qualities=qualities,
    )


def read_relay(message: Any, receiver: str) -> Relay:
    """Return the message that a Relay.msg holds, with only the checkpoints for this receiver.

    Its readings and particles have yet to be checked.
    """
    try:
        bulletins = tuple(map(_unpack, _parts(message.bulletins.tobytes())))
    except (struct.error, IndexError) as error:
        raise ValueError(f"not a bulletin: {error}") from None
    checkpoints: Tracks = {}
    if message.checkpoints and bulletins:
        own = {target for target, claim in bulletins[0].claims.items() if claim.standby == receiver}
        pairs = zip(message.checkpoints, message.qualities, strict=True)
        if wanted := [pair for pair in pairs if pair[0].target in own]:
            checkpoints = read_sets(*zip(*wanted, strict=True))
    return Relay(
        **{name: getattr(message, name) for name in _PLAIN_FIELDS},
        unheard=tuple(message.unheard),
        awaiting=tuple(message.awaiting),
        bulletins=bulletins if message.has_bulletins else None,
        checkpoints=checkpoints,
    )


def _parts(data: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(data):
        start = end + _LENGTH.size
        end = start + _LENGTH.unpack_from(data, end)[0]
        if end > len(data):
            raise ValueError("a bulletin is cut short")
        yield data[start:end]


@lru_cache(maxsize=_REMEMBERED)
def _pack(bulletin: Bulletin) -> bytes:
    names = {bulletin.sensor: 0}

    def index(name: str) -> int:
        return names.setdefault(name, len(names))

    (x, y, std, z), claims, bids = bulletin.place, bulletin.claims, bulletin.bids
    readings = list(chain.from_iterable(bulletin.readings.values()))
    values = [value for reading in readings for value in reading.values]
    counts = len(readings), len(values), len(claims), len(bids)
    parts = [
        _HEAD.pack(x, y, std, math.nan if z is None else z, *counts),
        *(_READING.pack(index(r.target), index(r.kind), len(r.values)) for r in readings),
        struct.pack(f"<{len(readings) + len(values)}d", *(r.time for r in readings), *values),
        *(
            _CLAIM.pack(index(target), index(claim.standby), claim.strength, claim.is_handing_over)
            for target, claim in claims.items()
        ),
        *(_BID.pack(index(target), bid) for target, bid in bids.items()),
    ]
    body = b"".join(parts) + "\n".join(names).encode()
    return _LENGTH.pack(len(body)) + body


@lru_cache(maxsize=_REMEMBERED)
def _unpack(data: bytes) -> Bulletin:
    x, y, std, z, count, values, claims, bids = _HEAD.unpack_from(data)
    is_placed = abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and std >= 0
    if not is_placed or abs(z) > 1e4 or max(count, bids) > MAX_WAITING:
        raise ValueError("a bulletin's place or size is out of range")
    numbers_at = _HEAD.size + count * _READING.size
    claims_at = numbers_at + 8 * (count + values)
    bids_at = claims_at + claims * _CLAIM.size
    names_at = bids_at + bids * _BID.size
    numbers = struct.unpack_from(f"<{count + values}d", data, numbers_at)
    names, rest = data[names_at:].decode().split("\n"), iter(numbers[count:])

    sensor, readings = check_identifier(names[0]), dict[str, list[Observation]]()
    rows = _READING.iter_unpack(data[_HEAD.size : numbers_at])
    for time, (target, kind, size) in zip(numbers, rows, strict=False):
        reading = Observation(time, sensor, names[target], names[kind], tuple(islice(rest, size)))
        readings.setdefault(reading.target, []).append(reading)
    offers = {names[target]: bid for target, bid in _BID.iter_unpack(data[bids_at:names_at])}
    most = max(map(len, readings.values()), default=0)
    if most > MAX_READINGS_PER_SLOT or any(map(math.isnan, offers.values())):
        raise ValueError("a bulletin has too many readings of a target, or a bid that is no number")
    return Bulletin(
        sensor,
        SensorPlace(x, y, std, None if math.isnan(z) else z),
        {target: tuple(own) for target, own in readings.items()},
        {
            check_identifier(names[target]): TrackClaim(strength, names[standby], is_handing_over)
            for target, standby, strength, is_handing_over in _CLAIM.iter_unpack(
                data[claims_at:bids_at]
            )
        },
        offers,
    )
