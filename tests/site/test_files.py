import networkx as nx
import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.site import save_site
from bp_tracking.site.floor_plan import is_blocked
from bp_tracking.site.topology import connecting_radius

GOOD = """version: 1
sensors:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 10, y: 0}
"""
LAUGHS = "x0: &x0 [a, a]\n" + "".join(f"x{n + 1}: &x{n + 1} [{f'*x{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            GOOD + "tracking:\n  partciles: 5",
            ":6: tracking.partciles: unknown key; did you mean 'particles'",
        ),
        (GOOD + "tracking:\n  period: -1", ":6: tracking.period: must be greater"),
        (GOOD + "tracking: {period: .nan}", ":5: tracking.period: must be a number"),
        (GOOD + "tracking: {consensus: metropolys}", "did you mean 'metropolis'"),
        (GOOD + "  - {id: c, x: one, y: 0}", ":5: sensors[2].x: must be a number"),
        (GOOD + "  - {id: c, x: 1}", ":5: sensors[2].y: is missing"),
        (GOOD + "  - {id: a, x: 1, y: 0}", ":5: sensors[2]: the id 'a' is used twice"),
        (
            GOOD + "radio:\n  radius: 5",
            ":5: radio: the network is disconnected: b cannot reach the rest; a radius of 10.01",
        ),
        (GOOD + "radio:\n  links:\n    - [a, z]", ":7: radio.links[0]: unknown sensor 'z'"),
        (
            GOOD + "model:\n  sensors:\n    z: {range: {bias: 1}}",
            ":7: model.sensors.z: unknown sensor",
        ),
        (
            GOOD + "model:\n  sensors:\n    a:\n      range: {bais: 1}",
            ":8: model.sensors.a.range.bais: unknown key",
        ),
        (
            GOOD + "model:\n  measurements:\n    range:\n      scale: 0",
            ":8: model.measurements.range.scale",
        ),
        (GOOD + "model: {measurements: {rnage: {}}}", "did you mean 'range'"),
        (GOOD + "model: {motion: {type: os.system}}", "unknown motion model"),
        (GOOD + "sensors: []", ":5: sensors: given twice"),
        (GOOD + "name: [", ":5: not valid YAML"),
        (GOOD.replace("version: 1", "version: 2"), ":1: version: 2; this release reads up to 1"),
        (GOOD.replace("version: 1", ""), "add `version: 1`"),
        ("", "expected `key: value` lines"),
        (GOOD + "name: &loop [*loop]", "nested deeper"),
        (GOOD + "name: " + "[" * 5000, "nested deeper"),
        (GOOD + "zones: [" + "{id: a, box: [0, 0, 1, 1]}, " * 1001 + "{}]", "zones[1001].id: is"),
        (GOOD + "truth: [{topic: a, preset: pose, taget: t}]", ":5: truth[0].taget: unknown key"),
        (GOOD + "truth: {topic: a, preset: pose, taget: t}", ":5: truth.taget: unknown key"),
        (GOOD + "columns: {range: 'd:ms'}", ":5: columns.range: ms is no unit of range"),
        (GOOD + "name: *other", ":5: name: no anchor &other"),
        (GOOD + LAUGHS, "more than 500,000 values"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_wrong_site_file_names_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(bp.InputError) as error:
        bp.load_site(tmp_path / "site.yaml")
    assert str(error.value).startswith(str(tmp_path / "site.yaml"))
    assert message in str(error.value)


def test_ids_stay_as_typed_through_a_save(tmp_path):
    ids = ["007", "0x1A2B", "NO", "1e3", "12:30:00", "Tür 3"]
    rows = "".join(f"  - id: {name}\n    x: {n}\n    y: 0\n" for n, name in enumerate(ids))
    (tmp_path / "site.yaml").write_text(f"version: 1\nsensors:\n{rows}")
    save_site(bp.load_site(tmp_path / "site.yaml"), tmp_path / "again.yaml")
    assert [sensor.id for sensor in bp.load_site(tmp_path / "again.yaml").sensors] == ids


@pytest.mark.parametrize("name", ["warehouse", "tunnel"])
def test_a_shipped_site_survives_a_save_any_one_death_and_keeps_targets_off_walls(name, tmp_path):
    site = bp.load_site(name)
    save_site(site, tmp_path / "site.yaml")
    assert bp.load_site(tmp_path / "site.yaml") == site
    assert len(site.sensors) >= 24
    assert nx.is_biconnected(nx.Graph(site.links()))
    truth = bp.simulate(site, duration=150).truth
    for target in site.simulation.targets:
        path = np.array([(p.x, p.y) for p in truth if p.target == target.id])
        assert not is_blocked(site.floor_plan.segments(), path[:-1], path[1:]).any()


def test_the_connecting_radius_is_the_longest_link_of_the_minimum_spanning_tree():
    points = np.random.default_rng(0).uniform(0, 100, (30, 2))
    tree = nx.minimum_spanning_tree(nx.Graph(np.linalg.norm(points - points[:, None], axis=2)))
    longest = max(weight for *_, weight in tree.edges(data="weight"))
    radius = connecting_radius(
        [bp.Placement(id=str(n), x=x, y=y) for n, (x, y) in enumerate(points)]
    )
    assert longest < radius <= longest + 0.01
