"""One node's part in nonparametric belief propagation (3.3), in time quadratic in the particles.

    belief_t(x)      = prior_t(x) * product over neighbours u of message_ut(x)^rho     (3.7, 3.44)
    message_tu(x_u)  = integral of potential(x, x_u)^(1 / rho) belief_t(x) / message_ut(x)  (3.45)

Plain NBP has rho = 1. The variant decides on boxes, the sampler and what is transmitted. A node
that is sent beliefs computes the messages of both directions itself (algorithm 8).
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.network import Node
from bp_tracking.localization.packet import Heard, Packet, Program
from bp_tracking.localization.thesis import messages, samplers
from bp_tracking.localization.thesis.kernels import AnchorMessage, KernelDensity, Potential
from bp_tracking.localization.thesis.transmission import BeliefCodec, divergence
from bp_tracking.localization.thesis.variant import Variant

_MISS, _MAX_MISSED_SHARE = 3.0, 0.2
_OVERSAMPLING = 3  # k of 3.3.2
_CONVERGED_DIVERGENCE = 0.02  # nats between two iterations (3.3.5)


class Prior(samplers.Proposal, Protocol):
    """What is known of a node before this run, such as where it was in the last frame."""

    def likelihood(self, points: Points) -> Array: ...


class Belief(NamedTuple):
    """Weighted particles. The prior's part of the weights is kept apart, for smoothing."""

    points: Points
    log_evidence: Array
    log_prior: Array

    def weights(self) -> Array:
        """Return the particles' weights, which sum to one."""
        return mixture.softmax(self.log_evidence + self.log_prior)


class Neighbours(NamedTuple):
    """The nodes that send messages to one node."""

    links: Mapping[str, Potential]
    anchors: Collection[str]  # which only send, and need no message
    unlinked: Collection[str]  # whose lack of a link counts as evidence


def anchor_program(node: Node, iterations: int) -> Program[None]:
    """An anchor sends its position once, and then nothing."""
    yield Packet(places=np.array([[node.x, node.y, node.position_std**2]]))
    for _ in range(iterations - 1):
        yield Packet()


