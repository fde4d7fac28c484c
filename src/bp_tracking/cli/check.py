"""Say what does not fit in a recording, a network or a planned site, and how to mend it."""

import argparse
import json
from pathlib import Path

from bp_tracking.api.checking import check, plot_expected_error
from bp_tracking.checking.findings import Finding
from bp_tracking.cli.options import add_columns, columns_from, note, recording_from
from bp_tracking.errors import InputError, UnitError
from bp_tracking.files.importer import Importer
from bp_tracking.files.sheet import find_table, table_path
from bp_tracking.files.text import check_output
from bp_tracking.localization.network import Network
from bp_tracking.models import Model
from bp_tracking.recording import Recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.recording.tables.network import is_network, load_network
from bp_tracking.recording.tables.sensors import read_sensors
from bp_tracking.schema import suggest
from bp_tracking.site import Site, load_model, load_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "recording",
        metavar="DIR",
        type=Path,
        nargs="?",
        help="a recording or a network; or a site or a sensors.csv, to judge its geometry",
    )
    parser.add_argument("--site", help="a site name or file, instead of the recording's own")
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument(
        "--dimensions", type=int, metavar="N", help="2, or 3 to check heights too; else the site's"
    )
    parser.add_argument(
        "--kind", help="what planned sensors will read, if not ranges; join several with +"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--out", metavar="PICTURE", type=Path, help="draw the expected error over the floor"
    )
    parser.add_argument("--force", action="store_true", help="replace that picture if it exists")
    add_columns(parser)


def add_no_check(parser: argparse.ArgumentParser) -> None:
    """Add `--no-check`, for a command that runs the quick check first."""
    parser.add_argument(
        "--no-check", action="store_true", help="go on even if the result would be nonsense"
    )


def run(options: argparse.Namespace) -> int:
    """Print the findings. The status is 0 if there are none, and 1 if there are."""
    if options.out:
        check_output(options.out, overwrite=options.force)
    model = load_model(options.model) if options.model else None
    try:
        subject = _subject(options)
    except UnitError as error:
        findings = [Finding("units", f"{error}.", is_fatal=True)]
    else:
        model = _with_kinds(model, subject, options.kind) if options.kind else model
        findings = check(subject, model=model, dimensions=options.dimensions)
        if options.out:
            note(
                plot_expected_error(
                    subject, options.out, model=model, dimensions=options.dimensions
                )
            )
    if options.json:
        print(json.dumps({"findings": list(map(_facts, findings))}, indent=2))
    else:
        print("\n\n".join(map(_paragraph, findings)) or "Nothing was found that does not fit.")
    return int(bool(findings))


def _subject(options: argparse.Namespace) -> Recording | Network | Site:
    path, columns = options.recording, columns_from(options)
    if path is None and not options.site:
        raise InputError("give a recording to check, or a site to judge")
    if path is None:
        return load_site(options.site)
    if path.is_dir() and is_network(path):
        return load_network(path, columns=columns)
    if is_bag(path) or (path.is_dir() and find_table(path, "observations")):
        return recording_from(options, allow_unplaced=True)
    if (path / "site.yaml").is_file():
        return load_site(path / "site.yaml")
    if path.is_dir() or path.suffix.lower() in (".csv", ".xlsx"):
        table = table_path(path, "sensors") if path.is_dir() else path
        return Site(sensors=read_sensors(table, Importer(columns)))
    return load_site(path)


def _with_kinds(model: Model | None, subject: Recording | Network | Site, kinds: str) -> Model:
    """Return a model of just these kinds, which is how a bare site says what its sensors read."""
    if not isinstance(subject, Site) or subject.inputs or subject.simulation.targets:
        raise InputError("--kind is for planned sensors, and this input says what its own read")
    model = model or subject.model
    known = model.for_sensor(subject.sensors[0]).measurements
    for kind in {*kinds.split("+")} - known.keys():
        raise InputError(f"--kind: unknown kind of reading {kind!r}; {suggest(kind, known)}")
    return model.replace(measurements={kind: known[kind] for kind in kinds.split("+")})


def _facts(finding: Finding) -> dict[str, object]:
    names = {"sensors": list(finding.sensors), "targets": list(finding.targets)}
    return {"kind": finding.kind, **names, "message": finding.message, "fatal": finding.is_fatal}


def _paragraph(finding: Finding) -> str:
    return str(finding) + " Results would be nonsense until this is mended." * finding.is_fatal
