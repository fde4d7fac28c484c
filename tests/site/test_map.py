import math

import numpy as np
import pytest
from PIL import Image

import bp_tracking as bp
from bp_tracking.site import save_site
from bp_tracking.site.nav2_map import load_map

SITE = """version: 1
sensors: [{id: a, x: 1, y: 5}, {id: b, x: 9, y: 5}]
floor_plan: {map: map.yaml}
"""


@pytest.fixture
def folder(tmp_path):
    """A room of 10 m x 10 m whose southern 4.5 m are solid."""
    pixels = np.full((100, 100), 254, np.uint8)
    pixels[55:] = 0
    Image.fromarray(pixels).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text(
        "image: map.png\nresolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\n"
    )
    (tmp_path / "site.yaml").write_text(SITE)
    return tmp_path


def test_the_map_settles_what_two_sensors_cannot(folder):
    site = bp.load_site(folder / "site.yaml")
    readings = [bp.Observation(n / 5, s, "t", "range", (5.0,)) for n in range(3) for s in "ab"]
    recording = bp.Recording(site.sensors, readings, site=site)
    for method in ("central", "dpf"):
        estimates = bp.track(recording, method=method).estimates
        assert estimates[0].y > 7  # without the map, half of the weight would lie at 2
        assert [estimate.y for estimate in estimates[1:]] == pytest.approx([8, 8], abs=0.6)
    bp.plot(recording, folder / "plot.png", estimates=estimates)


def test_a_saved_site_opens_without_its_map(folder):
    site = bp.load_site(folder / "site.yaml")
    save_site(site, folder / "saved.yaml")
    (folder / "map.png").unlink()
    assert bp.load_site(folder / "saved.yaml") == site
    with pytest.raises(
        bp.InputError, match=r"site.yaml:3: floor_plan.map: .*map.png: No such file"
    ):
        bp.load_site(folder / "site.yaml")


def test_origin_and_yaw_are_nav2s(folder):
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: 0.1\norigin: [20, 0, {math.pi / 2}]\n"
    )
    grid = load_map(folder / "map.yaml")
    assert grid.is_occupied(np.array([19.0, 12, 21]), np.array([5.0, 5, 5])).tolist() == [
        True,
        False,
        False,
    ]
    assert grid.is_occupied(*grid.squares(most=10_000)[0].T).all()


def test_the_depot(data):
    grid = load_map(data / "maps" / "depot.yaml")
    assert (
        len(grid.squares(most=10**6)[0])
        == (np.array(Image.open(data / "maps" / "depot.pgm")) == 0).sum()
    )


def test_a_site_cannot_be_its_own_base(tmp_path):
    (tmp_path / "site.yaml").write_text("version: 1\nbase: site.yaml\n")
    with pytest.raises(bp.InputError, match="its own base"):
        bp.load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("keys", "pixels", "occupied"),
    [
        ("mode: Trinary", [(0, 255), (0, 254), (0, 0)], [True, False, False]),
        ("occupied_thresh: 0.8", [(51, 255), (52, 255)], [True, False]),  # 1 - 51 / 255 is 0.8
        ("mode: scale\nnegate: true", [(255, 255), (255, 9), (0, 255)], [True, False, False]),
        ("occupied_thresh: 0.2\nfree_thresh: 0.5", [(100, 255), (150, 255)], [True, False]),
        ("mode: RAW\nnegate: 1", [(100, 0), (10, 255), (101, 255)], [True, False, False]),
    ],
)
def test_cells_are_occupied_as_in_jazzys_map_server(tmp_path, keys, pixels, occupied):
    Image.fromarray(np.array([pixels], np.uint8)).save(tmp_path / "m.png")
    (tmp_path / "m.yaml").write_text(f"image: m.png\nresolution: 1\norigin: [0, 0, 0]\n{keys}\n")
    x = np.arange(len(pixels)) + 0.5
    assert load_map(tmp_path / "m.yaml").is_occupied(x, 0 * x + 0.5).tolist() == occupied
