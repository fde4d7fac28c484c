"""One node's part in nonparametric belief propagation (3.3), in time quadratic in the particles.

The variant decides on boxes, reweighting, the sampler and what is transmitted. A node that is sent
beliefs computes the messages of both directions itself (algorithm 8).
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.network import Node
from bp_tracking.localization.packet import Heard, Packet, Program
from bp_tracking.localization.thesis import samplers
from bp_tracking.localization.thesis.kernels import (
    AnchorMessage,
    KernelDensity,
    Potential,
    link_chance,
    squared_distances,
)
from bp_tracking.localization.thesis.transmission import BeliefCodec, divergence
from bp_tracking.localization.thesis.variant import Variant

_OVERSAMPLING = 3
_CONVERGED_DIVERGENCE = (
    0.02  # nats between two iterations, after which a boxed node acts as an anchor
)


class Prior(samplers.Proposal, Protocol):
    def likelihood(self, points: Points) -> Array: ...


class Belief(NamedTuple):
    """Weighted particles. The prior's part of the weights is kept apart, for smoothing."""

    points: Points
    log_evidence: Array
    log_prior: Array

    def weights(self) -> Array:
        return mixture.softmax(self.log_evidence + self.log_prior)


def anchor_program(node: Node, iterations: int) -> Program[None]:
    yield Packet(places=np.array([[node.x, node.y, node.position_std**2]]))
    for _ in range(iterations - 1):
        yield Packet()


