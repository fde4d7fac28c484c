"""Calibration of bearings and of cameras' positions."""

import math

import numpy as np

from bp_tracking.models.bearing import BearingModel
from bp_tracking.models.calibration.mixture import fit_noise
from bp_tracking.models.calibration.readings import Overrides
from bp_tracking.models.calibration.regression import robust_std
from bp_tracking.models.calibration.samples import Samples
from bp_tracking.models.measurement import wrapped
from bp_tracking.models.position import PositionModel

_ENOUGH_FOR_A_BIAS = 10


def fit_bearing(samples: Samples) -> tuple[BearingModel, Overrides]:
    """Each sensor has its own bias, which takes up an error in its yaw."""
    errors, overrides = wrapped(samples.value - samples.bearing), {}
    for sensor in np.unique(samples.sensor).tolist():
        own = samples.sensor == sensor
        if own.sum() >= _ENOUGH_FOR_A_BIAS:
            rough = float(np.angle(np.exp(1j * errors[own]).sum()))
            bias = rough + float(np.median(wrapped(errors[own] - rough)))
            errors[own], overrides[sensor] = wrapped(errors[own] - bias), {"bias": bias}
    noise = fit_noise(errors, redundancy=1.0, min_std=0.002).replace(outlier_span=math.tau)
    return BearingModel(noise=noise, farthest=2 * float(samples.distance.max())), overrides


def fit_position(samples: Samples) -> tuple[PositionModel, Overrides]:
    errors = (samples.values - samples.point).ravel()
    return PositionModel(std=max(robust_std(errors), 1e-3)), {}
