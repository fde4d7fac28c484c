"""Ways to draw particles from a product of messages (3.3.2 and 4.2.3)."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.box import Box
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis.kernels import KernelDensity

REFERENCE_SHARE = 0.2
POPULATIONS = 5

LogDensity = Callable[[Points], Array]


class Proposal(Protocol):
    """A distribution in the plane that can be both sampled and evaluated."""

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        """Draw so many points."""

    def density(self, points: Points) -> Array:
        """Return the probability density of `sample` at each point."""


class Uniform(NamedTuple):
    """The uniform distribution over a rectangle."""

    area: Box

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        """Draw points anywhere in the rectangle."""
        return box.sample_uniform(self.area, count, generator)

    def density(self, points: Points) -> Array:
        """Return one over the area for points inside it, and zero for the others."""
        return box.uniform_density(self.area, points)


def sample_proposals(
    proposals: Sequence[Proposal], count: int, generator: np.random.Generator
) -> tuple[Points, list[Array]]:
    """Draw equally from all proposals, and return the density of each at every point (3.16)."""
    each = math.ceil(count / len(proposals))
    copies = Counter(map(id, proposals))  # one that is listed again gets a further share
    distinct = {id(proposal): proposal for proposal in proposals}
    points = np.hstack([one.sample(each * copies[key], generator) for key, one in distinct.items()])
    densities = {key: one.density(points) for key, one in distinct.items()}
    return points, [densities[id(proposal)] for proposal in proposals]


def with_reference(proposals: Sequence[Proposal], area: Box) -> list[Proposal]:
    """Add uniform reference particles (4.12), which rescue a node whose neighbours are wrong."""
    copies = max(1, round(REFERENCE_SHARE * len(proposals)))
    return [*proposals, *[Uniform(area)] * copies]


def refine_population(
    points: Points, log_weights: Array, target: LogDensity, generator: np.random.Generator
) -> tuple[Points, Array]:
    """Population Monte Carlo (algorithm 9): draw again from the kernels of the last draw."""
    count = points.shape[1]
    for _ in range(POPULATIONS - 1):
        chosen = points[
            :, mixture.systematic_resample(mixture.softmax(log_weights), count, generator)
        ]
        # A few of the old points keep the kernels wide when one has taken all the weight.
        stragglers = points[:, np.argsort(log_weights)[-max(count // 20, 3) :]]
        proposal = KernelDensity(np.concatenate([chosen[:, ::2], stragglers], axis=1))
        points = proposal.sample(count, generator)
        log_weights = target(points) - np.log(proposal.density(points))
    return points, log_weights


def guided_angles(
    centre: Points, radius: float, guide: LogDensity, count: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Draw a message's angles by an auxiliary variable (4.15 to 4.19), and return their weights.

    Directions in which the anchors' likelihood `guide` is high are drawn more often, and weigh
    less.
    """
    angles = (np.arange(count) + generator.random()) * 2 * math.pi / count
    first_stage = mixture.softmax(
        guide(centre + radius * np.array([np.cos(angles), np.sin(angles)]))
    )
    first_stage = 0.7 * first_stage + 0.3 / count  # the mean may be far from a given particle
    chosen = generator.permutation(mixture.systematic_resample(first_stage, count, generator))
    return angles[chosen], 1 / first_stage[chosen]
