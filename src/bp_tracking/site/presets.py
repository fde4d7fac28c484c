"""The keys of an input for each message that we know. docs/drivers.md names their sources."""

from typing import Any

INDEX = "index"  # in place of a path: a reading's position in its array
LOG_BLOCK = "crazyflie-log"  # the preset that needs `variables`


def _position(path: str, orientation: str | None = None) -> dict[str, Any]:
    start = path and f"{path}."
    return {"kind": "position", "fields": [f"{start}x", f"{start}y"], "orientation": orientation}


def _ranges(sensor: str | None, target: str | None, path: str, **more: Any) -> dict[str, Any]:
    return {"sensor_field": sensor, "target_field": target, "fields": [path], **more}


# Each preset lists the layouts of its messages. An input shows the keys of the first, and the
# adapter uses the first that a message fits.
PRESETS: dict[str, list[dict[str, Any]]] = {
    "range": [{"fields": ["range"], "limits": ["min_range", "max_range"]}],
    "number": [{"fields": ["data"]}],
    "array": [_ranges(INDEX, None, "data[]", sentinels=[0, -1])],
    "gtec": [_ranges("anchor_id", "tag_id", "range", unit="mm")],
    "nooploop": [
        _ranges(
            "nodes[].id",
            "id",
            "nodes[].dis",
            sentinels=[0],
            roles=["nodes[].role", "role"],
            tag_role=2,
        ),
        _ranges(INDEX, "id", "dis_arr[]", sentinels=[0], links=False),
        _ranges(INDEX, "nodes[].id", "nodes[].dis_arr[]", sentinels=[0], links=False),
        _ranges(
            "tags[].anchors[].id", "tags[].id", "tags[].anchors[].dis", sentinels=[0], links=False
        ),
    ],
    "marvelmind": [_ranges("address_beacon", "address_hedge", "distance_m", sentinels=[0])],
    "dwm1001": [
        _ranges("id", None, "distanceFromTag"),
        {"fields": ["data"]},
        *map(_position, ("pose.position", "position", "point", "")),
    ],
    "pozyx": [
        _ranges(None, None, "distance", unit="mm", sentinels=[0]),
        _ranges(
            "destinationId",
            "originId",
            "range",
            unit="mm",
            sentinels=[0],
            roles=["destinationType", "originType"],
        ),
        *({**_position(path), "unit": "mm"} for path in ("position", "")),
    ],
    "rtls-flare": [
        _ranges("ranges[].id", "id", "ranges[].range", valid="ranges[].ra", links=False)
    ],
    "crazyflie-tdoa": [
        _ranges("idB", None, "data", kind="range_difference", reference_field="idA")
    ],
    "crazyflie-twr": [
        _ranges("id", None, "data"),
        _ranges(INDEX, None, "ranges[]", valid="valid[]", sentinels=[0], held=True),
    ],
    LOG_BLOCK: [_ranges(INDEX, None, "values[]", sentinels=[0], held=True)],
    "point": [_position("point"), _position("")],
    "pose": [_position("pose.position", "pose.orientation"), _position("position", "orientation")],
    "pose-with-covariance": [_position("pose.pose.position", "pose.pose.orientation")],
    "transform": [
        {
            **_position("transform.translation", "transform.rotation"),
            "target_field": "child_frame_id",
        }
    ],
    "tf": [
        {
            **_position("transforms[].transform.translation", "transforms[].transform.rotation"),
            "target_field": "transforms[].child_frame_id",
            "frame_field": "transforms[].header.frame_id",
            "stamp": "transforms[].header.stamp",
        }
    ],
    "detections": [
        {
            **_position("detections[].bbox.center.position"),
            "target_field": "detections[].id",
            "class_field": "detections[].results[0].hypothesis.class_id",
        }
    ],
}
