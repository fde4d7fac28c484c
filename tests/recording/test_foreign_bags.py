"""Bags that we did not write, or that a crash cut short."""

import json
import sqlite3
from contextlib import closing

import pytest
import yaml
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import bp_tracking as bp
from bp_tracking.recording.bags.messages import contents

FRAME = "radio_msgs/msg/Frame"
DEFINITION = (
    "uint8 id\nNode[] nodes\n" + "=" * 80 + "\nMSG: radio_msgs/Node\nuint8 id\nfloat64 dis\n"
)
FORMATS = ["sqlite3", "mcap", "mcap-zstd", "ros1", "ros1-bz2"]
SITE = bp.Site(
    sensors=[{"id": "007", "x": 0, "y": 0}, {"id": "0x1A", "x": 9, "y": 0}],
    inputs=[{"topic": "frames", "preset": "nooploop", "targets": {"3": "cart"}}],
)


def write(folder, form, count=3):
    """Return the storage file of a bag in which a tag reads two sensors, without a header."""
    store, is_ros1 = get_typestore(Stores.EMPTY), form.startswith("ros1")
    store.register(get_types_from_msg(DEFINITION, FRAME))
    if is_ros1:
        writer = rosbag1.Writer(folder / "run.bag")
        writer.chunk_threshold = 4000
    else:
        plugin = rosbag2.StoragePlugin[form.partition("-")[0].upper()]
        writer = rosbag2.Writer(folder / "run", version=9, storage_plugin=plugin)
    if form == "ros1-bz2":
        writer.set_compression(writer.CompressionFormat.BZ2)
    elif form == "mcap-zstd":
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/uwb/frames", FRAME, typestore=store)
        for n in range(count):
            nodes = [store.types["radio_msgs/msg/Node"](id, n + 0.5) for id in (7, 26)]
            serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
            writer.write(
                connection, (n + 1) * 10**9, serialize(store.types[FRAME](3, nodes), FRAME)
            )
    return folder / "run.bag" if is_ros1 else next((folder / "run").glob("run.*"))


def expected(count):
    return [(n + 1, s, "cart", "range", (n + 0.5,)) for n in range(count) for s in ("007", "0x1A")]


def test_rosbag2s_own_bags_show_their_true_counts(data, cli):
    for bag in (path.parent for path in data.glob("bags/*/metadata.yaml")):
        stated = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        assert json.loads(cli("info", bag, "--json")[1])["messages"] == stated["message_count"]


@pytest.mark.parametrize("form", FORMATS)
def test_a_drivers_messages_are_read_through_the_sites_inputs(tmp_path, form):
    assert list(bp.load_recording(write(tmp_path, form), site=SITE).observations) == expected(3)


@pytest.mark.parametrize("form", FORMATS)
def test_a_bag_cut_short_gives_what_is_whole(tmp_path, form):
    # A compressed chunk is whole or lost, and MCAP's are large.
    file = write(tmp_path, form, count=(total := 40_000 if form == "mcap-zstd" else 2000))
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    with pytest.warns(bp.InputWarning, match="cut short"):
        count = contents(file.parent).counts.total()
    assert 0.3 * total < count < total
    if form != "mcap-zstd":
        with pytest.warns(bp.InputWarning):
            assert list(bp.load_recording(file, site=SITE).observations) == expected(count)


def test_a_bag_without_definitions_takes_the_inputs_own(tmp_path):
    file = write(tmp_path, "sqlite3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("DROP TABLE message_definitions")
    with pytest.raises(bp.InputError, match=f"does not define {FRAME}"):
        bp.load_recording(file, site=SITE)
    site = SITE.replace(inputs=[SITE.inputs[0].replace(definition=DEFINITION)])
    assert list(bp.load_recording(file, site=site).observations) == expected(3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"topic": "other"}, rf"no observations.*\n  /uwb/frames \({FRAME}, 3 messages\)"),
        ({"fields": ["nodes[].dist"]}, "topic /uwb/frames: .*no field 'dist'; did you mean 'dis'"),
        ({"fields": ["nodes[]"]}, "must lead to numbers"),
    ],
)
@pytest.mark.filterwarnings("ignore::bp_tracking.InputWarning")
def test_a_mapping_that_does_not_fit_is_explained(tmp_path, change, cause):
    site = SITE.replace(inputs=[SITE.inputs[0].replace(**change)])
    with pytest.raises(bp.InputError, match=cause):
        bp.load_recording(write(tmp_path, "mcap"), site=site)
