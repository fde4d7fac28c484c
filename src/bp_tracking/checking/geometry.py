"""Judges where sensors are placed before anything is recorded, by the Cramér-Rao bound.

A reading with derivative g by the position and noise s gives the information g g' / s^2. The
expected error at a point is the root of the trace of the inverse of the sum over the sensors that
reach it (thesis, section 2.4), for one round of readings.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.heights import MUCH, find_unknown_height
from bp_tracking.checking.precision import (
    POOR,
    Precision,
    information_of,
    precision_at,
    variances_of,
)
from bp_tracking.checking.units import LENGTH_UNITS, Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.factors.readings import moved
from bp_tracking.fitting.knots import Z
from bp_tracking.fitting.mirror import mirrors_through
from bp_tracking.fitting.readings import Array, poses_of
from bp_tracking.models import Placement, SensorModel
from bp_tracking.site import Site

_CELLS = 3000
_NUDGE = 1e-3  # metres
_HEADROOM = 2.5  # metres, the least that tags are taken to have where a bound is not given
_FAR_APART = 300.0  # metres
_SAME_PLACE = 0.01  # metres


class ErrorMap(NamedTuple):
    """Values on a grid, as [y, x]. Inside racks and outside walls, errors are NaN.

    In three dimensions they hold at `height`, which is half way up the room that tags have.
    """

    x: Array
    y: Array
    errors: Array  # metres; infinite where the readings cannot fix a position
    is_mirrored: Array
    kinds: Sequence[str]
    height: float | None
    points: Array  # those of the floor, at each of a few heights
    precision: Precision  # at those


def kinds_of(site: Site) -> list[str]:
    """Return the kinds of reading that a site's sensors seem to make."""
    kinds = [kind for source in site.inputs for kind in source.kind.split("+")]
    if site.simulation.targets:
        return site.simulation.kinds
    return list(dict.fromkeys(kinds or site.model.measurements or ["range"]))


def expected_errors(site: Site, kinds: Sequence[str] = ()) -> ErrorMap:
    """Map the least error that the model allows, over the box round its sensors and walls."""
    sensors = [site.model.for_sensor(sensor) for sensor in site.sensors if sensor.is_known]
    poses, axes = poses_of(each.placement for each in sensors), site.tracking.dimensions
    kinds, (x, y) = kinds or kinds_of(site), _grid(site, poses[:, :2] @ [1, 1j])
    levels = _levels(site, poses[:, Z]) if axes == 3 else [site.model.target_height]
    points = np.stack(np.broadcast_arrays(x, y[:, None], levels[0]), axis=-1).reshape(-1, 3)
    is_seen, reached = np.zeros(len(points), bool), []
    for sensor in sensors:
        place, is_read = sensor.placement, np.ones(len(points), bool)
        if sensor.detection:
            is_read = sensor.detection.coverage(sensor.view("", "", *points.T[:axes])) >= 0.5
        near = np.flatnonzero(is_read | ~is_seen)
        is_hidden = site.floor_plan.hides(points[near, :2], (place.x, place.y))
        is_read[near[is_hidden]], is_seen[near[~is_hidden]] = False, True
        reached.append(np.flatnonzero(is_read))
    point, reader = np.concatenate(reached), np.repeat(range(len(sensors)), [*map(len, reached)])
    information = np.zeros((len(points), axes, axes))
    for kind in kinds:
        slopes = [
            _slopes(s, kind, points[own, :axes]) for s, own in zip(sensors, reached, strict=True)
        ]
        information += information_of(kind, point, np.concatenate(slopes, axis=1), len(points))
    # Behind walls, what no sensor can see is taken to be outside.
    is_floor = ~_is_solid(site, points[:, :2] @ [1, 1j])
    is_floor &= is_seen | (not (site.floor_plan.walls or site.floor_plan.grid))
    errors = np.where(is_floor, np.sqrt(variances_of(information).sum(axis=1)), np.nan)

    layers = [np.column_stack([points[:, :2], np.full(len(points), z)]) for z in levels]
    readers = dict.fromkeys(kinds, (point, reader))
    judged = [precision_at(each, poses, readers, axes, site.model.vertical) for each in layers]
    on_floor = (
        np.concatenate([a[is_floor] for a in same]) for same in (layers, *zip(*judged, strict=True))
    )
    errors, is_mirrored = (each.reshape(len(y), -1) for each in (errors, judged[0].is_mirrored))
    height = levels[0] if axes == 3 else None
    return ErrorMap(x, y, errors, is_mirrored, kinds, height, next(on_floor), Precision(*on_floor))


