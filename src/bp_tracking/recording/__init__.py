"""Recordings, as folders of CSV files or as bags."""

from bp_tracking.recording.recording import Recording
from bp_tracking.recording.storage import load_recording, load_truth, save_recording
from bp_tracking.recording.tables.estimates import load_estimates, save_estimates

__all__ = [
    "Recording",
    "load_estimates",
    "load_recording",
    "load_truth",
    "save_estimates",
    "save_recording",
]
