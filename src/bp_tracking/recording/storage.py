"""Loading and saving a recording in whichever form it has.

The bag modules are imported on demand, to keep their libraries out of the sensors' processes.
"""

from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.text import check_output, replacing
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.recording import Recording
from bp_tracking.recording.tables.folder import read_folder, read_truth, write_folder
from bp_tracking.site import Site


def load_recording(path: str | Path, *, site: Site | None = None) -> Recording:
    """Read a CSV folder or a bag. `site` takes the place of the one stored with it."""
    path = Path(path)
    if is_bag(path) and path.exists():
        from bp_tracking.recording.bags.reader import read_bag

        recording = read_bag(path, site)
    elif path.is_dir():
        recording = read_folder(path, site)
    else:
        cause = "is a file" if path.exists() else "does not exist"
        raise InputError(f"{path}: {cause}; give a bag, or the folder that holds observations.csv")
    if not len(recording.observations):
        raise InputError(f"{path}: holds no observations")
    return recording


def load_truth(path: str | Path, *, site: Site | None = None) -> list[TruePosition]:
    """Read a truth.csv, or the truth in a recording."""
    path = Path(path)
    if is_bag(path):
        from bp_tracking.recording.bags.reader import read_bag_truth

        return read_bag_truth(path, site)
    return read_truth(path / "truth.csv" if path.is_dir() else path)


def save_recording(recording: Recording, path: str | Path, *, bag: bool = False) -> None:
    """Write a new CSV folder, or a new bag."""
    path = Path(path)
    check_output(path, overwrite=False, folder=True)
    with replacing(path) as partial:
        if bag:
            from bp_tracking.recording.bags.writer import write_bag

            # A bag names its storage file after its folder, so it is built under its final name.
            inner = partial / path.resolve().name
            write_bag(recording, inner)
            for file in list(inner.iterdir()):
                file.rename(partial / file.name)
            inner.rmdir()
        else:
            write_folder(recording, partial)
