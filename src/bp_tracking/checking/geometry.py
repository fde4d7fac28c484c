"""Judges where sensors are placed before anything is recorded, by the Cramér-Rao bound.

A reading with derivative g by the position and noise s gives the information g g' / s^2. The
expected error at a point is the root of the trace of the inverse of the sum over the sensors that
reach it (thesis, section 2.4), for one round of readings.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bp_tracking.checking.findings import Finding
from bp_tracking.checking.units import LENGTH_UNITS, Sources
from bp_tracking.files.notes import listed
from bp_tracking.fitting.factors.readings import moved
from bp_tracking.fitting.mirror import lines_through
from bp_tracking.fitting.readings import Array
from bp_tracking.models import Placement, View
from bp_tracking.site import Site

_CELLS = 3000
_NUDGE = 1e-3  # metres
_MUCH_OF_THE_FLOOR = 0.25
_POOR = 8.0  # times a reading's error
_FAR_APART = 300.0  # metres
_SAME_PLACE = 0.01  # metres


class ErrorMap(NamedTuple):
    """Values on a grid, as [y, x]. Inside racks and outside walls, errors are NaN."""

    x: Array
    y: Array
    errors: Array  # metres; infinite where the readings cannot fix a position
    dilution: Array  # the part of that which is due to the sensors' directions alone
    is_mirrored: Array
    kind: str


def dilution(points: Array, places: Array, is_read: Array, *, across: bool = False) -> Array:
    """Return the geometric dilution of precision at each point, for the sensors that read it."""
    directions = np.exp(1j * np.angle(points[:, None] - places)) * (1j if across else 1)
    return _bound(directions * is_read)


def expected_errors(site: Site) -> ErrorMap:
    """Map the least error that the model allows, over the box round its sensors and walls."""
    sensors = [site.model.for_sensor(sensor) for sensor in site.sensors if sensor.is_known]
    places = np.array([complex(each.placement.x, each.placement.y) for each in sensors])
    kinds = [source.kind for source in site.inputs] or list(site.model.measurements) or ["range"]
    kind, (x, y) = (
        site.simulation.kind if site.simulation.targets else kinds[0],
        _grid(site, places),
    )
    points = (x + 1j * y[:, None]).ravel()
    slopes, is_read = [], np.ones((len(points), len(sensors)), bool)
    corners, is_seen = np.stack([points.real, points.imag], axis=1), np.zeros(len(points), bool)
    for number, sensor in enumerate(sensors):
        place, model, offsets = sensor.placement, sensor.measurements[kind], points - places[number]
        view = View(
            offsets.real,
            offsets.imag,
            sensor.height_difference(""),
            place.yaw,
            0.0,
            place.x,
            place.y,
        )
        if sensor.detection:
            is_read[:, number] = sensor.detection.coverage(view) >= 0.5
        near = np.flatnonzero(is_read[:, number] | ~is_seen)
        is_hidden = site.floor_plan.hides(corners[near], (place.x, place.y))
        is_read[near[is_hidden], number], is_seen[near[~is_hidden]] = False, True
        values = np.tile(np.array([1.0, 10.0])[: len(model.columns), None], len(points))
        here, east, north = (
            model.residuals(values, moved(view, *n)) for n in _NUDGE * np.eye(3, 2, -1)
        )
        change = (east - here + 1j * (north - here)) / (_NUDGE * model.residual_noise().bulk()[1])
        slopes += list(
            np.where(abs(change) < 1e4, change, 0) * is_read[:, number]
        )  # not across a wrap
    point, sensor_number = np.nonzero(is_read)
    is_mirrored = lines_through(places[sensor_number], point, len(points)).is_thin & is_read.any(
        axis=1
    )
    is_mirrored &= kind not in ("bearing", "position")
    # Behind walls, what no sensor can see is taken to be outside.
    is_outside = _is_solid(site, points) | (
        ~is_seen & bool(site.floor_plan.walls or site.floor_plan.grid)
    )
    errors = np.where(is_outside, np.nan, _bound(np.transpose(slopes)))
    factors = dilution(points, places, is_read, across=kind == "bearing")
    factors = np.where(is_read.any(axis=1), 1, np.inf) if kind == "position" else factors
    errors, factors, is_mirrored = (a.reshape(len(y), -1) for a in (errors, factors, is_mirrored))
    return ErrorMap(x, y, errors, factors, is_mirrored, kind)


def find_poor_layout(site: Site, errors: ErrorMap) -> Iterator[Finding]:
    """Report sensors in one place, and a floor of which much has a mirror image or a poor bound."""
    sensors = [sensor for sensor in site.sensors if sensor.is_known]
    if errors.kind in ("range", "rss", "count"):
        yield from find_vast_site(sensors, Sources(sensors="the site"))
    seen: dict[tuple[float, ...], str] = {}
    for sensor in sensors if errors.kind == "range" else ():
        key = tuple(round((value or 0) / _SAME_PLACE) for value in (sensor.x, sensor.y, sensor.z))
        if (other := seen.setdefault(key, sensor.id)) != sensor.id:
            message = f"{other} and {sensor.id} are listed at the same place. Check both positions."
            yield Finding("geometry", message, (other, sensor.id))
    is_floor = ~np.isnan(errors.errors)
    if site.survey.robots or not is_floor.any():  # a fleet's robots also read each other
        return
    mirrored = errors.is_mirrored[is_floor].mean()
    poor = ((errors.dilution > _POOR) & ~errors.is_mirrored)[is_floor].mean()
    places = np.array([complex(sensor.x, sensor.y) for sensor in sensors])
    if mirrored > _MUCH_OF_THE_FLOOR:
        is_line = lines_through(places, np.zeros(len(places), int), 1).is_thin.item()
        names = tuple(sensor.id for sensor in sensors) if is_line else ()
        where = (
            f"The sensors ({listed(names)})"
            if is_line
            else f"Over {mirrored:.0%} of the floor, the sensors in reach"
        )
        message = (
            f"{where} lie on one line, so a tag's mirror image in that line fits as well. Add a "
            "sensor, or move one, well off the line."
        )
        yield Finding("geometry", message, names)
    if poor > _MUCH_OF_THE_FLOOR:
        message = (
            f"Over {poor:.0%} of the floor, no sensors are in reach or they all lie in one "
            "direction. Add sensors there; `check --out PICTURE` shows where."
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


def _bound(slopes: Array) -> Array:
    """Return the root of the trace of the inverse information, from whitened slopes as x + iy."""
    total, difference = (abs(slopes) ** 2).sum(axis=1), abs((slopes**2).sum(axis=1))
    determinant = (total**2 - difference**2) / 4
    is_fixed = determinant > 1e-9 * total**2
    return np.where(is_fixed, np.sqrt(total / np.where(is_fixed, determinant, 1)), np.inf)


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
