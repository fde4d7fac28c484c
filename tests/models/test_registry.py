import os
import subprocess
import sys

import bp_tracking as bp

PLUGIN = """
from typing import ClassVar
import numpy as np
from bp_tracking.models import MotionModel

class Wander(MotionModel):
    kind: ClassVar[str] = "wander"
    step: float = 0.1

    def start(self, positions, draws):
        return np.vstack([positions, np.zeros_like(positions)])

    def predict(self, states, seconds, draws):
        return states + self.step * draws.normal(4, states.shape[1]) * [[1], [1], [0], [0]]
"""


def test_the_command_line_finds_a_model_through_its_entry_point(folder, tmp_path):
    (tmp_path / "wander.py").write_text(PLUGIN)
    (info := tmp_path / "wander-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: wander\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[bp_tracking.models]\nwander = wander\n")
    (tmp_path / "model.yaml").write_text("version: 1\nmotion: {type: wander, step: 0.4}\n")
    command = [
        sys.executable,
        "-m",
        "bp_tracking",
        "track",
        folder,
        "--model",
        "model.yaml",
        "--out",
        "e.csv",
    ]
    subprocess.run(
        command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path)}, check=True
    )
    estimates = bp.load_estimates(tmp_path / "e.csv")
    assert {estimate.vx for estimate in estimates} == {0}
    assert bp.evaluate(estimates, bp.load_truth(folder)).rmse < 0.7
