"""The particle filter, and the protocol by which sensors run it together."""

from bp_tracking.tracking.central import FusionCentre
from bp_tracking.tracking.message import Message
from bp_tracking.tracking.particles import Estimate
from bp_tracking.tracking.sensor import Sensor
from bp_tracking.tracking.settings import Settings
from bp_tracking.tracking.tracker import Output, Report, Tracker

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
