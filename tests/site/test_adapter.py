import math
from types import SimpleNamespace as Message

import pytest

import bp_tracking as bp
from bp_tracking.site.adapter import Adapter

SENSORS = [{"id": "1", "x": 1, "y": 2, "yaw": math.pi / 2}, {"id": "dock", "x": 5, "y": 0}]
HEADER = Message(stamp=Message(sec=4, nanosec=500_000_000))
POINT = Message(x=3.0, y=0.0)
ONE = {"sensor": "dock", "target": "t"}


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
