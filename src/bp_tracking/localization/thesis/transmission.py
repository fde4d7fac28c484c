"""How a belief is compressed and censored for the radio (4.2.2), and made particles again."""

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.packet import Packet
from bp_tracking.localization.thesis.variant import Variant

_CENSORING_DIVERGENCE = 0.2  # nats of divergence
_MIN_COMPONENT_WEIGHT = 0.02  # of a component's weight


def divergence(points: Points, new: Mixture, old: Mixture) -> float:
    """Estimate the Kullback-Leibler divergence of two beliefs from points of the new one.

    It is the mean of log(new / old). Unlike 3.17, it compares two densities, so it has no unit.
    """
    return float(np.mean(np.log(mixture.density(new, points) / mixture.density(old, points))))


class BeliefCodec:
    """Turns one node's particles into packets, and its neighbours' packets into particles."""

    def __init__(self, variant: Variant, resolution: float, generator: np.random.Generator) -> None:
        self._variant, self._resolution, self._generator = variant, resolution, generator
        self._last_sent: Mixture | None = None

    def pack(self, points: Points, bounds: Array | None = None) -> Packet:
        """Send the particles, a mixture fitted to them or, if they say nothing new, nothing.

        `bounds` are given while the points are still uniform within them; censoring then sends a
        box.
        """
        variant = self._variant
        if variant.censor and bounds is not None:
            return Packet(box=np.array(box.as_area(bounds)))
        if not variant.censor and variant.transmit != "mixtures":
            return Packet(particles=points)
        fitted = self.summary(points)
        if variant.censor:
            if (
                self._last_sent is not None
                and divergence(points, fitted, self._last_sent) < _CENSORING_DIVERGENCE
            ):
                return Packet()
            self._last_sent = fitted = fitted[fitted[:, 0] > _MIN_COMPONENT_WEIGHT]
        return (
            Packet(mixture=fitted) if variant.transmit == "mixtures" else Packet(particles=points)
        )

    def summary(self, points: Points) -> Mixture:
        """Fit a few Gaussians to equally weighted particles."""
        weights = np.full(points.shape[1], 1 / points.shape[1])
        fitted = mixture.k_means(points, weights, self._variant.components, 0, passes=3)
        return mixture.widened(fitted, (self._resolution / 10) ** 2)

    def unpack(self, packet: Packet) -> Points | None:
        """Return particles of the sender's belief, or None if the packet holds no belief."""
        count = self._variant.particles
        if packet.mixture is not None:
            points = mixture.sample(mixture.widened(packet.mixture, 1e-12), count, self._generator)
            return points[:, self._generator.permutation(count)]
        if packet.box is not None:
            return box.sample_uniform(tuple(packet.box), count, self._generator)
        return packet.particles if packet.particles is not None and not packet.names else None
