"""Writes small bags of any message type, as a driver's user would have recorded them."""

import sqlite3
from contextlib import closing

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

_DTYPES = {name: np.dtype(name) for name in ("float32", "float64", "uint8", "int32", "bool")}


def write_bag(path, messages, types=None, *, store=Stores.ROS2_JAZZY, defined=True):
    """Each message is `topic, type, seconds, fields`; a field that is left out is zero.

    `types` has the fields of further types, separated by commas.
    """
    known = get_typestore(store)
    for name, fields in (types or {}).items():
        known.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    with rosbag2.Writer(path, version=8) as writer:
        connections = {}
        for topic, name, time, fields in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=known)
            data = known.serialize_cdr(_build(known, name, fields), name)
            writer.write(connections[topic], round(time * 1e9), data)
    if not defined:
        with closing(sqlite3.connect(path / f"{path.name}.db3")) as database:
            database.execute("DROP TABLE message_definitions")
    return path


def _build(store, name, given):
    fields = store.fielddefs[name][1]
    return store.types[name](**{key: _value(store, kind, given.get(key)) for key, kind in fields})


def _value(store, kind, given):
    form, detail = kind
    if form.name == "BASE":
        return given or ("" if detail[0] == "string" else 0)
    if form.name == "NAME":
        return _build(store, detail, given or {})
    inner, length = detail
    items = [_value(store, inner, item) for item in given or ()]
    items += [_value(store, inner, None)] * (length - len(items))
    dtype = inner[0].name == "BASE" and _DTYPES.get(inner[1][0])
    return np.array(items, dtype) if isinstance(dtype, np.dtype) else items


def stamped(time, frame=""):
    return {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": frame}


def transform(time, parent, child, shift, turn=(0, 0, 0, 1)):
    parts = {
        "translation": dict(zip("xyz", shift, strict=True)),
        "rotation": dict(zip("xyzw", turn, strict=True)),
    }
    return {"header": stamped(time, parent), "child_frame_id": child, "transform": parts}
