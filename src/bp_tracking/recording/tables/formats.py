"""The columns of each of a recording's tables."""

from bp_tracking.files.columns import TableFormat
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.registry import load_plugins

SENSOR_COLUMNS = ("id", "x", "y", "z", "yaw", "position_std")
TILT_COLUMNS = ("pitch", "roll")
_ID_NAMES = (
    "sensor sensorid anchor anchorid node nodeid name sensorname anchorname address mac "
    "macaddress beacon beaconid receiver gateway reader device deviceid label"
)
SENSORS_FORMAT = TableFormat(
    "sensors",
    SENSOR_COLUMNS[:3],
    (*SENSOR_COLUMNS[3:], *TILT_COLUMNS, "var_x", "var_y", "var_z", "status"),
    {"id": _ID_NAMES, "x": "easting", "y": "northing", "z": "height"},
    TILT_COLUMNS,
)
SURVEYED_FORMAT = TableFormat(
    "surveyed",
    ("id", "x", "y"),
    ("time", "z"),
    {**SENSORS_FORMAT.more_names, "id": f"target {_ID_NAMES}"},
    ("z",),
)
QUATERNION = ("qx", "qy", "qz", "qw")
TRUTH_FORMAT = TableFormat(
    "truth",
    ("time", "x", "y"),
    ("target", "z", "yaw", *QUATERNION),
    {"target": "id name", **{axis: f"true{axis} {axis}true gt{axis} {axis}gt" for axis in "xyz"}},
)
ODOMETRY_FORMAT = TableFormat(
    "odometry",
    ("time", "distance", "heading_change"),
    ("target",),
    {
        "distance": "deltadistance dist ds",
        "heading_change": "deltaheading deltayaw deltatheta dheading dyaw dtheta",
    },
)

LINKS_FORMAT = TableFormat(
    "links",
    ("a", "b"),
    ("range", "rss", "bearing", "time"),
    {
        "a": "from fromid source src sensor initiator receiver rx anchora anchor1 nodea node1 "
        "sensora sensor1 ida id1 i",
        "b": "to toid destination dest dst target responder transmitter tx neighbour neighbor "
        "anchorb anchor2 nodeb node2 sensorb sensor2 idb id2 j",
    },
)


def observations_format() -> TableFormat:
    """Return the format of observations.csv, which has the columns of every measurement model."""
    load_plugins()
    values = (column for model in MEASUREMENT_MODELS.values() for column in model.columns)
    optional = "sensor", "target", "reference", *dict.fromkeys(values)
    return TableFormat(
        "observations", ("time",), optional, doubtful=("reference", "elevation", "z")
    )


def format_of(table: str) -> TableFormat:
    """Return the format of the table with this name."""
    forms = (SENSORS_FORMAT, observations_format(), TRUTH_FORMAT, ODOMETRY_FORMAT, LINKS_FORMAT)
    return next(form for form in forms if form.name == table)
