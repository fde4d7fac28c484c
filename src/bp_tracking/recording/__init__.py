"""Recordings, as folders of CSV files or as bags."""

from bp_tracking.recording.estimates import load_estimates, save_estimates
from bp_tracking.recording.recording import Recording
from bp_tracking.recording.storage import load_recording, load_truth, save_recording

__all__ = [
    "Recording",
    "load_estimates",
    "load_recording",
    "load_truth",
    "save_estimates",
    "save_recording",
]
