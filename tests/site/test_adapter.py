import math
from types import SimpleNamespace as Message

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.site.adapter import Adapter, LinkReading

SENSORS = [{"id": "1", "x": 1, "y": 2, "yaw": math.pi / 2}, {"id": "dock", "x": 5, "y": 0}]
HEADER = Message(stamp=Message(sec=4, nanosec=500_000_000))
POINT = Message(x=3.0, y=0.0)
ONE = {"sensor": "dock", "target": "t"}


def detection(name):
    results = [Message(hypothesis=Message(class_id=name))]
    return Message(id="", results=results, bbox=Message(center=Message(position=POINT)))


@pytest.mark.parametrize(
    ("source", "message", "readings"),
    [
        (
            {"preset": "range", **ONE},
            Message(header=HEADER, range=2.0, min_range=0.1, max_range=8.0),
            [(4.5, "dock", "t", "range", (2.0,))],
        ),
        ({"preset": "range", **ONE}, Message(range=math.inf, min_range=0.1, max_range=8.0), []),
        (
            {"preset": "gtec", "sensors": {"0x10": "dock"}},
            Message(anchor_id=16, tag_id=0, range=4559),
            [(9.0, "dock", "0", "range", (4.559,))],
        ),
        ({"preset": "marvelmind"}, Message(address_beacon=8, address_hedge=2, distance_m=1.0), []),
        (
            {"fields": ["d[]"], "sensor_field": "index", "sensors": {"0": "dock"}, "target": "t"}
            | {"stamp": "ms", "stamp_unit": "ms", "unit": "cm"},
            Message(d=[100, 250], ms=1500),
            [(1.5, "dock", "t", "range", (1.0,)), (1.5, "1", "t", "range", (2.5,))],
        ),
        (
            {"preset": "pose", "sensor": "1", "target": "t", "relative": True},
            Message(header=Message(stamp=Message(sec=0, nanosec=0)), pose=Message(position=POINT)),
            [(9.0, "1", "t", "position", pytest.approx((1, 5)))],
        ),
        (
            {"preset": "detections", "sensor": "dock"},
            Message(detections=[Message(id="box", bbox=Message(center=Message(position=POINT)))]),
            [(9.0, "dock", "box", "position", (3.0, 0.0))],
        ),
        (
            {"kind": "bearing", "fields": ["angle"], "unit": "Degrees", "clockwise": True, **ONE},
            Message(angle=90),
            [(9.0, "dock", "t", "bearing", (pytest.approx(-math.pi / 2),))],
        ),
        (
            {"fields": ["d[]"], "sentinels": 655.35, "valid": "ok[]", "only": {"s[]": 2}, **ONE},
            Message(d=np.float32([655.35, 2, 3, 4]), ok=[1, 0, 1, 1], s=[2, 2, 1, 2]),
            [(9.0, "dock", "t", "range", (4.0,))],
        ),
        (
            {"preset": "gtec", "sensors": {"D3B8": "dock"}},
            Message(anchorId=0xD3B8 - 0x10000, tagId=1, range=2000),
            [(9.0, "dock", "1", "range", (2.0,))],
        ),
        (
            {"preset": "detections", "sensor": "dock"},
            Message(detections=[detection(name) for name in ("person", "cart", "person")]),
            [(9.0, "dock", "cart", "position", (3.0, 0.0))],
        ),
    ],
)
def test_a_message_becomes_readings(source, message, readings):
    site = bp.Site(sensors=SENSORS, inputs=[{"topic": "in", **source}])
    assert Adapter(site.inputs[0], site).readings(message, arrival=9.0) == readings


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"preset": "gtek"}, "did you mean 'gtec'"),
        ({"preset": "range", "sensor": "dock"}, "whose readings"),
        ({"preset": "range", "target": "t", "sensor": "dok"}, "did you mean 'dock'"),
        ({"fields": ["__class__"], **ONE}, "is not a path"),
    ],
)
def test_a_bad_input_is_refused(source, cause):
    with pytest.raises(ValueError, match=cause):
        bp.Site(sensors=SENSORS, inputs=[{"topic": "in", **source}])


OWN = {"topic": "in", "fields": ["d"], "sensor_field": "a", "target_field": "b"}


@pytest.mark.parametrize(
    ("keys", "heard_by_its_namesake", "is_link", "warns"),
    [
        ({}, False, True, True),
        ({}, True, False, False),
        ({"links": False}, False, False, False),
        ({"links": True}, True, True, False),
    ],
)
def test_a_target_with_a_sensors_id(keys, heard_by_its_namesake, is_link, warns):
    site = bp.Site(sensors=SENSORS, inputs=[OWN | keys])
    adapter = Adapter(site.inputs[0], site)
    if heard_by_its_namesake:
        adapter.readings(Message(a=1, b=1, d=2.0), 0.0)
    (reading,) = adapter.readings(Message(a="dock", b=1, d=2.0), 0.0)
    assert isinstance(reading, LinkReading) == is_link
    assert any("links: false" in note.message for note in adapter.notes()) == warns


def test_a_live_driver_may_spell_ids_its_own_way():
    site = bp.Site(sensors=SENSORS, inputs=[OWN], robot={"target": "robot"})
    adapter, mac = Adapter(site.inputs[0], site), "AA:BB:CC:00:11:22"
    messages = [Message(a="Dock", b=target, d=2.0) for target in ("Robot", mac, mac.lower())]
    readings = [reading[1:3] for m in messages for reading in adapter.readings(m, 0.0)]
    assert readings == [("dock", "robot"), ("dock", mac), ("dock", mac)]
    assert [note.kind for note in adapter.notes()] == ["merged_ids"]


def test_an_error_lists_only_the_messages_own_fields():
    site = bp.Site(sensors=SENSORS, inputs=[OWN])
    with pytest.raises(ValueError, match=r"no field 'd'; expected one of far, near$"):
        Adapter(site.inputs[0], site).readings(Message(far=1, near=2, __msgtype__="a/msg/B"), 0.0)
