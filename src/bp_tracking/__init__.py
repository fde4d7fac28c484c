"""Target tracking on a sensor network with no fusion centre.

The names here, and those that `bp_tracking.models` and `bp_tracking.consensus` export, are the
public interface. Everything else may change.
"""

from bp_tracking.api.calibration import calibrate
from bp_tracking.api.checking import check
from bp_tracking.api.localization import cramer_rao_bound, evaluate_positions, localize
from bp_tracking.api.recordings import plot, simulate, watch
from bp_tracking.api.survey import localize_walk
from bp_tracking.api.tracking import Result, track
from bp_tracking.api.viewing import view
from bp_tracking.checking.findings import Finding
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.evaluation.events import Event, Presence
from bp_tracking.evaluation.metrics import Score, evaluate
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.network import Link, Network, Node, Position
from bp_tracking.localization.result import Localization
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.models import Model, Observation, Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import (
    Recording,
    load_estimates,
    load_recording,
    load_truth,
    save_estimates,
    save_recording,
)
from bp_tracking.recording.odometry import load_odometry
from bp_tracking.recording.tables.network import load_network, save_positions
from bp_tracking.simulation import Faults, Outage, Partition
from bp_tracking.site import Site, load_model, load_site, save_model
from bp_tracking.tracking import Estimate, Report

__version__ = "0.1.0"

__all__ = [
    "Assumptions",
    "Estimate",
    "Event",
    "Faults",
    "Finding",
    "InputError",
    "InputWarning",
    "Link",
    "Localization",
    "Model",
    "Network",
    "Node",
    "Observation",
    "Outage",
    "Partition",
    "Placement",
    "Position",
    "Presence",
    "Recording",
    "Report",
    "Result",
    "Score",
    "Site",
    "TruePosition",
    "Variant",
    "calibrate",
    "check",
    "cramer_rao_bound",
    "evaluate",
    "evaluate_positions",
    "load_estimates",
    "load_model",
    "load_network",
    "load_odometry",
    "load_recording",
    "load_site",
    "load_truth",
    "localize",
    "localize_walk",
    "plot",
    "save_estimates",
    "save_model",
    "save_positions",
    "save_recording",
    "simulate",
    "track",
    "view",
    "watch",
]