def find_poor_layout(site: Site, errors: ErrorMap) -> Iterator[Finding]:
    """Report sensors in one place, and a floor of which much has a mirror image or a poor bound."""
    sensors, precision = [sensor for sensor in site.sensors if sensor.is_known], errors.precision
    if {*errors.kinds} & {"range", "range_difference", "rss", "count"}:
        yield from find_vast_site(sensors, Sources(sensors="the site"))
    seen: dict[tuple[float, ...], str] = {}
    for sensor in sensors if {*errors.kinds} & {"range", "range_difference"} else ():
        key = tuple(round((value or 0) / _SAME_PLACE) for value in (sensor.x, sensor.y, sensor.z))
        if (other := seen.setdefault(key, sensor.id)) != sensor.id:
            message = f"{other} and {sensor.id} are listed at the same place. Check both positions."
            yield Finding("geometry", message, (other, sensor.id))
    if site.survey.robots or not len(errors.points):  # a fleet's robots also read each other
        return
    places = poses_of(sensors)[:, : site.tracking.dimensions]
    is_thin = mirrors_through(places, np.zeros(len(places), int), 1).is_thin.item()
    names = tuple(sensor.id for sensor in sensors) if is_thin else ()
    if errors.height is not None:
        about = errors.points[:, Z], errors.kinds, site.model.vertical
        if findings := list(find_unknown_height(precision, *about, names=names, of="the floor")):
            yield from findings
            return
    elif (mirrored := precision.is_mirrored.mean()) > MUCH:
        where = f"Over {mirrored:.0%} of the floor, the sensors in reach"
        message = (
            f"{f'The sensors ({listed(names)})' if names else where} lie on one line, so a tag's "
            "mirror image in that line fits as well. Add a sensor, or move one, well off the line."
        )
        yield Finding("geometry", message, names)
    if (poor := ((precision.horizontal > POOR) & ~precision.is_mirrored).mean()) > MUCH:
        message = (
            f"Over {poor:.0%} of the floor, no sensors are in reach, or too few, or they all lie "
            "in one direction. Add sensors there; `check --out PICTURE` shows where."
        )
        yield Finding("geometry", message)


def find_vast_site(
    sensors: Iterable[Placement], sources: Sources, *, is_fatal: bool = False
) -> Iterator[Finding]:
    """Report neighbouring sensors that would be beyond the reach of any short-range radio."""
    points = np.array([complex(sensor.x, sensor.y) for sensor in sensors if sensor.is_known])
    if len(points) < 2:
        return
    spacing = float(np.median(np.sort(abs(points[:200, None] - points), axis=1)[:, 1]))
    if spacing > _FAR_APART:
        unit = min(LENGTH_UNITS[:2], key=lambda each: abs(np.log(each.size * spacing / 6)))
        message = (
            f"The positions in {sources.sensors} seem to be in {unit.name}: as metres, the sensors "
            f"would be {spacing:,.0f} m apart. {sources.position_remedy(unit.symbol)}"
        )
        yield Finding("units", message, is_fatal=is_fatal)


def _slopes(sensor: SensorModel, kind: str, points: Array) -> Array:
    """Return how a reading changes along each axis, in deviations, as [value, point, axis]."""
    model, view = sensor.measurements[kind], sensor.view("", "", *points.T)
    values = np.tile(np.array([1.0, 10.0])[: len(model.columns), None], len(points))
    residuals = []
    for nudge in _NUDGE * np.eye(points.shape[1] + 1, 3, -1):
        nudged = moved(view, *nudge)
        nudged.reference = view  # which leaves one arrival, with half the variance of a difference
        residuals.append(model.residuals(values, nudged))
    std = model.residual_noise().bulk()[1] / 2 ** (model.needs_reference / 2)
    slopes = (np.stack(residuals[1:], axis=-1) - residuals[0][..., None]) / (_NUDGE * std)
    return np.where(abs(slopes) < 1e4, slopes, 0)  # not across a wrap


def _levels(site: Site, heights: Array) -> list[float]:
    """Return the middle, a low and a high height of tags: within their bounds, or the sensors'."""
    lowest, highest = site.model.vertical.bounds
    if np.isinf(lowest):
        lowest = min(0, heights.min(), highest - _HEADROOM)
    if np.isinf(highest):
        highest = max(heights.max(), lowest + _HEADROOM)
    return [float(lowest + share * (highest - lowest)) for share in (1 / 2, 1 / 6, 5 / 6)]


def _grid(site: Site, places: Array) -> tuple[Array, Array]:
    corners = np.append(places, site.floor_plan.segments().reshape(-1, 2) @ [1, 1j])
    low = np.array([corners.real.min(), corners.imag.min()])
    size = np.array([np.ptp(corners.real), np.ptp(corners.imag)])
    # Sensors on a line enclose no floor, so some is taken on either side.
    wider = np.maximum(size, 1.0 if site.floor_plan.walls else max(size.max() / 5, 1.0))
    low, step = low - (wider - size) / 2, float(np.sqrt(wider.prod() / _CELLS))
    x, y = (
        low[n] + (np.arange(count := max(round(wider[n] / step), 2)) + 0.5) * wider[n] / count
        for n in (0, 1)
    )
    return x, y


def _is_solid(site: Site, points: Array) -> Array:
    plan, x, y = site.floor_plan, points.real, points.imag
    is_solid = plan.grid.is_occupied(x, y) if plan.grid else np.zeros(len(points), bool)
    for x0, y0, x1, y1 in plan.racks:
        is_solid |= ((x - x0) * (x - x1) <= 0) & ((y - y0) * (y - y1) <= 0)
    return is_solid
