"""Drawing the messages of nonparametric belief propagation (3.3.1), for many links at once.

Stacks of particles are indexed by link, then x or y, then particle.
"""

import math
from collections.abc import Sequence

import numpy as np

from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis.kernels import link_probability, squared_distances

_SECTORS = 256
_MARGIN = 1.0  # deviations of a link's length, by which the beliefs may be off sideways
_NEGATIVE_PARTICLES = 12  # of each unlinked node, whose message is smooth


def uniform_angles(links: int, count: int, generator: np.random.Generator) -> Array:
    """Draw directions uniformly, as the first iteration must."""
    return generator.uniform(0, math.tau, (links, count))


def angles_from_beliefs(
    senders: Array, receivers: Array, noise_angles: Array, generator: np.random.Generator
) -> Array:
    """Draw directions only where the two ends' beliefs make them plausible (3.3.1, after Ihler).

    Each pair of particles gives a direction. The sectors that hold one, widened by each link's
    `noise_angles`, are sampled evenly, so the message keeps its shape there and needs no further
    weights. Its particles then lie close together, and the kernels of 3.11 become narrow.
    """
    links, _, count = senders.shape
    dx, dy = (receivers - senders).swapaxes(0, 1)
    sectors = ((np.arctan2(dy, dx) + math.tau) * (_SECTORS / math.tau)).astype(np.intp) % _SECTORS
    is_seen = np.zeros((links, _SECTORS), np.intp)
    np.put_along_axis(is_seen, sectors, 1, axis=1)
    margins = np.minimum(np.ceil(_MARGIN * noise_angles * _SECTORS / math.tau), _SECTORS // 2)
    middle, margins = np.arange(_SECTORS, 2 * _SECTORS), margins.astype(np.intp)[:, None]
    seen_so_far, rows = np.tile(is_seen, 3).cumsum(axis=1), np.arange(links)[:, None]
    is_plausible = seen_so_far[rows, middle + margins] > seen_so_far[rows, middle - margins - 1]
    plausible_first = np.argsort(~is_plausible, axis=1, kind="stable")
    places = generator.random((links, count)) * is_plausible.sum(axis=1, keepdims=True)
    return (plausible_first[rows, places.astype(np.intp)] + places % 1) * (math.tau / _SECTORS)


def message_particles(
    senders: Array,
    angles: Array,
    model: LinkModel,
    values: Array,
    rises: Array,
    generator: np.random.Generator,
) -> tuple[Array, Array]:
    """Move each particle over its link (3.9), and return the new particles and their weights.

        x_message = x_sender + (distance that the reading, less a drawn error, gives) (cos, sin)

    The weights are the probability of the link (3.10), times the area that a step in the reading
    and the angle covers, which makes the particles a sample of the potential itself.
    """
    errors = generator.normal(0, model.variance**0.5, angles.shape)
    is_nlos = generator.random(angles.shape) < model.nlos_share
    errors[is_nlos] += generator.uniform(0, model.outlier_span, is_nlos.sum())
    distance = np.maximum(model.distance(values[:, None] - errors), rises[:, None])
    floor = np.sqrt(distance**2 - rises[:, None] ** 2)
    weights = (distance + 1e-6) / (model.gain(distance) + 1e-9) * link_probability(model, distance)
    weights *= np.where(distance > rises[:, None], 1, 1e-6)  # no link is shorter than its rise
    return senders + floor[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1), weights


def log_negative_information(model: LinkModel, unlinked: Sequence[Points], points: Points) -> Array:
    """Sum the logarithms of the messages of nodes that have no link with this one (3.13, 3.14).

        m(x) = 1 - mean over the sender's particles of P(link | distance to x)

    `unlinked` holds each sender's equally weighted particles, in random order.
    """
    if not (model.radius and unlinked):
        return np.zeros(points.shape[1])
    few = np.arange(_NEGATIVE_PARTICLES)
    theirs = np.concatenate([each.take(few, axis=1, mode="wrap") for each in unlinked], axis=1)
    linked = np.asarray(link_probability(model, np.sqrt(squared_distances(theirs, points))))
    unlinked_probability = 1 - linked.reshape(len(unlinked), len(few), -1).mean(axis=1)
    return np.log(unlinked_probability).sum(axis=0, dtype=float)
