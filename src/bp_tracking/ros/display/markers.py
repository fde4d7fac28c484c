"""Layers of shapes as RViz markers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from bp_tracking.scene.shapes import UNTURNED, Array, Dots, Labels, Layers, Lines, Shape, Solids
from bp_tracking.scene.stage import Stage

_FRAMES_PER_BACKGROUND = 10  # repeated, so that a late RViz or a bag started midway gets it
_THINNEST = 1e-3  # metres; RViz warns of a scale of zero


class MarkerWriter:
    """Writes one frame after another, and remembers which markers it has to delete."""

    def __init__(self, stage: Stage) -> None:
        self._frame, self._unit = stage.site.frame, stage.unit
        self._written: dict[str, tuple[Shape, list[Marker]]] = {}
        self._frames = 0

    def write(self, layers: Layers) -> MarkerArray:
        """Return the next frame's markers. Each layer is a namespace."""
        frame = []
        for name, shape in layers.items():
            before, old = self._written.get(name, (None, []))
            if shape is before:
                frame += old * (self._frames % _FRAMES_PER_BACKGROUND == 0)
                continue
            new = list(self._markers(shape)) if len(shape.points) else []
            self._written[name] = shape, new
            deletions = [Marker(action=Marker.DELETE) for _ in old[len(new) :]]
            for number, marker in enumerate(new + deletions):
                # RViz ignores even a deletion that has no frame.
                marker.ns, marker.id, marker.header.frame_id = name, number, self._frame
                frame.append(marker)
        self._frames += 1
        return MarkerArray(markers=frame)

    def _markers(self, shape: Shape) -> Iterator[Marker]:
        if isinstance(shape, Labels):
            points = shape.points + self._unit * np.array([0, 2.5, 1.0])  # clear of the thing
            for text, point, colour in zip(shape.texts, points, shape.colours, strict=True):
                size, pose = (0, 0, 2 * self._unit), Pose(position=_point(point))
                yield _marker(Marker.TEXT_VIEW_FACING, colour, size, pose=pose, text=text)
        elif isinstance(shape, Lines):
            yield from _lists(Marker.LINE_LIST, shape, (shape.width * self._unit, 0, 0))
        elif isinstance(shape, Dots):
            yield from _lists(Marker.POINTS, shape, (shape.size,) * 3)
        elif (shape.sizes == shape.sizes[0]).all() and (shape.orientations == UNTURNED).all():
            kind = Marker.SPHERE_LIST if shape.is_round else Marker.CUBE_LIST
            yield from _lists(kind, shape, shape.sizes[0].clip(min=_THINNEST))
        else:
            yield from _single_solids(shape)


def _lists(kind: int, shape: Lines | Dots | Solids, size: Any) -> Iterator[Marker]:
    """One marker for each colour, which is much smaller than a colour for each point."""
    colours, groups = np.unique(shape.colours, axis=0, return_inverse=True)
    for group, colour in enumerate(colours):
        points = shape.points[groups.ravel() == group].reshape(-1, 3).tolist()
        yield _marker(kind, colour, size, points=[Point(x=x, y=y, z=z) for x, y, z in points])


def _single_solids(shape: Solids) -> Iterator[Marker]:
    kind, sizes = Marker.SPHERE if shape.is_round else Marker.CUBE, shape.sizes.clip(min=_THINNEST)
    rows = zip(shape.points, shape.colours, sizes, shape.orientations.tolist(), strict=True)
    for centre, colour, size, (w, x, y, z) in rows:
        pose = Pose(position=_point(centre), orientation=Quaternion(w=w, x=x, y=y, z=z))
        yield _marker(kind, colour, size, pose=pose)


def _marker(kind: int, colour: Array, size: Any, **fields: Any) -> Marker:
    (r, g, b, a), (x, y, z) = colour.tolist(), map(float, size)
    paint, scale = ColorRGBA(r=r, g=g, b=b, a=a), Vector3(x=x, y=y, z=z)
    return Marker(type=kind, color=paint, scale=scale, **fields)


def _point(row: Array) -> Point:
    x, y, z = row.tolist()
    return Point(x=x, y=y, z=z)
