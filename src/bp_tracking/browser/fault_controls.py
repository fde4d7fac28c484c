"""The buttons with which the user breaks a simulated network."""

from collections import Counter

from bp_tracking.browser.page import Page
from bp_tracking.scene.snapshot import Condition, Snapshot

_MOST_LOSS = 90  # per cent


class FaultControls:
    """Holds the user's wishes in `dead` and `loss`. Somebody else carries them out."""

    def __init__(self, page: Page) -> None:
        self._page, gui = page, page.server.gui
        self.dead: frozenset[str] = frozenset()
        self._victim: str | None = None
        with page.controls, gui.add_folder("Break it"):
            self._loss = gui.add_slider("Packet loss %", 0, _MOST_LOSS, 5, 0)
            everybody = gui.add_button_group("Sensors", ("Kill one", "Revive all"))
        with page.sensor_controls:
            self._toggle = gui.add_button("Kill it", visible=False)

        # As coroutines, these run one after another.
        @everybody.on_click
        async def _(_: object) -> None:
            if everybody.value == "Revive all":
                self.dead = frozenset()
            elif self._victim:
                self.dead |= {self._victim}

        @self._toggle.on_click
        async def _(_: object) -> None:
            if sensor := page.chosen_sensor:
                self.dead ^= {sensor}

    @property
    def loss(self) -> float:
        """The share of messages that is to be lost."""
        return self._loss.value / 100

    def follow(self, snapshot: Snapshot) -> None:
        """Word the chosen sensor's button, and find the sensor whose death would hurt most."""
        chosen = self._page.chosen_sensor
        self._toggle.visible = chosen is not None
        self._toggle.label = "Revive it" if chosen in self.dead else "Kill it"
        duties = Counter(sensor for holders in snapshot.holders.values() for sensor in holders)
        roots = {parent for _, parent in snapshot.tree} - {child for child, _ in snapshot.tree}
        living = [
            sensor
            for sensor, condition in snapshot.conditions.items()
            if condition != Condition.SILENT and sensor not in self.dead
        ]
        self._victim = max(living, key=lambda name: (name in roots, duties[name]), default=None)
