"""The fields of common drivers' messages, for bags from before Iron, which do not define them."""

import re

_FRAME = "uint8 role, uint8 id, uint32 local_time, uint32 system_time, float32 voltage"
_FIX = "float32[3] pos_3d, float32[3] eop_3d, float32[3] vel_3d"
_IMU = "float32[3] angle_3d, float32[4] quaternion, float32[3] imu_gyro_3d, float32[3] imu_acc_3d"

# By the name of the type alone, since ports to ROS 2 give the package many names.
_FIELDS = {
    "LinktrackTagframe0": f"{_FRAME}, {_FIX}, float32[8] dis_arr, {_IMU}",
    "LinktrackAnchorframe0": f"{_FRAME}, LinktrackTag[] nodes",
    "LinktrackTag": "uint8 role, uint8 id, float32[3] pos_3d, float32[8] dis_arr",
    "LinktrackNodeframe2": f"{_FRAME}, {_FIX}, {_IMU}, LinktrackNode2[] nodes",
    "LinktrackNodeframe3": f"{_FRAME}, LinktrackNode2[] nodes",
    "LinktrackNode2": "uint8 role, uint8 id, float32 dis, float32 fp_rssi, float32 rx_rssi",
    "LinktrackNodeframe4": f"{_FRAME}, LinktrackNode4Tag[] tags",
    "LinktrackNode4Tag": "uint8 id, float32 voltage, LinktrackNode4Anchor[] anchors",
    "LinktrackNode4Anchor": "uint8 id, float32 dis",
    "BeaconDistance": "uint8 address_hedge, uint8 address_beacon, float64 distance_m",
    "BeaconPositionAddressed": "uint8 address, float64 x_m, float64 y_m, float64 z_m",
    "Tdoa": "std_msgs/Header header, int32 idA, int32 idB, float32 data",
    "Twr": "std_msgs/Header header, int32 id, float32 data",
    "LogDataGeneric": "std_msgs/Header header, uint32 timestamp, float32[] values",
    "Detection3DArray": "std_msgs/Header header, Detection3D[] detections",
    "Detection3D": "std_msgs/Header header, ObjectHypothesisWithPose[] results, "
    "BoundingBox3D bbox, string id",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis, "
    "geometry_msgs/PoseWithCovariance pose",
    "ObjectHypothesis": "string class_id, float64 score",
    "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
}


def known_definitions(type_name: str) -> list[str]:
    """Return the .msg texts that this type may have. Some ports of Nooploop's add a header."""
    package, _, name = type_name.partition("/msg/")
    if name not in _FIELDS:
        return []
    text = _text(name) + "".join(
        f"\n{'=' * 80}\nMSG: {package}/{inner}\n{_text(inner)}" for inner in _types_within(name)
    )
    return [text, f"std_msgs/Header header\n{text}"] if name.startswith("Linktrack") else [text]


def _text(name: str) -> str:
    return _FIELDS[name].replace(", ", "\n")


def _types_within(name: str) -> list[str]:
    inner = [word for word in re.findall(r"\w+", _FIELDS[name]) if word in _FIELDS]
    return [each for word in inner for each in (word, *_types_within(word))]
