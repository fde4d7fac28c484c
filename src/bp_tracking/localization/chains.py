"""Samples of the whole network's posterior, of which each node holds its own coordinates.

Particle k of every node belongs to Markov chain k, so the particles carry the correlations that
belief propagation counts twice, and their spread is an honest covariance. The chains follow
Langevin dynamics (the BAOAB scheme of Leimkuhler and Matthews): every node moves at once, by the
forces of its own links, and momentum carries the slow bending of a long network.
"""

import numpy as np

from bp_tracking.localization.assumptions import Area
from bp_tracking.localization.link_model import Array, LinkModel, exp
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.neighbourhood import Neighbourhood

_STEP = 0.8  # in deviations of a node whose neighbours stand still; unstable from about 1.1
_KEPT_MOMENTUM = 0.88
_MOMENTUM_NOISE = (1 - _KEPT_MOMENTUM**2) ** 0.5
_MAX_FORCE = 6.0
_EDGE = 0.5  # of that deviation; a sharper radius would heat the chains


class LangevinChains:
    """`theirs`, the neighbours' particles, is indexed by link, row and chain.

    For RSS a third row follows x and y: by how many dB this radio's own antenna is weak.
    """

    def __init__(
        self, particles: Array, area: Area | None, generator: np.random.Generator, *, is_fixed: bool
    ) -> None:
        self.particles = particles
        self.edge = 1.0  # metres over which the radius is softened, to keep its force in bounds
        self._momenta = np.zeros_like(particles)
        self._area = area and np.reshape(area, (2, 2, 1))
        self._generator = generator
        self._is_fixed = is_fixed

    @property
    def points(self) -> Points:
        return self.particles[:2]

    def adapt(self, neighbourhood: Neighbourhood, theirs: Array, model: LinkModel) -> None:
        """Fit the steps to how tightly the links hold this node."""
        self._model, self._values = model, neighbourhood.values[:, None]
        self._rise = neighbourhood.rise[:, None] ** 2 + 1e-12
        offsets, distance = self._offsets(theirs)
        # By the distance and not the reading, which would trust the short ones more.
        variances = model.variance_at(distance.mean(axis=1, keepdims=True))
        peak, _ = model.densities(np.zeros_like(variances), variances)
        self._half_precision = (0.5 / variances).astype(np.float32)
        self._outlier_odds = [
            (share / model.outlier_span / peak).astype(np.float32)
            for share in (model.nlos_share, model.short_outlier_share)
        ]
        pulls = model.gain(distance) / (distance * np.sqrt(variances))
        along = (offsets * pulls[:, None]).swapaxes(0, 1).reshape(2, -1)
        # A ring also holds sideways, by its curvature.
        precision = (along @ along.T + np.eye(2) * (pulls.sum() + 1e-6)) / distance.shape[1]
        values, axes = np.linalg.eigh(precision)
        self._scale = np.zeros((len(self.particles), len(self.particles)))
        self._scale[:2, :2] = scale = axes / np.sqrt(values) @ axes.T
        if self._is_fixed:
            self._scale[:2] = 0
        if model.is_rss:
            self._scale[2, 2] = (2 * (1 / variances).sum() + 1 / model.antenna_variance) ** -0.5
        variance = (scale * scale).sum(axis=1, keepdims=True)
        self._wall_stiffness = 1 / variance
        self.edge = _EDGE * (float(variance.sum()) / 2) ** 0.5

        self._find_nearby_constraints(neighbourhood, len(theirs))

    def _find_nearby_constraints(self, neighbourhood: Neighbourhood, links: int) -> None:
        """Find the walls, and the strangers at about the radius, that the chains may touch."""
        model = self._model
        low, high = self.points.min(axis=1, keepdims=True), self.points.max(axis=1, keepdims=True)
        roam = float((high - low).max())
        self._walls = self._area
        if (
            self._area is not None
            and min((low - self._area[0]).min(), (self._area[1] - high).min()) > roam
        ):
            self._walls = None
        if model.radius:
            gaps = abs(
                np.hypot(*((low + high) / 2 - neighbourhood.unlinked_two_hop.T[:2])) - model.radius
            )
            edges = np.sqrt(self.edge**2 + neighbourhood.unlinked_two_hop[:, 2] / 6)
            near = gaps < 5 * edges + roam
            # Strangers near the radius follow the links in the same arrays, to save operations.
            self._others = np.empty((links + near.sum(), *self.points.shape))
            self._others[links:] = neighbourhood.unlinked_two_hop[near, :2, None]
            self._edges = np.append(np.full(links, self.edge), edges[near])[:, None]
            is_link = np.arange(len(self._edges))[:, None] < links
            self._within = np.where(
                is_link, model.detection_probability, 1 - model.detection_probability
            ).astype(np.float32)
            self._beyond = np.where(
                is_link, model.detection_beyond_radius, 1 - model.detection_beyond_radius
            ).astype(np.float32)
            self._fall = ((self._beyond - self._within) / self._edges).astype(np.float32)
            self._rise = np.append(self._rise, np.full(near.sum(), 1e-12))[:, None]

    def step(self, theirs: Array) -> None:
        force = self._scale @ self._force(theirs)
        before = self._momenta + _STEP * np.minimum(np.maximum(force, -_MAX_FORCE), _MAX_FORCE)
        self._momenta = _KEPT_MOMENTUM * before + self._generator.normal(
            0, _MOMENTUM_NOISE, before.shape
        )
        self.particles = self.particles + self._scale @ (before + self._momenta) * (_STEP / 2)

    def _offsets(self, theirs: Array) -> tuple[Array, Array]:
        offsets = self.points - theirs[:, :2]
        return offsets, np.sqrt(np.einsum("lac,lac->lc", offsets, offsets) + self._rise)

    def _force(self, theirs: Array) -> Points:
        """The gradient of the log-posterior."""
        model, links, others = self._model, len(theirs), theirs
        if model.radius:
            others = self._others
            others[:links] = theirs[:, :2]
        offsets, distance = self._offsets(others)
        values = self._values - (self.particles[2] + theirs[:, 2]) if model.is_rss else self._values
        errors = (values - model.expected(distance[:links])).astype(np.float32)
        # An outlier's pull fades with the odds of its being one.
        odds = np.where(errors > 0, *self._outlier_odds) * exp(
            errors * errors * self._half_precision
        )
        score = errors * self._half_precision / (0.5 + 0.5 * odds)
        push = score * model.gain(distance[:links]) if model.is_rss else score
        if model.radius:
            odds = exp((distance - model.radius) / self._edges)
            pull = odds * self._fall / ((1 + odds) * (self._within + self._beyond * odds))
            pull[:links] += push
            push = pull
        force = np.einsum("lc,lac->ac", push / distance, offsets)
        if self._walls is not None:
            inside = np.minimum(np.maximum(self.points, self._walls[0]), self._walls[1])
            force += (inside - self.points) * self._wall_stiffness
        if model.is_rss:
            return np.vstack(
                [force, score.sum(axis=0) - self.particles[2] / model.antenna_variance]
            )
        return force
