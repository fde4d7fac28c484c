"""Serves the simulated reader, with its sensatags wherever the `truth` topic says."""

import time
from collections import deque

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.models.truth import TruePosition
from bp_tracking.rfid.schema import address_of
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare
from bp_tracking.ros.messages import DATA_QOS
from bp_tracking.simulation.reader import SimulatedReader
from bp_tracking.site.floor_plan import Point
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_truth
from bp_tracking_msgs import msg


class SimulatedReaderNode(Host):
    """Listens on the loopback address for the driver, as a real reader would."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("simulated_reader")
        targets = self.site.rfid.sensatags if self.site.rfid else ()
        self._paths = {target: deque[TruePosition](maxlen=2) for target in targets}
        self.create_subscription(msg.Truth, topics.TRUTH, self._move, DATA_QOS)
        try:
            _, port = address_of(
                declare(self, "reader", "", "Where to listen; only its port is used")
            )
            self.in_background(SimulatedReader(self.site, self._locate, port=port).run)
        except (OSError, ValueError) as error:
            raise InputError(f"the simulated reader cannot listen: {error}") from None

    def _move(self, message: msg.Truth) -> None:
        if message.target in self._paths:
            self._paths[message.target].append(read_truth(message))

    def _locate(self) -> dict[str, Point]:
        """Along the line through each target's last two positions."""
        places, now = {}, time.time()
        for target, path in self._paths.items():
            if known := list(path):
                first, last = known[0], known[-1]
                share = (now - last.time) / max(last.time - first.time, 1e-3)
                if now - last.time < 2 * self.site.tracking.period:
                    x, y = np.array(last[2:4]) + share * np.subtract(last[2:4], first[2:4])
                    places[target] = (x, y)
        return places
