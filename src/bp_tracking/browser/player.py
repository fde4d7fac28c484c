"""Plays a recording on a page that has a time slider."""

import socket
import time
from typing import Any

import viser

from bp_tracking.browser.page import Page
from bp_tracking.browser.timeline import Timeline

NOTHING_FOUND = "Nothing was found that does not fit."
FINDINGS = "What check found"
FRAME_TIME = 0.1  # seconds
_SPEEDS = {f"{speed:g} \N{MULTIPLICATION SIGN}": speed for speed in (0.25, 1, 4, 16, 64)}


class Player:
    """Call `step` again and again. The recording starts when a browser comes, and loops."""

    def __init__(self, timeline: Timeline, listener: socket.socket, host: str) -> None:
        self._timeline, self._elapsed, self._stepped_at = timeline, 0.0, time.monotonic()
        self._sought: float | None = None
        self._shown: tuple[float, int] | None = None
        self.page = Page(timeline.stage, listener, host, FINDINGS)
        gui = self.page.server.gui
        with self.page.controls:
            self._slider: Any = gui.add_slider(
                "Time (s)", 0.0, round(timeline.duration, 2), 0.01, 0.0
            )
            self._playing: Any = gui.add_checkbox("Play", True)
            self._speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value=list(_SPEEDS)[1])
        self._slider.on_update(self._seek)

    def step(self) -> None:
        """Move on by the time that has passed, and show that moment if it is a new one."""
        page, timeline, now = self.page, self._timeline, time.monotonic()
        passed, self._stepped_at = now - self._stepped_at, now
        sought, self._sought = self._sought, None
        if sought is not None:
            self._elapsed = sought
            if self._playing.value:  # a step may have moved the slider while the user did
                self._playing.value, self._slider.value = False, sought
        elif self._playing.value and page.is_watched:
            self._elapsed = (
                self._elapsed + passed * _SPEEDS[self._speed.value]
            ) % timeline.duration
            self._slider.value = round(self._elapsed, 2)
        if self._shown != (self._elapsed, page.changes):
            self._shown = self._elapsed, page.changes
            snapshot = timeline.snapshot(self._elapsed)
            commentary = timeline.commentary(self._elapsed, snapshot, page.chosen_sensor)
            page.draw(snapshot)
            page.tell(snapshot, commentary, NOTHING_FOUND)

    async def _seek(self, event: viser.GuiEvent[viser.GuiSliderHandle[float]]) -> None:
        """As a coroutine, this is called in the order of the user's moves."""
        if event.client:  # and not this player itself
            self._sought = self._slider.value
