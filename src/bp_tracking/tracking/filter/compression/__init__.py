"""Sending fewer numbers than there are particles.

A transform turns a sensor's log-likelihoods into a few terms that add up, and their sum back, so it
serves any way of summing. `selection` instead agrees on few particles, in rounds of its own.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np

from bp_tracking.models.fixed_point import FixedPoint, Floats
from bp_tracking.tracking.filter.compression.gaussian import GaussianFit
from bp_tracking.tracking.filter.compression.laplacian import laplacian_basis
from bp_tracking.tracking.filter.compression.polynomial import polynomial_basis
from bp_tracking.tracking.filter.evidence import Terms
from bp_tracking.tracking.filter.particles import ParticleSet
from bp_tracking.tracking.settings import Settings

_QUANTUM = 2.0**-12  # multiples of a power of two add up exactly, in any order
_MAX_VALUE = 2**40


class Transform(Protocol):
    """A linear way to write log-likelihoods in few terms, made for one set of particles."""

    def encode(self, log_likelihood: FixedPoint) -> Terms:
        """Return the terms of one sensor's log-likelihoods."""

    def decode(self, terms: Terms) -> Floats:
        """Return the log-likelihood of each particle that a sum of terms stands for."""


class Projection:
    """Encodes l as c = B'l and decodes it as B c, for orthonormal B with a row a particle."""

    def __init__(self, basis: Floats) -> None:
        self._basis = basis

    def encode(self, log_likelihood: FixedPoint) -> Terms:
        return (log_likelihood - round(float(log_likelihood.mean()))) @ self._basis

    def decode(self, terms: Terms) -> Floats:
        return self._basis @ terms


TRANSFORMS: dict[str, Callable[[Floats, int], Transform]] = {
    "laplacian": lambda points, count: Projection(laplacian_basis(points, count)),
    "polynomial": lambda points, count: Projection(polynomial_basis(points, count)),
    "gaussian": lambda points, count: GaussianFit(points),
}


def compress(log_likelihood: FixedPoint, particles: ParticleSet, settings: Settings) -> Terms:
    """Return the terms of a sensor's log-likelihoods, rounded so that they add up exactly."""
    terms = _transform(_Same(particles), settings.compression, settings.kept).encode(log_likelihood)
    return np.rint(terms / _QUANTUM) * _QUANTUM


def expand(terms: Terms, particles: ParticleSet, settings: Settings) -> FixedPoint:
    """Return the particles' log-likelihoods from the sum of the sensors' terms."""
    values = _transform(_Same(particles), settings.compression, settings.kept).decode(terms)
    return np.rint(values.clip(-_MAX_VALUE, _MAX_VALUE)).astype(np.int64)


class _Same:
    """Equal by digest, so that the sensors of one process build each transform once."""

    def __init__(self, particles: ParticleSet) -> None:
        self.particles = particles

    def __hash__(self) -> int:
        return hash(self.particles.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.particles.digest == self.particles.digest


@lru_cache(maxsize=32)
def _transform(same: _Same, name: str, count: int) -> Transform:
    return TRANSFORMS[name](same.particles.positions.T.astype(float), count)
