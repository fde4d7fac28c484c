"""NBP for nodes that move (4.2.1): static NBP in each frame, with messages from frame to frame."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.ambiguity import position_of, split_modes
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Mixture, Points
from bp_tracking.localization.neighbourhood import Neighbourhood
from bp_tracking.localization.network import Node, Position, Summary
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.thesis.kernels import Potential, squared_distances
from bp_tracking.localization.thesis.nbp import Belief, NbpNode, Neighbours, anchor_program
from bp_tracking.localization.thesis.variant import Variant

MOBILE = Variant(
    particles=200, iterations=3, sampler="reference", transmit="mixtures", censor=True, boxed=True
)
_WEIGHT_BEYOND_TOP_SPEED = (
    1e-3  # the weight left beyond the top speed; with 4.2's zero, a sprint ends the track
)
_EDGE = 0.1  # of the step, over which the top speed is softened


class MotionMessage:
    """The message between frames (4.10, 4.11): uniform within a step of each of these particles."""

    def __init__(self, points: Points, length: float) -> None:
        self._points, self._length = points, length

    def likelihood(self, points: Points) -> Array:
        """Return the share of the particles within a step of each point, with a soft edge."""
        return self._inside(points).mean(axis=0, dtype=float) + _WEIGHT_BEYOND_TOP_SPEED

    def density(self, points: Points) -> Array:
        """Return the density of `sample` at each point, whose discs have hard edges."""
        inside = squared_distances(self._points, points) <= self._length**2
        return inside.mean(axis=0) / (math.pi * self._length**2)

    def sample(self, count: int, generator: np.random.Generator) -> Points:
        """Move randomly chosen particles to anywhere within a step."""
        angles = generator.uniform(0, 2 * math.pi, count)
        steps = self._length * np.sqrt(generator.random(count))
        starts = self._points[:, generator.integers(self._points.shape[1], size=count)]
        return starts + steps * np.array([np.cos(angles), np.sin(angles)])

    def _inside(self, points: Points) -> Array:
        beyond = np.sqrt(squared_distances(self._points, points)) / self._length - 1
        return 0.5 - 0.5 * np.tanh(beyond / _EDGE)


class FrameEstimate(NamedTuple):
    """One frame's results. `smoothed` is about the frame before."""

    filtered: Position
    smoothed: Position | None


class MobileNode:
    """One node through all frames. With no `top_speed`, each frame is located on its own."""

    def __init__(
        self,
        node: Node,
        plan: SurveyPlan,
        model: LinkModel,
        variant: Variant,
        top_speed: float | None,
    ) -> None:
        self._node, self._plan, self._model, self._variant = node, plan, model, variant
        self._top_speed = top_speed
        self._generator = plan.generator(node.id)
        self._last: tuple[float, Belief] | None = None
        self.belief: Mixture | None = None

    def frame(self, time: float, readings: Mapping[str, Summary]) -> Program[FrameEstimate]:
        """Run NBP on one frame's readings, with the last frame's belief as the prior (4.7).

        The new evidence then smooths the last frame (4.8). Nodes that are heard without a link give
        negative information.
        """
        node, model, variant = self._node, self._model, self._variant
        bounds = box.first_bounds(node, self._plan.room)
        heard = yield Packet(
            height=node.z, readings=readings, bounds=bounds if node.point else None
        )
        if node.point:
            yield from anchor_program(node, variant.iterations)
            return FrameEstimate(Position.of_anchor(node)._replace(time=time), None)

        neighbourhood = Neighbourhood(node, readings, heard, model)
        links = {
            name: Potential(model, value, rise)
            for name, value, rise in zip(
                neighbourhood.names, neighbourhood.values, neighbourhood.rise, strict=True
            )
        }
        for name, link in links.items() if variant.boxed else ():
            if (theirs := heard[name].bounds) is not None:
                bounds = box.tightened(bounds, theirs[None], model.farthest(np.array([link.value])))
        unlinked_two_hop = sorted(set(heard) - set(links)) if variant.negative else []
        prior = None
        if self._last and self._top_speed:
            prior = self._step(self._last[1].points, self._last[1].weights(), time - self._last[0])
        anchors = {name for name, packet in heard.items() if packet.bounds is not None}
        nbp = NbpNode(
            node.id,
            Neighbours(links, anchors, unlinked_two_hop),
            bounds,
            model,
            variant,
            self._generator,
            prior,
        )
        belief = yield from nbp.run()

        smoothed = None
        if self._last and self._top_speed:
            then, earlier = self._last
            evidence = mixture.softmax(belief.log_evidence)  # 4.8 leaves the past out
            back = self._step(belief.points, evidence, time - then).likelihood(earlier.points)
            smoothed = self._position(then, earlier.points, earlier.weights() * back)
        self._last = time, belief
        self.belief = mixture.k_means(belief.points, belief.weights(), variant.components, 0)
        return FrameEstimate(self._position(time, belief.points, belief.weights()), smoothed)

    def _step(self, points: Points, weights: Array, seconds: float) -> MotionMessage:
        picks = mixture.systematic_resample(weights, self._variant.particles // 2, self._generator)
        return MotionMessage(points[:, picks], max((self._top_speed or 0) * abs(seconds), 1e-3))

    def _position(self, time: float, points: Points, weights: Array) -> Position:
        position = position_of(self._node, *split_modes(points, weights / weights.sum()))
        if position.std > self._plan.reach / 2:
            position = Position(self._node.id)
        return position._replace(time=time)
