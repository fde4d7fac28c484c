"""The particle filter, and the protocol by which sensors run it together."""

from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.protocol.central import FusionCentre
from bp_tracking.tracking.protocol.message import Message
from bp_tracking.tracking.protocol.sensor import Sensor
from bp_tracking.tracking.protocol.tracker import Output, Report, Tracker
from bp_tracking.tracking.settings import Settings

__all__ = [
    "Estimate",
    "FusionCentre",
    "Message",
    "Output",
    "Report",
    "Sensor",
    "Settings",
    "Tracker",
]
