"""Nonparametric belief propagation in time linear in the particles.

Beliefs travel as a few Gaussians, so a message has a closed form and needs no kernel density. Seen
from a point r away, the distance to a Gaussian has the mean sqrt(r^2 + tangential variance), and
its variance is the Gaussian's radial one. The message is the link's likelihood at that mean, with
that variance added to the noise.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bp_tracking.localization import box, mixture, symmetric
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.neighbourhood import Neighbourhood

MAX_COMPONENTS = 6
_UNUSUAL_PLACE_PENALTY = 3.0  # nats
_MORE_IN_SPACE = 4  # times the particles, as a sphere is harder to cover than a ring
_MIN_EFFECTIVE_SAMPLE_SIZE = 5.0  # particles; with fewer, a lucky one would pass for certainty


class ModeSearch:
    """One node's view of its neighbours' beliefs in one round. An uninformed one has None."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        beliefs: Sequence[Mixture | None],
        model: LinkModel,
        bounds: Array,
        weight_budget: float = math.inf,
        height: float | None = None,
    ) -> None:
        """Loops count evidence twice, so the message of each neighbour that is not an anchor is
        raised to the power min(1, weight_budget / such neighbours).

        In three dimensions, a node whose `height` is given searches only at that height.
        """
        self._model, self._bounds, self._unlinked_two_hop = (
            model,
            bounds,
            neighbourhood.unlinked_two_hop,
        )
        links = [n for n, belief in enumerate(beliefs) if belief is not None]
        self.informative_links = len(links)
        if not links:
            return
        sizes = [len(belief) for belief in beliefs if belief is not None]
        self._starts, owner = np.cumsum([0, *sizes[:-1]]), np.repeat(links, sizes)
        parts = np.concatenate([belief for belief in beliefs if belief is not None])
        link_table, rings = neighbourhood.link_table(model)
        self._parts, self._centres = np.hstack([parts, link_table[owner]]), mixture.means(parts)
        self._radius, self._width = rings[:, owner]
        self._spread = mixture.total_variances(parts) / self._centres.shape[1]
        self._height = height if self._centres.shape[1] == 3 else None
        is_exact = self._spread[self._starts] == 0
        self._exponents = np.where(
            is_exact, 1, min(1, weight_budget / max(len(links) - is_exact.sum(), 1))
        )
        self.resolution = float(np.sort(self._width)[len(owner) // 2])
        if self._height is not None:
            self._radius, self._width = model.ring(
                link_table[owner, 0], self._centres[:, 2] - self._height
            )
            self._centres = self._centres[:, :2]

    def belief(
        self,
        earlier: Mixture | None,
        count: int,
        blur: float,
        generator: np.random.Generator,
        unusual: Callable[[Points], Array | float] | None = None,
    ) -> Mixture:
        """Find the new belief by importance sampling, with `blur` metres of extra noise on links.

        The weights are tempered until the effective sample size is five or more. Points are
        penalised a little by their distance from the usual places, which `unusual` gives.
        """
        height = self._height
        if height is not None and earlier is not None:
            earlier = mixture.planar(earlier)
        count *= _MORE_IN_SPACE if self._centres.shape[1] == 3 else 1
        points, proposal = self._propose(earlier, count, blur, generator)
        whole = points if height is None else np.vstack([points, np.full(count, height)])
        log_weights = self.log_likelihood(whole, blur) - np.log(proposal)
        if unusual:
            away = unusual(whole) / (blur + self.resolution / 4)
            log_weights -= np.minimum(away, _UNUSUAL_PLACE_PENALTY)
        weights = mixture.softmax(log_weights)
        while weights @ weights > 1 / _MIN_EFFECTIVE_SAMPLE_SIZE:
            log_weights *= 0.7
            weights = mixture.softmax(log_weights)
        resolution = math.hypot(self.resolution, blur)
        fitted = mixture.k_means(points, weights, MAX_COMPONENTS, 2 * resolution)
        fitted = mixture.widened(fitted[fitted[:, 0] > 1e-3], resolution**2 / 16)
        return fitted if height is None else mixture.levelled(fitted, height)

    def log_likelihood(self, points: Points, blur: float) -> Array:
        """Sum the logarithms of all messages at each point: links, missing links and bounds."""
        blur, model, origin = float(blur), self._model, points[:, 0]
        # Offsets from a point nearby are exact enough in single precision, which is faster.
        own, axes = (points - origin[:, None]).astype(np.float32)[:, None], len(points)
        columns = _columns(self._parts, origin, 1)
        weight, offsets, triangle = columns[0], own - columns[1 : 1 + axes], columns[1 + axes : -3]
        value, noise, rise = columns[-3:]
        squared = mixture.squared_lengths(offsets) + 1e-12
        radial = symmetric.quadratic_form(triangle, offsets) / squared
        distance = np.sqrt(squared + abs(symmetric.trace(triangle) + rise * rise - radial))
        radial = abs(radial) + blur * blur
        variances = noise + model.gain(distance) ** 2 * radial
        ordinary, outlier = model.densities(value - model.expected(distance), variances)
        messages = (ordinary + outlier) * weight
        edge = math.hypot(self.resolution / 4, blur)
        if model.radius:
            messages *= model.chance(distance, np.sqrt((radial + edge * edge) / 3))
        total = self._exponents @ np.log(np.add.reduceat(messages, self._starts))
        if model.radius and len(self._unlinked_two_hop):
            places = _columns(self._unlinked_two_hop, origin, 0)
            variance = places[-1]
            distance = np.sqrt(mixture.squared_lengths(own - places[:-1]) + (axes - 1) * variance)
            chance = model.chance(distance, np.sqrt((variance + edge * edge) / 3))
            total += self._exponents.min() * np.log(1 - chance).sum(axis=0)
        # Bounds are wrong if a link reads far too short, so they cannot forbid outright.
        outside = box.distance_outside(self._bounds, points) / math.hypot(self.resolution, blur)
        return total - np.minimum(outside * outside / 2, 12 + outside / 4)

    def _propose(
        self, earlier: Mixture | None, count: int, blur: float, generator: np.random.Generator
    ) -> tuple[Points, Array]:
        """Draw from the bounds, two confident neighbours' rings and the earlier belief.

        Return the points, and the density of that mixture of proposals at each.
        """
        area, axes = box.as_area(self._bounds), self._centres.shape[1]
        area = area[:axes] + area[len(area) // 2 :][:axes]
        width = np.sqrt(self._width**2 + self._spread + blur * blur)
        # The less ground a ring covers, the likelier its particles are to be of use.
        merit = self._parts[:, 0] / (width * (self._radius + width) ** (axes - 1))
        rings = np.argsort(generator.exponential(size=len(merit)) / merit**2)[:2]
        radius, width = self._radius[rings, None], width[rings, None]
        centres = self._centres[rings].T
        each = count // (2 * len(rings) if earlier is not None else len(rings) + 1)
        rest = count - each * len(rings)
        loose = rest if earlier is None else rest // 4
        drawn = [mixture.sample_rings(centres, radius, width, each, generator)]
        drawn.append(box.sample_uniform(area, loose, generator))
        if earlier is not None:
            earlier = mixture.widened(earlier, blur * blur / 4, factor=2)
            drawn.append(mixture.sample(earlier, rest - loose, generator))
        points = np.concatenate(drawn, axis=1)

        proposal = each * mixture.ring_density(centres, radius, width, points).sum(axis=0)
        proposal += loose * box.uniform_density(area, points)
        if earlier is not None:
            proposal += (rest - loose) * mixture.density(earlier, points)
        return points, proposal


def _columns(rows: Array, origin: Array, x_column: int) -> Array:
    shifted = rows.T.copy()
    shifted[x_column : x_column + len(origin)] -= origin[:, None]
    return shifted.astype(np.float32)[:, :, None]
