"""Ways to draw particles from a product of messages (3.3.2 and 4.2.3)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.assumptions import Area
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis.kernels import Kernels

REFERENCE_SHARE = 0.2
POPULATIONS = 5

LogDensity = Callable[[Points], Array]


class Source(Protocol):
    def sample(self, count: int, generator: np.random.Generator) -> Points: ...
    def density(self, points: Points) -> Array: ...


class Uniform(NamedTuple):
    area: Area

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        return box.scatter(self.area, count, generator)

    def density(self, points: Points) -> Array:
        return box.evenly(self.area, points)


def draw(
    sources: Sequence[Source], count: int, generator: np.random.Generator
) -> tuple[Points, list[Array]]:
    """Draw equally from all sources, and return the density of each at every point."""
    each = math.ceil(count / len(sources))
    points = np.concatenate([source.sample(each, generator) for source in sources], axis=1)
    return points, [source.density(points) for source in sources]


def with_reference(sources: Sequence[Source], area: Area) -> list[Source]:
    """A share of particles from anywhere rescues a node whose neighbours are wrong (4.12)."""
    copies = max(1, round(REFERENCE_SHARE * len(sources)))
    return [*sources, *[Uniform(area)] * copies]


def refine_population(
    points: Points, log_weights: Array, target: LogDensity, generator: np.random.Generator
) -> tuple[Points, Array]:
    """Population Monte Carlo (algorithm 9): draw again from the kernels of the last draw."""
    count = points.shape[1]
    for _ in range(POPULATIONS - 1):
        chosen = points[:, mixture.pick(mixture.normalised(log_weights), count, generator)]
        # A few of the old points keep the kernels wide when one has taken all the weight.
        stragglers = points[:, np.argsort(log_weights)[-max(count // 20, 3) :]]
        proposal = Kernels(np.concatenate([chosen[:, ::2], stragglers], axis=1))
        points = proposal.sample(count, generator)
        log_weights = target(points) - np.log(proposal.density(points))
    return points, log_weights


def guided_angles(
    centre: Points, radius: float, guide: LogDensity, count: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The auxiliary variable (4.15 to 4.19): favour the directions that the anchors favour."""
    angles = (np.arange(count) + generator.random()) * 2 * math.pi / count
    first_stage = mixture.normalised(
        guide(centre + radius * np.array([np.cos(angles), np.sin(angles)]))
    )
    first_stage = 0.7 * first_stage + 0.3 / count  # the mean may be far from a given particle
    chosen = generator.permutation(mixture.pick(first_stage, count, generator))
    return angles[chosen], 1 / first_stage[chosen]