class NbpNode:
    """`strangers` are the nodes whose lack of a link with this one counts as evidence."""

    def __init__(
        self,
        name: str,
        links: Mapping[str, Potential],
        unlinked_two_hop: Collection[str],
        bounds: Array,
        model: LinkModel,
        variant: Variant,
        generator: np.random.Generator,
        prior: Prior | None = None,
    ) -> None:
        self._name, self._links, self._unlinked_two_hop, self._bounds = (
            name,
            links,
            unlinked_two_hop,
            bounds,
        )
        self._model, self._variant, self._generator, self._prior = model, variant, generator, prior
        self._resolution = float(
            model.ring(np.array(model.expected(np.array(5.0))), np.array(0))[1]
        )
        self._codec = BeliefCodec(variant, self._resolution, generator)
        self._start = prior or samplers.Uniform(box.as_area(bounds))
        self._points = self._start.sample(variant.particles, generator)
        self._theirs: dict[str, Points] = {}
        self._rings: dict[str, AnchorMessage] = {}
        self._incoming: dict[str, KernelDensity] = {}
        self._outgoing: dict[str, KernelDensity] = {}

    def run(self) -> Program[Belief]:
        variant, earlier = self._variant, None
        for iteration in range(variant.iterations):
            outgoing = {
                name: self._message(self._points, name, self._incoming.get(name))
                for name in self._links
                if name not in self._rings and (iteration or variant.transmit == "messages")
            }
            heard = yield self._packet(outgoing, is_first=not iteration)
            self._listen(heard)
            self._outgoing = outgoing
            belief = self._multiply()
            picks = mixture.systematic_resample(
                belief.weights(), variant.particles, self._generator
            )
            self._points = belief.points[:, self._generator.permutation(picks)]
            summary = mixture.widened(mixture.of_points(self._points), self._resolution**2 / 100)
            if variant.boxed and not self._prior and self._has_converged(summary, earlier):
                if iteration < variant.iterations - 1:
                    yield Packet(places=np.array([[*summary[0, 1:3], summary[0, 3::2].mean()]]))
                break
            earlier = summary
        return belief

    def _packet(self, outgoing: Mapping[str, KernelDensity], *, is_first: bool) -> Packet:
        if self._variant.transmit != "messages":
            is_even = is_first and not self._prior
            return self._codec.pack(self._points, self._bounds if is_even else None)
        count, generator = self._variant.particles, self._generator
        resampled = [
            m.points[:, mixture.systematic_resample(m.weights, count, generator)]
            for m in outgoing.values()
        ]
        return Packet(names=tuple(outgoing), particles=np.array(resampled) if outgoing else None)

    def _listen(self, heard: Heard) -> None:
        for name, packet in heard.items():
            if packet.places is not None:
                self._theirs[name] = packet.places[:, :2].T
                if name in self._links:
                    self._rings[name] = AnchorMessage(self._theirs[name], self._links[name])
                    self._incoming.pop(name, None)
            elif self._name in packet.names and packet.particles is not None:
                self._incoming[name] = KernelDensity(
                    packet.particles[packet.names.index(self._name)]
                )
            elif (points := self._codec.unpack(packet)) is not None:
                self._theirs[name] = points
        for name in self._links:
            if name in self._theirs and name not in self._rings:
                reverse = self._outgoing.get(name)
                self._incoming[name] = self._message(self._theirs[name], name, reverse, guided=True)

    def _message(
        self, points: Points, link: str, reverse: KernelDensity | None, *, guided: bool = False
    ) -> KernelDensity:
        """Shift one end's particles over the link, less what the other end told it (3.9, 3.10)."""
        model, value, rise = self._links[link]
        count, generator = points.shape[1], self._generator
        angles, weights = 2 * math.pi * generator.random(size=(count,)), np.ones(count)
        if guided and self._variant.sampler == "auxiliary" and self._rings:
            radius = float(model.ring(np.array(value), np.array(rise))[0])
            centre, blur = points.mean(axis=1, keepdims=True), float(points.var(axis=1).mean())
            angles, weights = samplers.guided_angles(
                centre, radius, lambda at: self._anchor_log_likelihood(at, blur), count, generator
            )
        sharpened = replace(model, variance=model.variance * self._variant.rho)  # 3.45
        offsets, exact = Potential(sharpened, value, rise).offsets(angles, generator)
        if reverse:
            told = reverse.density(points)
            weights /= told + 0.01 * told.mean()  # or one far-fetched particle takes it all
        return KernelDensity(points + offsets, weights * exact)

    def _multiply(self) -> Belief:
        """Mixture importance sampling (3.15, 3.16), in logarithms and with anchors as sources."""
        variant, messages = self._variant, list(self._incoming.values())
        proposals: list[samplers.Proposal] = [*messages, *self._rings.values()]
        if self._prior or variant.boxed or not proposals:
            proposals += [self._start] * max(1, len(proposals) // 3)
        if variant.sampler == "reference":
            proposals = samplers.with_reference(proposals, box.as_area(self._bounds))
        count = _OVERSAMPLING * variant.particles
        points, densities = samplers.sample_proposals(proposals, count, self._generator)
        log_evidence = self._log_evidence(points, densities[: len(messages)])
        log_evidence -= np.log(sum(densities) + 1e-300)
        if variant.sampler == "pmc":
            points, log_weights = samplers.refine_population(
                points,
                log_evidence + self._log_prior(points),
                lambda at: (
                    self._log_evidence(at, [m.density(at) for m in messages]) + self._log_prior(at)
                ),
                self._generator,
            )
            log_evidence = log_weights - self._log_prior(points)
        return Belief(points, log_evidence, self._log_prior(points))

    def _log_evidence(self, points: Points, messages: list[Array]) -> Array:
        total = (
            self._anchor_log_likelihood(points)
            - (box.distance_outside(self._bounds, points) > 0) * 1e3
        )
        for density in messages:
            total += self._variant.rho * np.log(density + 1e-300)
        for name in self._unlinked_two_hop if self._model.radius else ():
            if name in self._theirs:  # 3.13, with weights that sum to one
                chance = link_chance(
                    self._model, np.sqrt(squared_distances(self._theirs[name], points))
                )
                total += np.log(1 - np.mean(chance, axis=0))
        return total

    def _anchor_log_likelihood(self, points: Points, blur: float = 0.0) -> Array:
        terms = (np.log(ring.likelihood(points, blur)) for ring in self._rings.values())
        return sum(terms, np.zeros(points.shape[1]))

    def _log_prior(self, points: Points) -> Array:
        return np.log(self._prior.likelihood(points)) if self._prior else np.zeros(points.shape[1])

    def _has_converged(self, summary: Mixture, earlier: Mixture | None) -> bool:
        is_tight = summary[0, 3] + summary[0, 5] < 4 * self._resolution**2
        return (
            earlier is not None
            and bool(is_tight)
            and divergence(self._points, summary, earlier) < _CONVERGED_DIVERGENCE
        )
