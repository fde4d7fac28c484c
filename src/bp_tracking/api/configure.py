"""Completes a site from a recording and the user's choices."""

import math
from typing import Any

import numpy as np

from bp_tracking.api.crowding import hops_between_readers, most_targets_of_a_sensor
from bp_tracking.errors import InputError
from bp_tracking.models import Model
from bp_tracking.models.observation import split_kind
from bp_tracking.recording import Recording
from bp_tracking.recording.recording import ObservationLog
from bp_tracking.schema import LocatedError, explain
from bp_tracking.site import Radio, Site
from bp_tracking.site.schema import check_heights, check_scope
from bp_tracking.site.target_limit import USUAL_TARGETS
from bp_tracking.site.topology import connecting_radius
from bp_tracking.tracking import Settings

_MIN_PERIOD = 0.02
_MAX_TARGETS = int(Settings.__fields__["max_targets"].field_info.le or 0)


def configure(
    recording: Recording,
    *,
    model: Model | None = None,
    radius: float | None = None,
    **settings: Any,
) -> Site:
    """Return the site on which to track a recording. Choices that are None are left alone.

    What the user does not choose comes from the site stored with the recording, if there is one,
    and else from the data.
    """
    stored, sensors = recording.site, recording.sensors
    fields = dict(vars(stored)) if stored else {}
    model = model or (stored.model if stored else Model())
    ids = {sensor.id for sensor in sensors}
    fields["model"] = model.replace(sensors={k: v for k, v in model.sensors.items() if k in ids})
    if not stored and "bearing" in recording.observations.kinds - model.measurements.keys():
        # Nothing else says at what scale a new target should be looked for.
        extent = math.hypot(*np.ptp([(sensor.x, sensor.y) for sensor in sensors], axis=0))
        measurements = {**model.measurements, "bearing": {"farthest": min(2 * extent, 1e6) or 100}}
        fields["model"] = fields["model"].replace(measurements=measurements)
    if stored is None and settings.get("period") is None:
        settings["period"] = natural_period(recording.observations)
    if (settings.get("dimensions") or (stored.tracking.dimensions if stored else 2)) == 3:
        require_heights(recording)
    try:
        if radius is not None or stored is None:
            fields["radio"] = Radio(radius=connecting_radius(sensors) if radius is None else radius)
        site = Site(**{**fields, "sensors": sensors, "columns": recording.columns})
    except ValueError as error:
        location, cause = explain(error)
        raise InputError(f"{recording.source}: {'.'.join(map(str, location))}: {cause}") from None
    known = site.model.for_sensor(sensors[0]).measurements
    if known.keys().isdisjoint(split_kind(kind)[0] for kind in recording.observations.kinds):
        kinds = ", ".join(sorted(recording.observations.kinds))
        raise InputError(f"{recording.source}: the model has no measurements for {kinds}")
    site = with_settings(site, **settings)
    return with_settings(
        site, **_limits(recording, site) | {k: v for k, v in settings.items() if v}
    )


def _limits(recording: Recording, site: Site) -> dict[str, int]:
    """Return the settings that follow the size of the data."""
    limits, log = {"max_targets": target_limit(recording)}, recording.observations
    if site.tracking.is_nearby and site.tracking.max_targets == USUAL_TARGETS:
        crowd = max(most_targets_of_a_sensor(log, site), USUAL_TARGETS)
        limits["max_targets"] = min(limits["max_targets"], crowd)
    if site.tracking.is_nearby and not (site.tracking.hops or site.model.detection):
        limits["hops"] = hops_between_readers(log, site)
    return limits


def require_heights(recording: Recording) -> None:
    """Raise an error that names its line if a sensor lacks the z that three dimensions need."""
    try:
        check_heights(recording.sensors, Settings(dimensions=3))
    except LocatedError as error:
        (_, index), cause = explain(error)
        place = recording.origins.get(recording.sensors[int(index)].id, recording.source)
        raise InputError(f"{place}: {cause}; give every sensor its height") from None


def target_limit(recording: Recording) -> int:
    """Return how many targets are tracked at once: all of them, unless the site sets a limit.

    A saved site spells out every default, so only another value shows that it was chosen.
    """
    if recording.site and recording.site.tracking.max_targets != USUAL_TARGETS:
        return recording.site.tracking.max_targets
    return min(max(len(recording.observations.targets), USUAL_TARGETS), _MAX_TARGETS)


def with_settings(site: Site, **settings: Any) -> Site:
    """Override the site's tracking settings with those that are not None."""
    try:
        tracking = site.tracking.replace(**{k: v for k, v in settings.items() if v is not None})
        check_heights(site.sensors, tracking)
        check_scope(site.model, tracking)
    except ValueError as error:
        location, cause = explain(error)
        raise InputError(f"{location[0]}: {cause}") from None
    return site.copy(update={"tracking": tracking})


def natural_period(log: ObservationLog) -> float:
    """One round of readings if sensors read together, or down to a quarter if they take turns."""
    order = np.argsort(log.channels, kind="stable")
    repeats = np.diff(log.times[order])[np.diff(log.channels[order]) == 0]
    if not len(repeats := repeats[repeats > 1e-6]):
        return 1.0
    interval = float(np.median(repeats))
    # The pause in which a random instant most likely falls.
    pauses = np.sort(np.diff(log.times).clip(max=interval))
    pause = float(pauses[np.searchsorted(pauses.cumsum(), pauses.sum() / 2)])
    if pause < interval / 2:
        return max(_tidy(max(pause, interval / 4), tolerance=0.2), _MIN_PERIOD)
    period = min(max(_tidy(interval, tolerance=0.02), _MIN_PERIOD), 3600.0)
    # Slow rounds that fall early in their slots would make every estimate a long prediction.
    waiting = float(np.mean(-np.round(log.times / period, 5) % 1)) * period
    return period / 4 if waiting > max(0.3, period / 4) else period


def _tidy(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is this close."""
    magnitude = math.floor(math.log10(value))
    candidates = (round(value, digits - magnitude) for digits in range(4))
    return next(c for c in candidates if abs(c - value) <= tolerance * value)
