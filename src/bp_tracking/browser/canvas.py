"""Draws layers of shapes in viser's scene, and sends only what has changed."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import trimesh
import viser
from numpy.typing import NDArray

from bp_tracking.scene import palette
from bp_tracking.scene.geometry import at_height
from bp_tracking.scene.shapes import Array, Dots, Labels, Layers, Lines, Shape, Solids
from bp_tracking.scene.stage import Stage

_PIXELS_A_UNIT = 10  # when the whole site is in sight
_BOX = trimesh.creation.box()
_BALLS = [trimesh.creation.icosphere(detail, radius=0.5) for detail in (2, 1)]
_MANY_BALLS = 30


class Canvas:
    """Coordinates are sent relative to `origin`, because a browser has only single precision."""

    def __init__(self, server: viser.ViserServer, stage: Stage) -> None:
        self._scene, self._stage = server.scene, stage
        self.origin = np.append((stage.low + stage.high)[:2] / 2, stage.floor)
        self._drawn: dict[str, Shape] = {}
        self._nodes: dict[str, Any] = {}
        self._labels: dict[str, list[viser.LabelHandle]] = {}
        self._scene.world_axes.visible = False
        self._scene.configure_environment_map(None)
        self._scene.configure_default_lights(enabled=False, cast_shadow=False)
        self._scene.add_light_ambient("/light/ambient", intensity=2.0)
        self._scene.add_light_directional("/light/sun", intensity=1.6, position=(-1, -2, 4))
        steps = np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(7 * stage.unit))
        self.grid_step = float(steps[steps >= 7 * stage.unit][0])
        self._draw_grid()

    def draw(self, layers: Layers, hidden: Collection[str] = ()) -> None:
        """Bring the scene up to date."""
        for name, shape in layers.items():
            is_shown = name not in hidden and len(shape.points) > 0
            if isinstance(shape, Labels):
                self._write(name, shape if is_shown else Labels.at([], [], []))
                continue
            if is_shown and shape is not self._drawn.get(name):
                self._update(name, shape)
            if name in self._nodes:
                self._nodes[name].visible = is_shown

    def _update(self, name: str, shape: Lines | Dots | Solids) -> None:
        """Change a node's arrays if their length stays, which is cheaper for the browser."""
        points = (shape.points - self.origin).astype(np.float32)
        arrays: dict[str, Any] = {"points": points, "colors": _on_white(shape.colours)}
        options: dict[str, Any]
        add: Any
        if isinstance(shape, Lines):
            add, options = self._scene.add_line_segments, {"thickness_units": "screen"}
            arrays["colors"] = np.repeat(arrays["colors"][:, None], 2, axis=1)
            arrays["thickness"] = _PIXELS_A_UNIT * shape.width
        elif isinstance(shape, Dots):
            add, options = self._scene.add_point_cloud, {"point_size": shape.size}
            options |= {"precision": "float32", "point_shape": "circle", "point_shading": "flat"}
        else:
            mesh = _BALLS[len(points) > _MANY_BALLS] if shape.is_round else _BOX
            add, options = self._scene.add_batched_meshes_simple, {"lod": "off"}
            options |= {"vertices": mesh.vertices, "faces": mesh.faces, "cast_shadow": False}
            options |= {"receive_shadow": False, "flat_shading": not shape.is_round}
            is_glass = shape.is_round and shape.colours[:, 3].max() < 0.4
            colours = shape.colours * (1, 1, 1, 0) + (0, 0, 0, 1) if is_glass else shape.colours
            arrays = {
                "batched_positions": points,
                "batched_wxyzs": shape.orientations.astype(np.float32),
                "batched_scales": shape.sizes.astype(np.float32),
                "batched_colors": _on_white(colours),
                "opacity": 0.3 if is_glass else None,
            }
        before = self._drawn.get(name)
        if before is None or len(before.points) != len(points):
            self._nodes[name] = add(f"/{name}", **arrays, **options)
        else:
            for key, value in arrays.items():
                setattr(self._nodes[name], key, value)
        self._drawn[name] = shape

    def _write(self, name: str, labels: Labels) -> None:
        """Labels are used again and again, so that a stream of new ids leaves nothing behind."""
        pool = self._labels.setdefault(name, [])
        points = labels.points - self.origin + self._stage.unit * np.array([0, 1.2, 1.2])
        for text, point in zip(labels.texts[len(pool) :], points[len(pool) :], strict=True):
            node = f"/{name}/{len(pool)}"
            style: dict[str, Any] = {"anchor": "bottom-center", "font_screen_scale": 0.8}
            pool.append(self._scene.add_label(node, text, position=point, **style))
        for label, text, point in zip(pool, labels.texts, points, strict=False):
            label.text, label.position, label.visible = text, point, True
        for label in pool[len(points) :]:
            label.visible = False

    def _draw_grid(self) -> None:
        """Mark the floor at round coordinates, with crosses, since lines would look like links."""
        stage, step = self._stage, self.grid_step
        low, high = (stage.low - 3 * stage.unit) / step, (stage.high + 3 * stage.unit) / step
        marks = np.mgrid[math.ceil(low[0]) : high[0], math.ceil(low[1]) : high[1]] * step
        centres = at_height(marks.reshape(2, -1).T, stage.floor - 0.1 * stage.unit)
        arms = 0.4 * stage.unit * np.array([(-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0)])
        self.draw({"grid": Lines.between(centres[:, None] + arms, palette.LINK, 0.1)})


def _on_white(colours: Array) -> NDArray[np.uint8]:
    """Mix faint colours with the page's white, as viser's lines are opaque, and undo the gamma."""
    return np.rint(255 * (1 - colours[:, 3:] * (1 - colours[:, :3])) ** 2.2).astype(np.uint8)
