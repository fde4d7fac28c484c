"""Samples of the whole network's posterior, of which each node holds its own coordinates.

Particle k of every node belongs to Markov chain k, so the particles carry the correlations that
belief propagation counts twice, and their spread is an honest covariance. This module finds the
forces on one node, and `langevin` moves the chains by them.
"""

from typing import NamedTuple

import numpy as np

from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.neighbourhood import Neighbourhood

UNLINKED = -1
_EDGE = 0.5  # of a node's deviation; a sharper radius would heat the chains


class Forces(NamedTuple):
    """What acts on one node during an epoch. The arrays have a column for each link or pair."""

    scale: Array  # the root of the node's covariance, if its neighbours stood still
    antenna_variance: float
    # Rows: the reading less its offset, slope, half the precision, the odds of a long and of a
    # short outlier at no error, the rise squared, and the exponent of the scale-free prior.
    links: Array
    # The pairs that this node forms with others at about the radius: each one's link, or UNLINKED.
    partners: Array
    # Rows: an unlinked node's coordinates, the edge's width, the
    # probabilities of what was observed if inside and if outside, and the rise squared.
    pairs: Array


class LangevinChains:
    """One node's `particles` and their momenta, indexed by row and chain.

    For RSS a row follows the coordinates: by how many dB this radio's own antenna is weak. `theirs`
    stands for the neighbours' particles, indexed by link, row and chain.
    """

    def __init__(
        self, particles: Array, generator: np.random.Generator, dimensions: int, free_axes: int
    ) -> None:
        self.particles, self.momenta, self.generator = particles, 0 * particles, generator
        self.edge = 1.0  # metres over which the radius is softened, to keep its force in bounds
        self.dimensions, self._free_axes = dimensions, free_axes
        self._scale = np.zeros((len(particles), len(particles)))

    @property
    def points(self) -> Points:
        """The node's position in every chain."""
        return self.particles[: self.dimensions]

    @property
    def antenna(self) -> Array:
        """The row of the antenna's loss, or no row for ranges."""
        return self.particles[self.dimensions :]

    @property
    def moves(self) -> bool:
        """Whether there is anything to sample, which an anchor has only for its antenna."""
        return self._free_axes + len(self.antenna) > 0

    def distances(self, theirs: Array, rise: Array) -> Array:
        """Return each link's length in every chain."""
        offsets = self.points - theirs[:, : self.dimensions]
        return np.sqrt(np.einsum("lac,lac->lc", offsets, offsets) + (rise * rise + 1e-12)[:, None])

    def adapt(self, theirs: Array, distances: Array, model: LinkModel) -> None:
        """Fit the steps to the Fisher information that the links give about this node alone."""
        # By the distance and not the reading, which would trust the short ones more.
        variances = model.variance_at(distances.sum(axis=1, keepdims=True) / distances.shape[1])
        pulls = model.gain(distances) / (distances * np.sqrt(variances))
        along = (self.points - theirs[:, : self.dimensions]) * pulls[:, None]
        along = along.swapaxes(0, 1).reshape(self.dimensions, -1)
        information = along @ along.T / distances.shape[1]
        (xx, xy), (_, yy) = information[:2, :2].tolist()
        sideways = float(pulls.sum()) / distances.shape[1] + 1e-6  # a ring holds by its curvature
        xx, yy = xx + sideways, yy + sideways
        root = max(xx * yy - xy * xy, sideways**2) ** 0.5
        if self._free_axes == 2:  # the inverse root, in closed form
            scale = np.array([[yy + root, -xy], [-xy, xx + root]])
            self._scale[:2, :2] = scale / (root * (xx + yy + 2 * root) ** 0.5)
        elif self._free_axes:
            values, vectors = np.linalg.eigh(information)
            self._scale[:3, :3] = vectors / np.sqrt(abs(values) + sideways) @ vectors.T
        if model.is_rss:
            self._scale[-1, -1] = (2 * (1 / variances).sum() + 1 / model.antenna_variance) ** -0.5
        self.edge = _EDGE * ((xx + yy) / 2) ** 0.5 / root

    def parameters(self, model: LinkModel, scale_prior: float) -> Array:
        """Return the numbers that decide the forces on this node's links."""
        ordinary = (1 - model.nlos_share - model.short_outlier_share) * model.outlier_span
        outliers = model.nlos_share / ordinary, model.short_outlier_share / ordinary
        noise = model.variance, model.variance_growth
        detection = model.detection_probability, model.detection_beyond_radius
        line = model.offset, model.slope
        return np.array([*line, *noise, *outliers, self.edge, *detection, scale_prior])

    def forces(
        self, neighbourhood: Neighbourhood, theirs: Array, means: Array, model: LinkModel
    ) -> Forces:
        """Set up an epoch. `means` has a row for each link: the mean of its ends' `parameters`.

        So a link pulls both ends equally, or the network would push itself along where it can bend.
        """
        offset, slope, variance, growth, long, short, edge, inside, outside, prior = means.T
        distances, rise = self.distances(theirs, neighbourhood.rise), neighbourhood.rise**2 + 1e-12
        lengths = distances.sum(axis=1) / distances.shape[1]
        variance = variance + growth * lengths * lengths
        width = np.sqrt(2 * np.pi * variance)
        links = [neighbourhood.values - offset, slope, 0.5 / variance, long * width, short * width]
        partners, pairs = np.empty(0, np.intp), np.empty((self.dimensions + 4, 0))
        if model.radius:
            roam = float((self.points.max(axis=1) - self.points.min(axis=1)).max())
            is_near = abs(lengths - model.radius) < 5 * edge + roam
            is_near[0] = True  # so that every node has a pair
            nowhere = [0 * edge] * self.dimensions
            linked = np.array([*nowhere, edge, inside, outside, rise])[:, is_near]
            unlinked = self._unlinked_pairs(neighbourhood, model, model.radius, roam)
            partners = np.append(np.flatnonzero(is_near), np.full(unlinked.shape[1], UNLINKED))
            pairs = np.hstack([linked, unlinked])
        return Forces(
            self._scale, model.antenna_variance, np.array([*links, rise, prior]), partners, pairs
        )

    def _unlinked_pairs(
        self, neighbourhood: Neighbourhood, model: LinkModel, radius: float, roam: float
    ) -> Array:
        """Return the unlinked nodes near the radius. Their variance softens its edge.

        Only their mean places are known, and they stay there for the epoch.
        """
        places = neighbourhood.unlinked_two_hop
        edges = np.sqrt(self.edge**2 + places[:, -1] / 6)
        gaps = abs(np.hypot.reduce(places[:, :-1] - self.points[:, 0], axis=1) - radius)
        near = np.flatnonzero(gaps < 5 * edges + roam)
        pairs = np.empty((self.dimensions + 4, len(near)))
        pairs[:-4], pairs[-4] = places[near, :-1].T, edges[near]
        pairs[-3], pairs[-2] = 1 - model.detection_probability, 1 - model.detection_beyond_radius
        pairs[-1] = 1e-12
        return pairs
