"""The part of the picture that stands still: the site's size, its floor plan and its zones."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bp_tracking.scene import palette
from bp_tracking.scene.geometry import at_height, prism
from bp_tracking.scene.shapes import Array, Labels, Layers, Lines, Solids
from bp_tracking.site import Site

_SMALLEST = 5.0  # metres across
_HIGHEST_CEILING = 30.0  # metres; above that, heights count from the sea and not from the floor
_MAP_SQUARES = 8000


class Stage:
    """`low` and `high` are the corners of a box round the site and any points in `including`.

    `unit` is a hundredth of its size. Symbols grow with it, so that a tunnel seen whole is legible.
    """

    def __init__(self, site: Site, including: ArrayLike = ()) -> None:
        self.site = site
        plan, placed = site.floor_plan, [sensor for sensor in site.sensors if sensor.is_known]
        squares, side = plan.grid.squares(_MAP_SQUARES) if plan.grid else (np.empty((0, 2)), 0.0)
        parts: list[Any] = [
            [(s.x, s.y) for s in placed or site.sensors],
            plan.segments(),
            squares,
            including,
        ]
        parts += [place.corners() for place in site.places()]
        parts += [target.route for target in site.simulation.targets]
        points = np.vstack([_in_the_plane(part) for part in parts])
        heights = [self.height_of(target) for target in ("", *site.model.target_heights)]
        heights += [sensor.z for sensor in placed if sensor.z is not None]
        lowest = min((sensor.z for sensor in placed if sensor.z is not None), default=0.0)
        self.floor = 0.0 if 0 <= lowest <= _HIGHEST_CEILING else lowest
        if site.tracking.dimensions == 3:  # where a target's usual height means nothing
            heights = [self.floor, *(sensor.z or 0.0 for sensor in placed)]
        self.floor = min(self.floor, *heights)
        self.low = np.array([*points.min(axis=0), self.floor])
        self.high = np.array([*points.max(axis=0), max(heights)])
        self.unit = max(float((self.high - self.low).max()), _SMALLEST) / 100

        slab, racks = 0.1 * self.unit, np.array(plan.racks, float).reshape(-1, 2, 2)
        rack_sizes = at_height(np.ptp(racks, axis=1), slab)
        self.floor_plan: Layers = {
            "racks": Solids.at(at_height(racks.mean(axis=1), self.floor), palette.RACK, rack_sizes),
            "walls": Lines.between(
                at_height(plan.segments(), self.floor + slab), palette.WALL, 0.2
            ),
            "map": Solids.at(at_height(squares, self.floor), palette.WALL, (side, side, slab)),
        }

    def height_of(self, target: str) -> float:
        """Return the height at which a target is taken to be, when it is tracked in the plane."""
        return self.site.model.target_heights.get(target, self.site.model.target_height)

    def zones(self, occupied: Collection[str]) -> Layers:
        """Outline the zones and doorways, in another colour while a target is inside."""
        places = self.site.places()
        colours = [palette.OCCUPIED_ZONE if p.id in occupied else palette.ZONE for p in places]
        outlines, middles = [], []
        for place, colour in zip(places, colours, strict=True):
            bottom = top = self.floor + 0.2 * self.unit
            if place.has_heights:  # an open end reaches the floor, or the highest sensor
                low, high = place.bounds
                bottom = min(bottom, high) if place.lowest is None else low
                top = max(self.high[2], low) if place.highest is None else high
            outlines += [(path, colour) for path in prism(place.corners(), bottom, top)]
            middles.append([*place.corners().mean(axis=0), top])
        return {
            "zones": Lines.along(outlines, 0.2),
            "zone names": Labels.at(middles, colours, (place.id for place in places)),
        }


def _in_the_plane(points: ArrayLike) -> Array:
    rows = np.asarray(points, float)
    return rows.reshape(-1, rows.shape[-1])[:, :2] if rows.size else np.empty((0, 2))
