"""Learning a `Model` from readings of a target whose true path is known."""

from bp_tracking.models.calibration.learn import learn_model

__all__ = ["learn_model"]
