"""Checking a recording, a network or a site, in full or quickly before other work."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bp_tracking.api.configure import configure, require_heights, target_limit, with_settings
from bp_tracking.checking.findings import Finding, FindingKind, gravest_first
from bp_tracking.checking.units import Sources
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.files.sheet import find_table
from bp_tracking.localization.network import Network
from bp_tracking.models import Model
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.observation import split_kind
from bp_tracking.recording import Recording
from bp_tracking.recording.recording import ObservationLog, Odometry
from bp_tracking.site import Site
from bp_tracking.site.floor_plan import FloorPlan

_BURSTS, _QUICK_BURSTS = 100, 40
_QUICK_READINGS, _QUICK_TARGETS = 100_000, 20
_MANY = 0.1  # of the readings; real radios give fewer impossible ones
_FROM_IMPORT: dict[str, FindingKind] = {
    "clock_back": "clock",
    "stray_time": "clock",
    "wrong_unit": "units",
    "similar_ids": "ids",
    "unknown_ids": "ids",
}


def check(
    subject: Recording | Network | Site,
    *,
    model: Model | None = None,
    quick: bool = False,
    dimensions: int | None = None,
) -> list[Finding]:
    """Return what does not fit and how to mend it, the gravest first. No truth is needed.

    A site alone is judged by its geometry. `quick` takes a smaller sample of a recording.
    `dimensions` is the site's unless it is given.
    """
    # Imported here to keep SciPy out of the sensors' processes.
    from bp_tracking.checking.geometry import expected_errors, find_poor_layout
    from bp_tracking.checking.network import check_network

    if isinstance(subject, Site):
        site = _planned(subject, model, dimensions)
        return gravest_first(find_poor_layout(site, expected_errors(site)))
    if isinstance(subject, Network):
        return gravest_first(check_network(subject, _sources(subject.source, "links")))
    findings, _ = _check_recording(subject, model, subject.odometry, dimensions, quick=quick)
    noted = list(_of_import(subject))
    return gravest_first([*noted, *findings])


def plot_expected_error(
    subject: Recording | Network | Site,
    path: str | Path,
    *,
    model: Model | None = None,
    dimensions: int | None = None,
) -> str:
    """Draw the least error that the sensors allow over the floor, and return a line on it."""
    from bp_tracking.checking.geometry import expected_errors
    from bp_tracking.evaluation.error_picture import draw_expected_error

    if isinstance(subject, Network):
        raise InputError(
            f"{subject.source}: is a network of links, and has no tags to draw the error of"
        )
    if isinstance(subject, Recording):
        site = configure(subject, model=model, dimensions=dimensions)
        errors = expected_errors(site, _kinds(subject))
    else:
        site = _planned(subject, model, dimensions)
        errors = expected_errors(site)
    draw_expected_error(site, errors, Path(path))
    on_floor = errors.errors[~np.isnan(errors.errors)]
    usual = float(np.quantile(on_floor, 0.5, method="lower"))
    return (
        f"Wrote {path}; over half of the floor, one round of readings gives {usual:.2g} m or better"
    )


def checked(
    recording: Recording,
    model: Model | None = None,
    *,
    odometry: Odometry | None = None,
    mends: Collection[FindingKind] = (),
    dimensions: int | None = None,
) -> Recording:
    """Run the quick check before other work, and return the recording without its sentinels.

    A fatal finding raises an InputError and any other warns, unless the work `mends` its kind.
    """
    findings, recording = _check_recording(recording, model, odometry or {}, dimensions, quick=True)
    # The import has warned of the rest of its notes itself.
    findings += [each for each in _of_import(recording) if each.is_fatal]
    if odometry:  # a pose from such odometry would be nonsense too
        findings = [
            replace(each, is_fatal=True)
            if each.targets and each.kind in ("frame", "units")
            else each
            for each in findings
        ]
    if "offset" in mends:  # what learns offsets also learns the noise of all sensors together
        findings = [
            each for each in findings if each.kind != "misfit" or each.sensors or each.is_fatal
        ]
    _announce(recording.source, (each for each in findings if each.kind not in mends))
    return recording


def check_first(subject: Network | Site, source: str, mends: Collection[FindingKind] = ()) -> None:
    """Check a network or a site before other work, as `checked` does a recording."""
    _announce(source, (each for each in check(subject) if each.kind not in mends))


def _announce(source: str, findings: Iterable[Finding]) -> None:
    """Refuse if any finding is fatal, and else warn of each."""
    findings = gravest_first(findings)
    if findings and findings[0].is_fatal:
        raise InputError(f"{source}: {findings[0].message} To go on regardless, give --no-check.")
    for finding in findings:
        warnings.warn(f"{source}: {finding.message}", InputWarning, stacklevel=1)


def _check_recording(
    recording: Recording,
    model: Model | None,
    odometry: Odometry,
    dimensions: int | None,
    *,
    quick: bool,
) -> tuple[list[Finding], Recording]:
    from bp_tracking.api.fit_inputs import fit_inputs, model_in_use, plausible, reading_table
    from bp_tracking.checking.geometry import expected_errors, find_poor_layout
    from bp_tracking.checking.ids import find_id_faults
    from bp_tracking.checking.odometry import find_odometry_faults
    from bp_tracking.checking.readings import ReadingCheck

    noted, dimensions = list(_of_import(recording)), _dimensions(recording, dimensions)
    model, log, site = model_in_use(recording, model), recording.observations, recording.site
    sample = _excerpt(recording) if quick else recording
    # A sensor is not dead if it reads another kind, or if its readings were only left out.
    alive = {name for key in log.keys for name in (key.sensor, split_kind(key.kind)[1]) if name}
    result = ReadingCheck(
        model,
        partial(plausible, model=model),
        sources=_sources(recording.source, "observations"),
        plan=site.floor_plan if site else FloorPlan(),
        bursts=_QUICK_BURSTS if quick else _BURSTS,
        dimensions=dimensions,
        alive=alive | {name for each in noted for name in each.sensors},
    )
    # Two passes that are mixed would fit nothing, whatever else is right.
    if not any(each.is_fatal for each in noted):
        result.run(reading_table(sample, model))
    findings = [*find_id_faults(_counts_by_target(log), target_limit(recording)), *result.findings]
    kinds = _kinds(recording)
    if dimensions == 3 and not findings and {*kinds} & {"position", "count"}:  # which get no fit
        plan = configure(recording, model=model, dimensions=3)
        findings += find_poor_layout(plan, expected_errors(plan, kinds))
    is_kept = np.ones(len(log), bool)
    for kind, sentinels in result.sentinels.items():
        if sentinels:
            is_own = np.array([split_kind(key.kind)[0] == kind for key in log.keys])[log.channels]
            is_kept &= ~(is_own & np.isin(log.column(), sentinels))
    if not is_kept.all():
        recording = recording.replace(observations=log.subset(is_kept))
    is_placed = all(sensor.is_known for sensor in recording.sensors)
    if (
        odometry
        and is_placed
        and not any(each.is_fatal or each.kind in ("geometry", "frozen") for each in findings)
    ):
        inputs = fit_inputs(recording, model, odometry=odometry)
        for target in inputs.odometry.keys() & inputs.table.targets:
            findings += find_odometry_faults(inputs.table, model, target, inputs.odometry[target])
    return findings, recording


def _kinds(recording: Recording) -> list[str]:
    kinds = {split_kind(kind)[0] for kind in recording.observations.kinds}
    return sorted(kinds & MEASUREMENT_MODELS.keys())


def _planned(site: Site, model: Model | None, dimensions: int | None) -> Site:
    if dimensions == 3:
        require_heights(Recording(site.sensors, (), source="the site"))
    return with_settings(site.replace(model=model) if model else site, dimensions=dimensions)


def _dimensions(recording: Recording, given: int | None) -> int:
    """Return the dimensions in which to check, or refuse three where a sensor has no height."""
    site = recording.site or Site(sensors=recording.sensors[:1])
    if (site.tracking.dimensions if given is None else given) == 3:
        require_heights(recording)
        return 3
    return with_settings(site, dimensions=given).tracking.dimensions


def _excerpt(recording: Recording) -> Recording:
    """Keep the start of a long recording and, where it has many tags, only some of those."""
    log = recording.observations
    if len(log) <= _QUICK_READINGS:
        return recording
    every = min(len(log) // _QUICK_READINGS + 1, max(len(log.targets) // _QUICK_TARGETS, 1))
    chosen = set(log.targets[::every])
    is_kept = np.array([key.target in chosen for key in log.keys])[log.channels]
    is_kept[np.flatnonzero(is_kept)[_QUICK_READINGS:]] = False
    return recording.replace(observations=log.subset(is_kept))


def _counts_by_target(log: ObservationLog) -> Counter[str]:
    counts = Counter[str]()
    for key, count in zip(log.keys, np.bincount(log.channels).tolist(), strict=True):
        counts[key.target] += count
    return counts


def _of_import(recording: Recording) -> Iterator[Finding]:
    for note in recording.notes:
        kind = _FROM_IMPORT.get(note.kind)
        if note.kind == "impossible" and note.count > _MANY * len(recording.observations):
            kind = "sentinel"
        if kind:
            place = Path(note.source).name + (f", line {note.line}" if note.line else "")
            is_fatal = note.kind == "clock_back" and "observations" in place.lower()
            yield Finding(kind, f"{place}: {note.message}.", note.sensors, note.targets, is_fatal)


def _sources(source: str, readings: str) -> Sources:
    folder = Path(source)
    if not (folder.is_dir() and (table := find_table(folder, readings))):
        return Sources("the driver's messages", "the site file", are_tables=False)
    sensors = find_table(folder, "sensors")
    return Sources(table.name, sensors.name if sensors else "the site file")
