"""The wheel, installed outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPT = """
import sys
import bp_tracking
from bp_tracking.cli.main import main
from bp_tracking.files import resources

assert main("simulate robot --duration 2 --bag --out bag".split()) == 0
assert main("track bag --method central --out estimates.csv".split()) == 0
assert "rclpy" not in sys.modules
print(bp_tracking.__file__, resources.config_folder(), sep="\\n")
print(resources.message_folder().parent / "package.xml", resources.tf_stand_in_folder(), sep="\\n")
"""


def test_the_wheel_holds_all_that_it_needs(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-compile",
        "--target",
        tmp_path / "site",
        wheel,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    variables = {**os.environ, "PYTHONPATH": str(tmp_path / "site"), "AMENT_PREFIX_PATH": ""}
    found = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=variables, text=True
    )
    paths = list(map(Path, found.splitlines()))
    assert [path.exists() and path.is_relative_to(tmp_path) for path in paths] == [True] * 4
    assert (tmp_path / "site" / "bin" / "bp-tracking").exists()
