"""The page: the picture, the panel beside it, and what the user has chosen there.

viser calls back on threads of its own. The callbacks only note a choice, and whoever feeds the
page finds it there, so the picture is drawn by one thread.
"""

import socket
from collections.abc import Mapping
from typing import Any

import numpy as np
import viser

from bp_tracking.browser import panel
from bp_tracking.browser.cameras import Cameras
from bp_tracking.browser.canvas import Canvas
from bp_tracking.browser.server import GuardedServer
from bp_tracking.scene import palette
from bp_tracking.scene.painter import Painter
from bp_tracking.scene.shapes import Array, Labels, Layers, Lines
from bp_tracking.scene.snapshot import Snapshot
from bp_tracking.scene.stage import Stage

_PANEL_WIDTH = 340  # pixels
_CLICK_RADIUS = 0.025  # of the window's height
_MOST_NAMED = 40  # sensors or tags, beyond which their names would hide the picture
_SWITCHES = {
    "Links": ("links", "ranging"),
    "Tree": ("tree",),
    "Particles": ("particles",),
    "Trails": ("trail",),
    "Truth": ("truth",),
}
_RING = np.array([(np.cos(a), np.sin(a), 0) for a in np.linspace(0, 2 * np.pi, 33)])


class Page:
    """One view, which all browsers that open it share. Only the camera is each one's own.

    `controls` is an empty place near the top of the panel, for a time slider or for faults.
    """

    def __init__(self, stage: Stage, listener: socket.socket, host: str, warnings: str) -> None:
        site = stage.site
        self.server = GuardedServer(listener, host, site.name)
        self.painter, self.canvas = Painter(stage), Canvas(self.server, stage)
        self.chosen_tag: str | None = None
        self.changes = 0  # counts what the user does, so that a still picture is drawn again
        self._nobody = "click one"
        while any(sensor.id == self._nobody for sensor in site.sensors):
            self._nobody += "…"

        gui = self.server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(_PANEL_WIDTH)
        gui.add_html(panel.STYLE)
        Cameras(self.server, stage, self.canvas.origin)
        self.controls = gui.add_folder(None)  # above all that changes its height
        self._facts, self._tags = gui.add_html(""), gui.add_html("")
        with gui.add_folder("Sensor"):
            names = [self._nobody, *(sensor.id for sensor in site.sensors)]
            self._sensor: Any = gui.add_dropdown("Id", names)
            self.sensor_controls = gui.add_folder(None)
            self._details = gui.add_html("")
        with gui.add_folder(warnings):
            self._notices = gui.add_html("")
        with gui.add_folder("Layers", expand_by_default=False):
            self._switches = {name: gui.add_checkbox(name, True) for name in _SWITCHES}
            self._all_names = gui.add_checkbox("Every name", False)
        self._legend = gui.add_html("")

        for handle in (self._sensor, self._all_names, *self._switches.values()):
            handle.on_update(self.note_change)
        self.server.scene.on_click()(self._choose)

    @property
    def is_watched(self) -> bool:
        """Whether a browser has the page open."""
        return bool(self.server.get_clients())

    @property
    def chosen_sensor(self) -> str | None:
        """The sensor whose details are wanted."""
        return None if self._sensor.value == self._nobody else self._sensor.value

    @property
    def shows_particles(self) -> bool:
        """Whether it is worth asking the sensors for their particles."""
        return self.is_watched and self._switches["Particles"].value

    def note_change(self, _event: object = None) -> None:
        """Have the picture drawn again."""
        self.changes += 1

    def draw(self, snapshot: Snapshot) -> None:
        """Bring the picture up to date."""
        layers = self.painter.paint(snapshot)
        hidden = {n for key, box in self._switches.items() if not box.value for n in _SWITCHES[key]}
        hidden |= set() if self._all_names.value else crowded_names(layers)
        with self.server.atomic():
            self.canvas.draw(layers | self._highlights(snapshot, hidden), hidden)

    def tell(self, snapshot: Snapshot, commentary: panel.Commentary, all_well: str) -> None:
        """Bring the panel up to date. `all_well` is said in place of warnings."""
        self._facts.content = panel.facts_html(commentary.facts)
        self._tags.content = panel.tags_html(snapshot, self.painter, self.chosen_tag)
        self._notices.content = panel.notices_html(commentary.notices, all_well)
        condition = snapshot.conditions.get(self.chosen_sensor or "")
        self._details.content = panel.sensor_html(condition, commentary) if condition else ""
        self._legend.content = panel.legend_html(
            self.canvas.grid_step, has_tree=bool(snapshot.tree)
        )

    def _highlights(self, snapshot: Snapshot, hidden: set[str]) -> Layers:
        """Ring and name what was chosen, and join it to its tags or to its holders."""
        sensors, tags = self.painter.sensor_points, self.painter.target_points
        rings, named = [], dict[str, Array]()
        for name, points, layer in (
            (self.chosen_sensor, sensors, "names"),
            (self.chosen_tag, tags, "targets"),
        ):
            if name in points:
                rings.append((points[name] + 1.9 * self.painter.stage.unit * _RING, palette.CHOSEN))
                named |= {name: points[name]} if layer in hidden else {}
        held = [
            (sensors[sensor], tags[tag])
            for tag, holders in snapshot.holders.items()
            for sensor in holders
            if (tag == self.chosen_tag or sensor == self.chosen_sensor)
            if tag in tags and sensor in sensors
        ]
        return {
            "chosen": Lines.along(rings, 0.2),
            "chosen names": Labels.at(list(named.values()), palette.CHOSEN, named),
            "holders": Lines.between(held, palette.CHOSEN, 0.15),
        }

    def _choose(self, click: viser.SceneClickEvent) -> None:
        """Take the sensor or tag nearest to a click, which need not hit so small a thing."""
        eye, ray = click.ray_origin + self.canvas.origin, np.array(click.ray_direction)
        (to_sensor, sensor), (to_tag, tag) = (
            _nearest(points, eye, ray / np.linalg.norm(ray))
            for points in (self.painter.sensor_points, self.painter.target_points)
        )
        if min(to_sensor, to_tag) > _CLICK_RADIUS * click.client.camera.fov:
            self._sensor.value, self.chosen_tag = self._nobody, None
        elif to_sensor <= to_tag:
            self._sensor.value = sensor
        else:
            self.chosen_tag = tag
        self.note_change()


def crowded_names(layers: Layers) -> set[str]:
    """Return the layers of labels that have too many to be read."""
    labels = {name: shape for name, shape in layers.items() if isinstance(shape, Labels)}
    return {name for name, shape in labels.items() if len(shape.texts) > _MOST_NAMED}


def _nearest(points: Mapping[str, Array], eye: Array, ray: Array) -> tuple[float, str]:
    """Return the smallest angle between a ray and any of the points, and that point's name."""
    angles = (
        (float(np.arctan2(np.linalg.norm(np.cross(at - eye, ray)), (at - eye) @ ray)), name)
        for name, at in points.items()
    )
    return min(angles, default=(np.inf, ""))
