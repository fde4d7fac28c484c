"""The RFID reader's driver as a node."""

import math
from collections import Counter

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.rfid.driver import Driver, Window
from bp_tracking.ros.diagnostics import Health
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.parameters import declare
from bp_tracking.ros.messages import CODEC, DATA_QOS
from bp_tracking.ros.planning.plan import reader_config
from bp_tracking.ros.planning.request import Request
from bp_tracking.wire import topics
from bp_tracking_msgs import msg


class ReaderNode(Host):
    """Runs the driver in a thread, and publishes what it has read in each slot."""

    def __init__(self, loop: Loop) -> None:
        super().__init__("rfid_reader")
        config = reader_config(self.site, declare(self, "reader", "", Request.describe("reader")))
        if not config.reader:
            raise InputError("parameter reader: give the reader's HOST or HOST:PORT")
        self._observations = {
            s.id: self.create_publisher(msg.Observation, topics.observations(s.id), DATA_QOS)
            for s in self.site.sensors
        }
        self._reads = self.create_publisher(msg.TagReads, topics.TAG_READS, DATA_QOS)
        self._driver = Driver(config, self.site.tracking.period, self._publish)
        self._name, self._told, self._counted = config.reader, self._driver.trouble, Counter[str]()
        self.report_health(loop, self._health)
        self.in_background(self._driver.run)

    def _publish(self, window: Window) -> None:
        for reading in window.observations:
            self._observations[reading.sensor].publish(CODEC.observation(reading))
        reads = window.reads
        levels = [math.nan if read.rssi is None else read.rssi for read in reads]
        self._reads.publish(
            msg.TagReads(
                header=CODEC.header(window.time, self.site.frame),
                rounds=window.rounds,
                epcs=[read.epc for read in reads],
                antennas=[read.antenna for read in reads],
                counts=[min(read.times, 2**32 - 1) for read in reads],
                rssi=CODEC.pack(np.array(levels, np.float32)),
            )
        )

    def _health(self) -> list[Health]:
        trouble, counters = self._driver.trouble, self._driver.counters.copy()
        if self._told and not trouble:
            self.get_logger().info(f"reader {self._name}: reading")
        self._told = trouble
        recent, self._counted = counters - self._counted, counters
        warnings = [
            f"{name} +{n}" for name, n in recent.items() if name.startswith(("unk", "full", "late"))
        ]
        warnings += filter(None, [self._driver.warning])
        errors = [trouble] if trouble else []
        return [Health("reader", self._name, errors, warnings, values=counters)]
