"""Aims each browser's camera at the whole site, from above or from the side."""

import math
from typing import Any

import numpy as np
import viser

from bp_tracking.scene.shapes import Array
from bp_tracking.scene.stage import Stage

# The field of view, and the way to the camera. A narrow view from far above has no parallax.
_LOOKS = {
    "From above": (math.radians(4), (0, -1e-3, 1)),
    "In 3D": (math.radians(30), (-0.25, -0.8, 0.6)),
}
_USUAL_ASPECT = 1.2
_CORNERS = 2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1


class Cameras:
    """Adds a button for each look. A window that changes its shape is filled again."""

    def __init__(self, server: viser.ViserServer, stage: Stage, origin: Array) -> None:
        margin = 4 * stage.unit * np.array([1, 1, 0])
        self._middle = (stage.low + stage.high) / 2 - origin
        self._corners = _CORNERS * (np.maximum((stage.high - stage.low) / 2, 5 * margin) + margin)
        first = list(_LOOKS)[stage.site.tracking.dimensions == 3]
        self._aim(server.initial_camera, first, _USUAL_ASPECT)
        self._aimed: dict[int, tuple[str, float]] = {}  # each browser's look and aspect
        buttons = server.gui.add_button_group("Look", list(_LOOKS))

        @buttons.on_click
        async def _(event: viser.GuiEvent[Any]) -> None:
            if event.client:
                self._fit(event.client, buttons.value)

        @server.on_client_connect
        async def _(client: viser.ClientHandle) -> None:
            self._fit(client, first)
            client.camera.on_update(self._follow_window)

        @server.on_client_disconnect
        async def _(client: viser.ClientHandle) -> None:
            self._aimed.pop(client.client_id, None)

    async def _follow_window(self, camera: viser.CameraHandle) -> None:
        look, aspect = self._aimed[camera.client.client_id]
        if not math.isclose(camera.aspect, aspect, rel_tol=0.02):
            self._fit(camera.client, look)

    def _fit(self, client: viser.ClientHandle, look: str) -> None:
        camera = client.camera
        with client.atomic():
            self._aim(camera, look, camera.aspect)
            camera.up_direction = (0, 0, 1)
        self._aimed[client.client_id] = look, camera.aspect

    def _aim(self, camera: Any, look: str, aspect: float) -> None:
        fov, way = _LOOKS[look]
        back = np.array(way) / np.linalg.norm(way)
        right = np.cross([0, 0, 1], back) / np.hypot(*back[:2])
        across, up = abs(self._corners @ right), abs(self._corners @ np.cross(back, right))
        reach = np.maximum(across / max(aspect, 0.1), up) / math.tan(fov / 2)
        distance = float((reach + self._corners @ back).max())
        camera.fov, camera.near, camera.far = fov, distance / 60, distance * 20
        camera.position = self._middle + distance * back
        camera.look_at = self._middle  # after the position, which carries it along
