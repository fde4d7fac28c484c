import pickle

import numpy as np
import pytest

import bp_tracking as bp
from bp_tracking.recording.tables.network import load_positions

COVARIANCE = [[4.0, 1.0, 0.5], [1.0, 3.0, -0.25], [0.5, -0.25, 2.0]]
HIGH = bp.Position.of("a", (1, 2, 3), COVARIANCE)


def test_a_position_stays_a_tuple_of_nine_with_its_height_beside_it():
    assert tuple(HIGH) == ("a", 1, 2, 4, 1, 3, "located", (), None)
    assert (HIGH.z, HIGH.var_z, HIGH.cov_xz, HIGH.cov_yz) == (3, 2, 0.5, -0.25)
    assert HIGH.std == pytest.approx(3**0.5)
    assert pickle.loads(pickle.dumps(HIGH)) == HIGH != HIGH._replace(z=4.0)
    assert HIGH._replace(x=7.0).point == (7, 2, 3)
    flat = bp.Position(*HIGH)
    assert (flat.z, flat.point, flat.covariance.shape) == (None, (1, 2), (2, 2))


def test_files_have_the_vertical_columns_only_in_three_dimensions(tmp_path):
    path, nodes = tmp_path / "found.csv", [bp.Node("a", z=9.0), bp.Node("b", z=5.0)]
    bp.save_positions([HIGH, bp.Position("b")], path, nodes)
    high, lost = load_positions(path)
    assert high == HIGH
    assert np.array_equal(high.covariance, COVARIANCE)
    assert (lost.status, lost.z) == ("unlocated", None)
    bp.save_positions([bp.Position(*HIGH)], path, nodes)
    assert path.read_text().splitlines()[0] == "id,x,y,var_x,cov_xy,var_y,status,z,yaw"
    assert load_positions(path) == [bp.Position(*HIGH)]
