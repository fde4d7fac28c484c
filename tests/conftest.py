import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

import bp_tracking as bp
from benchmarks.scenes import DATA, grid_site
from bp_tracking.cli.main import main
from bp_tracking.site import save_site

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the measured data sets are not here; point BP_TRACKING_DATA at them")
    return DATA


@pytest.fixture
def site():
    return grid_site(3, 2, particles=200)


@pytest.fixture
def site_file(site, tmp_path):
    save_site(site, tmp_path / "site.yaml")
    return tmp_path / "site.yaml"


@pytest.fixture
def recording(site):
    return bp.simulate(site, duration=6)


@pytest.fixture
def folder(recording, tmp_path):
    """A recording as a user would bring one: CSV files and no site file."""
    bp.save_recording(recording, tmp_path / "recording")
    (tmp_path / "recording" / "site.yaml").unlink()
    return tmp_path / "recording"


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; return its status, output and error output."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
