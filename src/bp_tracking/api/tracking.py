"""Tracking a recording on the simulated radio."""

import gc
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from bp_tracking.api.calibration import calibrate
from bp_tracking.api.checking import checked
from bp_tracking.api.configure import configure
from bp_tracking.api.odometry import OdometryFusion
from bp_tracking.api.smoothing import smoothed
from bp_tracking.checking.findings import FindingKind
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.evaluation.collation import Collator
from bp_tracking.files.importer import Importer
from bp_tracking.models import Model
from bp_tracking.recording import Recording
from bp_tracking.recording.odometry import Odometry
from bp_tracking.recording.spellings import with_read_robots
from bp_tracking.simulation import Faults, SimulatedNetwork
from bp_tracking.site import Site
from bp_tracking.site.target_limit import left_out_warning
from bp_tracking.tracking import Estimate, Report

_NEW_OBJECTS = 100_000


@dataclass(frozen=True)
class Result:
    """The estimates that `track` found, the settings that it used, and what it dropped."""

    site: Site  # as it was run, with every default filled in
    estimates: list[Estimate]  # one for each target and slot
    counters: Counter[str]  # drops and repairs, summed over the sensors


def track(
    recording: Recording,
    *,
    model: Model | None = None,
    period: float | None = None,
    radius: float | None = None,
    particles: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    consensus: str | None = None,
    iterations: int | None = None,
    compression: str | None = None,
    coefficients: int | None = None,
    faults: Faults | None = None,
    odometry: Odometry | None = None,
    on_report: Callable[[Report], None] | None = None,
    smooth: bool = False,
    check: bool = True,
    dimensions: int | None = None,
    scope: str | None = None,
) -> Result:
    """Track a recording's targets, by running its sensors on a simulated radio.

    Options that are named like keys of a site's `tracking` replace those keys. `radius` replaces
    the radio's, and `model` the site's model. With no site, the data gives period and radius.
    `faults` makes the radio and the sensors fail. With `odometry`, a robot's estimates are those
    of its base. `on_report` is given each sensor's own result of each slot.

    With `smooth`, each position comes from the whole recording instead, and a recording that has
    no model is calibrated first. No sensors run then, so there can be no `faults` or reports.
    Unless `check` is off, a recording whose track would be nonsense is refused.
    """
    if smooth and (faults or on_report):
        raise InputError("smoothing runs no sensors, so it takes no faults and gives no reports")
    if odometry:
        targets = recording.observations.targets
        odometry = with_read_robots(odometry, targets, Importer(), recording.source)
    site = configure(
        recording,
        model=model,
        radius=radius,
        period=period,
        dimensions=dimensions,
        scope=scope,
        particles=particles,
        seed=seed,
        method=method,
        consensus=consensus,
        iterations=iterations,
        compression=compression,
        coefficients=coefficients,
    )
    recording, site = prepared(recording, site, model, odometry, smooth=smooth, check=check)
    if smooth:
        return Result(site, [e for e, _ in smoothed(recording, site, odometry)], Counter())
    network, estimates = SimulatedNetwork(site, faults, share_work=True), []
    fusion = OdometryFusion(odometry or {}, site.robot)
    for reports in slots_of(network, recording):
        estimates += [estimate for estimate, _ in fusion.fuse_slot(reports)]
        if on_report:
            for report in reports:
                on_report(report)
    return Result(site, estimates, network.counters)


def prepared(
    recording: Recording,
    site: Site,
    model: Model | None,
    odometry: Odometry | None,
    *,
    smooth: bool,
    check: bool,
    on_line: Callable[[str], object] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> tuple[Recording, Site]:
    """Check a recording and, to smooth one that has no model, calibrate it with no truth.

    `model` is the one that the user gave. A walk that is too poor to calibrate only warns.
    """
    dimensions = site.tracking.dimensions
    calibrates = smooth and not (model or (recording.site and recording.site.model.measurements))
    if check:
        mends: list[FindingKind] = ["offset"] if calibrates else []
        recording = checked(recording, model, odometry=odometry, mends=mends, dimensions=dimensions)
    if calibrates:
        try:
            model = calibrate(
                recording,
                use_truth=False,
                check=False,
                dimensions=dimensions,
                on_line=on_line,
                on_progress=on_progress,
            )
            site = site.replace(model=model)
        except InputError as error:
            warnings.warn(f"{error}. Smoothing with the generic model", InputWarning, stacklevel=1)
    return recording, site


def slots_of(network: SimulatedNetwork, recording: Recording) -> Iterator[list[Report]]:
    """Run the network, and yield the reports of one slot after another."""
    collator = Collator(network.site.tracking)
    with _collecting_seldom():
        for report in network.run(recording.observations, recording.start, recording.end):
            yield from collator.add(report)
    yield from collator.release()
    if untracked := set[str]().union(*(each.untracked() for each in network.trackers.values())):
        text = left_out_warning(untracked, network.site.tracking)
        warnings.warn(text, InputWarning, stacklevel=1)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A slot's readings make no cycles, so Python's usual search for them is time lost."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _NEW_OBJECTS), *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
