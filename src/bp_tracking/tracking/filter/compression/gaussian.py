"""Gaussian approximation, after Oreshkin and Coates (2010), in five numbers, or nine in space.

A sensor's likelihood is taken to be the Gaussian of its own posterior over that of the prior. The
product of those weighs the common particles, where the original draws new ones from it.
"""

import numpy as np

from bp_tracking.models.fixed_point import STEPS_PER_NAT, FixedPoint, Floats
from bp_tracking.tracking.filter.compression.polynomial import whitened
from bp_tracking.tracking.filter.evidence import Terms
from bp_tracking.tracking.filter.terms import pack, unpack

_MAX_WIDENING = 0.9  # of the prior's information, that posteriors with two modes may cancel


class GaussianFit:
    """Encodes the information vector and matrix that a sensor's readings add to the prior's."""

    def __init__(self, points: Floats) -> None:
        self._points = whitened(points)  # so the prior is the standard normal

    def encode(self, log_likelihood: FixedPoint) -> Terms:
        weights = np.exp((log_likelihood - log_likelihood.max()) / STEPS_PER_NAT)
        weights /= weights.sum()
        mean = weights @ self._points
        offsets = self._points - mean
        # Few effective particles understate the spread.
        lumpiness, unit = float(weights @ weights), np.eye(len(mean))
        information = np.linalg.inv(offsets.T * weights @ offsets + lumpiness**2 * unit)
        return STEPS_PER_NAT * pack(information @ mean, information - unit)

    def decode(self, terms: Terms) -> Floats:
        vector, matrix = unpack(terms)
        values, axes = np.linalg.eigh(matrix)
        curvature = np.maximum(values, -_MAX_WIDENING * STEPS_PER_NAT)
        return self._points @ vector - 0.5 * (self._points @ axes) ** 2 @ curvature
