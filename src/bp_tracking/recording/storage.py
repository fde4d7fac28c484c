"""Loading and saving a recording in whichever form it has.

The bag modules are imported on demand, to keep their libraries out of the sensors' processes.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.sheet import table_path
from bp_tracking.files.text import check_output, replacing
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.recording import Recording
from bp_tracking.recording.spellings import with_read_targets
from bp_tracking.recording.tables.folder import read_folder, write_folder
from bp_tracking.recording.tables.truth import read_truth_table
from bp_tracking.site import Site, load_site


def load_recording(
    path: str | Path,
    *,
    site: Site | None = None,
    columns: Mapping[str, str] | None = None,
    allow_unplaced: bool = False,
) -> Recording:
    """Read a folder of tables or a bag. `site` takes the place of the one stored with it.

    `columns` says which of the tables' columns hold ours, as in `{"range": "dist:mm"}`. With
    `allow_unplaced`, sensors may lack positions, so that a survey can find them.
    """
    path = Path(path)
    if is_bag(path) and path.exists():
        from bp_tracking.recording.bags.reader import read_bag

        if columns:
            raise InputError(f"{path}: a bag has no columns; describe it in the site's `inputs`")
        recording = read_bag(path, site)
    elif path.is_dir():
        recording = read_folder(path, site, columns or {}, allow_unplaced=allow_unplaced)
    else:
        cause = "is a file" if path.exists() else "does not exist"
        raise InputError(f"{path}: {cause}; give a bag, or the folder that holds observations.csv")
    if not len(recording.observations):
        raise InputError(f"{path}: holds no observations")
    return recording


def load_truth(
    path: str | Path,
    *,
    site: Site | None = None,
    columns: Mapping[str, str] | None = None,
    targets: Collection[str] | None = None,
) -> list[TruePosition]:
    """Read a truth.csv, or the truth in a recording.

    Given the `targets` that were tracked, ids are spelled as theirs are.
    """
    path = Path(path)
    if site is None and not is_bag(path) and (path / "site.yaml").is_file():
        site = load_site(path / "site.yaml", allow_unplaced=True)
    importer = Importer({**(site.columns if site else {}), **(columns or {})})
    if is_bag(path):
        from bp_tracking.recording.bags.reader import read_bag_truth

        truth = read_bag_truth(path, site, importer)
    else:
        path = table_path(path, "truth") if path.is_dir() else path
        truth = read_truth_table(path, importer)
    return truth if targets is None else with_read_targets(truth, targets, importer, path)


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
