"""Target tracking on a sensor network with no fusion centre.

The names here, and those that `bp_tracking.models` and `bp_tracking.consensus` export, are the
public interface. Everything else may change.
"""

from bp_tracking.api.recordings import calibrate, plot, simulate
from bp_tracking.api.tracking import Result, track
from bp_tracking.errors import InputError
from bp_tracking.evaluation.metrics import Score, evaluate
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
from bp_tracking.simulation import Faults, Outage, Partition
from bp_tracking.site import Site, load_model, load_site, save_model
from bp_tracking.tracking import Estimate, Report

__version__ = "0.1.0"

__all__ = [
    "Estimate",
    "Faults",
    "InputError",
    "Model",
    "Observation",
    "Outage",
    "Partition",
    "Placement",
    "Recording",
    "Report",
    "Result",
    "Score",
    "Site",
    "TruePosition",
    "calibrate",
    "evaluate",
    "load_estimates",
    "load_model",
    "load_recording",
    "load_site",
    "load_truth",
    "plot",
    "save_estimates",
    "save_model",
    "save_recording",
    "simulate",
    "track",
]
