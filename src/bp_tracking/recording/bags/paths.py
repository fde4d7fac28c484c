"""Tells a bag from a folder of tables by its file names, without loading the bag library."""

from pathlib import Path

from bp_tracking.files.sheet import find_table

BAG_SUFFIXES = (".db3", ".mcap", ".bag", ".db3.zstd", ".mcap.zstd", ".bag.active")


def is_bag(path: Path) -> bool:
    """Say whether the path is a bag's storage file, or a folder of those that has no tables."""
    if not path.is_dir():
        return path.name.endswith(BAG_SUFFIXES)
    is_table = find_table(path, "observations") or find_table(path, "sensors")
    return not is_table and any(file.name.endswith(BAG_SUFFIXES) for file in path.iterdir())