class NbpNode:
    """A node whose position is unknown, with its particles and the messages on its links."""

    def __init__(
        self,
        name: str,
        neighbours: Neighbours,
        bounds: Array,
        model: LinkModel,
        variant: Variant,
        generator: np.random.Generator,
        prior: Prior | None = None,
    ) -> None:
        self._name, self._neighbours, self._bounds = name, neighbours, bounds
        self._model, self._variant, self._generator, self._prior = model, variant, generator, prior
        self._resolution = float(
            model.ring(np.array(model.expected(np.array(5.0))), np.array(0))[1]
        )
        self._codec = BeliefCodec(variant, self._resolution, generator)
        self._start = prior or samplers.Uniform(box.as_area(bounds))
        self._points = self._start.sample(variant.particles, generator)
        self._is_first_iteration = True
        # Where only messages travel, angles and negative information need a round of their own.
        needs_beliefs = variant.angular or (variant.negative and bool(model.radius))
        self._sends_summaries = variant.transmit == "messages" and needs_beliefs
        self._theirs: dict[str, Points] = {}
        self._anchors: dict[str, AnchorMessage] = {}
        self._incoming: dict[str, KernelDensity] = {}
        self._outgoing: dict[str, KernelDensity] = {}

    def run(self) -> Program[Belief]:
        """Send, multiply the messages that come back, and resample, in every iteration.

        A boxed node whose belief has converged sends its position, and is an anchor from then on.
        """
        variant, earlier = self._variant, None
        for iteration in range(variant.iterations):
            self._is_first_iteration = not iteration
            if iteration and self._sends_summaries:
                self._listen((yield Packet(mixture=self._codec.summary(self._points))))
            # When beliefs are broadcast, our own messages serve only to be divided out again.
            is_needed = iteration or variant.transmit == "messages"
            outgoing = self._messages(incoming=False) if is_needed else {}
            self._listen((yield self._packet(outgoing)))
            self._outgoing = outgoing
            belief = self._multiply()
            picks = mixture.systematic_resample(
                belief.weights(), variant.particles, self._generator
            )
            self._points = belief.points[:, self._generator.permutation(picks)]
            if variant.angular and self._is_contradicted():
                self._points = self._start.sample(variant.particles, self._generator)
            summary = mixture.widened(mixture.of_points(self._points), self._resolution**2 / 100)
            if variant.boxed and not self._prior and self._has_converged(summary, earlier):
                if iteration < variant.iterations - 1:
                    yield Packet(places=np.array([[*summary[0, 1:3], summary[0, 3::2].mean()]]))
                break
            earlier = summary
        return belief

    def _packet(self, outgoing: Mapping[str, KernelDensity]) -> Packet:
        variant = self._variant
        if variant.transmit != "messages":
            is_uniform = self._is_first_iteration and not self._prior
            return self._codec.pack(self._points, self._bounds if is_uniform else None)
        stack = [one.resampled(variant.particles, self._generator) for one in outgoing.values()]
        return Packet(names=tuple(outgoing), particles=np.array(stack) if stack else None)

    def _listen(self, heard: Heard) -> None:
        links = self._neighbours.links
        for name, packet in heard.items():
            if packet.places is not None:
                self._theirs[name] = packet.places[:, :2].T
                if name in links:
                    self._anchors[name] = AnchorMessage(self._theirs[name], links[name])
                    self._incoming.pop(name, None)
            elif (points := self._codec.unpack(packet)) is not None:
                self._theirs[name] = points
            if self._name in packet.names and packet.particles is not None:
                message = packet.particles[packet.names.index(self._name)]
                self._incoming[name] = KernelDensity(message)
        if self._variant.transmit != "messages":
            self._incoming |= self._messages(incoming=True)

    def _messages(self, *, incoming: bool) -> dict[str, KernelDensity]:
        """Draw the messages to or from all neighbours that are not anchors (3.9, 3.10)."""
        variant, generator, count = self._variant, self._generator, self._variant.particles
        links, anchors, _ = self._neighbours
        names = [n for n in links if n not in anchors and n not in self._anchors]
        names = [name for name in names if name in self._theirs or not incoming]
        if not names:
            return {}
        theirs = self._stacked(names)
        ours = np.broadcast_to(self._points, theirs.shape)
        senders, receivers = (theirs, ours) if incoming else (ours, theirs)
        values, rises = np.array([links[name][1:] for name in names]).T
        radii, widths = self._model.ring(values, rises)

        angles, weights = messages.uniform_angles(len(names), count, generator), np.ones(count)
        if incoming and variant.sampler == "auxiliary" and self._anchors:
            guided = [self._guided_angles(*link) for link in zip(senders, radii, strict=True)]
            angles, weights = np.array(guided).swapaxes(0, 1)
        elif variant.angular and not self._is_first_iteration:
            known = [name in self._theirs for name in names]
            noise_angles = np.where(known, widths / (radii + 1e-9), np.pi)
            angles = messages.angles_from_beliefs(senders, receivers, noise_angles, generator)

        sharpened = replace(self._model, variance=self._model.variance * variant.rho)  # 3.45
        points, exact = messages.message_particles(
            senders, angles, sharpened, values, rises, generator
        )
        weights, reverse = weights * exact, self._outgoing if incoming else self._incoming
        for row, name in enumerate(names):
            if name in reverse:
                weights[row] *= reverse[name].reciprocal(senders[row])
        return {name: KernelDensity(points[row], weights[row]) for row, name in enumerate(names)}

    def _stacked(self, names: list[str]) -> Array:
        """Stack as many particles of each neighbour as we have. Ours stand in for unheard ones."""
        every = np.arange(self._variant.particles)
        return np.array(
            [self._theirs.get(n, self._points).take(every, axis=1, mode="wrap") for n in names]
        )

    def _is_contradicted(self) -> bool:
        """Say whether the belief misses the readings of too many links by three deviations.

        Angles drawn from a wrong belief would only confirm it, so such a node starts again.
        """
        links, model = self._neighbours.links, self._model
        if not (names := [name for name in links if name in self._theirs]):
            return False
        values, rises = np.array([links[name][1:] for name in names]).T[:, :, None]
        distances = np.sqrt(((self._stacked(names) - self._points) ** 2).sum(axis=1) + rises**2)
        errors = (values - model.expected(distances)) / model.variance**0.5
        is_missed = (errors.min(axis=1) > _MISS) | (errors.max(axis=1) < -_MISS)
        return bool(is_missed.mean() > _MAX_MISSED_SHARE + model.nlos_share)

    def _guided_angles(self, senders: Points, radius: float) -> tuple[Array, Array]:
        centre, blur = senders.mean(axis=1, keepdims=True), float(senders.var(axis=1).mean())
        return samplers.guided_angles(
            centre,
            radius,
            lambda at: self._anchor_log_likelihood(at, blur),
            senders.shape[1],
            self._generator,
        )

    def _multiply(self) -> Belief:
        """Sample the product of the messages by mixture importance sampling (3.15, 3.16).

        Particles are drawn from the sum of the messages, anchors' included, and weighed by the
        product over that sum.
        """
        variant, incoming = self._variant, list(self._incoming.values())
        proposals: list[samplers.Proposal] = [*incoming, *self._anchors.values()]
        if self._prior or variant.boxed or not proposals:
            proposals += [self._start] * max(1, len(proposals) // 3)
        if variant.sampler == "reference":
            proposals = samplers.with_reference(proposals, box.as_area(self._bounds))
        count = _OVERSAMPLING * variant.particles
        points, densities = samplers.sample_proposals(proposals, count, self._generator)
        log_evidence = self._log_evidence(points, densities[: len(incoming)])
        log_evidence -= np.log(sum(densities) + 1e-300)
        if variant.sampler == "pmc":
            points, log_weights = samplers.refine_population(
                points,
                log_evidence + self._log_prior(points),
                lambda at: (
                    self._log_evidence(at, [m.density(at) for m in incoming]) + self._log_prior(at)
                ),
                self._generator,
            )
            log_evidence = log_weights - self._log_prior(points)
        return Belief(points, log_evidence, self._log_prior(points))

    def _log_evidence(self, points: Points, densities: list[Array]) -> Array:
        """Sum the logarithms of all messages, given the densities of those from unknown nodes."""
        total = self._anchor_log_likelihood(points) + box.log_indicator(self._bounds, points)
        if densities:
            total += self._variant.rho * np.log(np.array(densities) + 1e-300).sum(axis=0)
        unlinked = [self._theirs[n] for n in self._neighbours.unlinked if n in self._theirs]
        return total + messages.log_negative_information(self._model, unlinked, points)

    def _anchor_log_likelihood(self, points: Points, blur: float = 0.0) -> Array:
        terms = (np.log(anchor.likelihood(points, blur)) for anchor in self._anchors.values())
        return sum(terms, np.zeros(points.shape[1]))

    def _log_prior(self, points: Points) -> Array:
        return np.log(self._prior.likelihood(points)) if self._prior else np.zeros(points.shape[1])

    def _has_converged(self, summary: Mixture, earlier: Mixture | None) -> bool:
        """Apply the test of 3.3.3, but only to a belief about as narrow as a link's noise."""
        is_tight = summary[0, 3] + summary[0, 5] < 4 * self._resolution**2
        return (
            earlier is not None
            and bool(is_tight)
            and divergence(self._points, summary, earlier) < _CONVERGED_DIVERGENCE
        )
