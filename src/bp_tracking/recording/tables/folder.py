"""A recording as a folder: sensors.csv, observations.csv, and perhaps more tables and a site."""

from collections.abc import Mapping
from pathlib import Path

from bp_tracking.files.importer import Importer
from bp_tracking.files.sheet import find_table, table_path
from bp_tracking.files.table import write_table
from bp_tracking.localization.network import Network
from bp_tracking.recording.recording import Odometry, Recording, Truth, nodes_of
from bp_tracking.recording.spellings import with_read_robots, with_read_targets
from bp_tracking.recording.tables.choices import refuse_unused_choices
from bp_tracking.recording.tables.network import read_links, write_links
from bp_tracking.recording.tables.observation_rows import ObservationColumns
from bp_tracking.recording.tables.observations import read_observations
from bp_tracking.recording.tables.sensors import SensorTable, write_sensors
from bp_tracking.recording.tables.truth import read_odometry_table, read_truth_table, write_truth
from bp_tracking.site import Site, load_site, save_site

__all__ = ["ObservationColumns", "read_folder", "write_folder", "write_sensors", "write_site"]


def read_folder(
    folder: Path, site: Site | None, columns: Mapping[str, str], *, allow_unplaced: bool = False
) -> Recording:
    """Read a folder of tables. Positions come from `site` if one is given, else from sensors.csv.

    A site.yaml in the folder can take the place of that file.
    """
    sensors_file = None if site else find_table(folder, "sensors")
    if site is None and (folder / "site.yaml").exists():
        site = load_site(folder / "site.yaml", allow_unplaced=allow_unplaced or bool(sensors_file))
    chosen = {**(site.columns if site else {}), **columns}
    importer = Importer(chosen)
    table = None
    if site and not sensors_file:
        sensors = site.sensors
    else:
        table = SensorTable(table_path(folder, "sensors"), importer)
        sensors = table.placements(allow_unplaced=allow_unplaced)
    log = read_observations(table_path(folder, "observations"), sensors, site, importer)
    refuse_unused_choices(folder, columns, importer)
    if table and table.bad_tilt and log.kinds & {"bearing", "elevation"}:
        raise table.bad_tilt

    def truth() -> Truth:
        if (path := find_table(folder, "truth")) is None:
            return Truth()
        return with_read_targets(read_truth_table(path, importer), log.targets, importer, path)

    def odometry() -> Odometry:
        if (path := find_table(folder, "odometry")) is None:
            return {}
        return with_read_robots(read_odometry_table(path, importer), log.targets, importer, path)

    def network() -> Network | None:
        path = find_table(folder, "links")
        return read_links(path, nodes_of(sensors), importer) if path else None

    return Recording(
        sensors,
        log,
        truth,
        site=site,
        source=str(folder),
        odometry=odometry,
        network=network,
        notes=importer.notes,
        columns=chosen,
        origins=table.origins if table else None,
    )


def write_site(site: Site, folder: Path) -> None:
    """Write a site beside tables of ours, which its choices of columns would misread."""
    save_site(site.copy(update={"columns": {}}), folder / "site.yaml")


def write_folder(recording: Recording, folder: Path) -> None:
    """Write every part that the recording has."""
    columns = ObservationColumns(recording.observations.kinds)
    write_sensors(folder / "sensors.csv", recording.sensors)
    write_table(folder / "observations.csv", columns.header, columns.rows(recording.observations))
    if recording.truth:
        write_truth(recording.truth, folder)
    if recording.network:
        write_links(recording.network, folder)
    if recording.site:
        write_site(recording.site, folder)
