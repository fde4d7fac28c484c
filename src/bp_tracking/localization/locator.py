"""`linear-nbp`, the default: one node's program, from its own readings to its position.

1. Greet the neighbours, and find bounds.
2. Search for the right mode by belief propagation on Gaussian mixtures, under noise that fades.
3. Sample the joint posterior around that mode, learning the link model on the way.
4. Look for a second solution.
"""

from collections.abc import Mapping

import numpy as np

from bp_tracking.localization import box, learning, mixture
from bp_tracking.localization.ambiguity import check_ambiguity, find_second_mode, position_of
from bp_tracking.localization.chains import LangevinChains
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Mixture
from bp_tracking.localization.neighbourhood import Neighbourhood, place_of
from bp_tracking.localization.network import Node, Position, Summary
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.search import ModeSearch

NEIGHBOUR_WEIGHT_BUDGET = 2.5  # votes that all neighbours who are not anchors have in the search
_FIRST_ANNEALING_STD, _LAST_ANNEALING_STD = 0.08, 0.004  # of the reach
_SEARCH_ROUNDS = 8  # rounds, and two more for each hop of depth
LEARNING_EPOCHS, LARGE_NETWORK_EPOCHS = (22, 4), (9, 2)  # how many short ones, and how many long
_SHORT, _LONG = 4, 16  # steps in a lesson
_FIRST_TO_LEARN = 1
_MODE_JUMP_EPOCHS = (1, 6)  # at which a node that is caught in the wrong mode may leave it
_ALL_FIT = 0.9  # with this share of its links fitting, and many of them, it is not caught
PARTICLES = 100


def chain_count(particles: int = PARTICLES) -> int:
    return max(particles // 4, 8)


class Locator:
    def __init__(
        self,
        node: Node,
        readings: Mapping[str, Summary],
        plan: SurveyPlan,
        particles: int = PARTICLES,
    ) -> None:
        self._node, self._readings, self._plan, self._particles = node, readings, plan, particles
        self._generator = plan.generator(node.id)
        self._bounds = box.first_bounds(node, plan.room)
        self.learner = learning.LinkModelLearner(plan.model(), plan.given)
        self.belief = mixture.isotropic(node.point, node.position_std**2) if node.point else None

    def run(self) -> Program[Position]:
        node = self._node
        greetings = yield Packet(height=node.z, readings=self._readings)
        neighbourhood = Neighbourhood(node, self._readings, greetings, self.learner.model)
        yield from self._bound(neighbourhood)
        yield from self._search(neighbourhood)
        yield from self._sample(neighbourhood)
        self.belief, second_mode = yield from check_ambiguity(
            node, self.belief, neighbourhood, self.learner.model, self._plan
        )
        return position_of(node, self.belief, second_mode)

    def _bound(self, neighbourhood: Neighbourhood) -> Program[None]:
        learner = self.learner
        if learner.model.is_rss and neighbourhood.names:
            guess = learning.statistics_from_ranks(
                learner.model, neighbourhood.values, self._plan.reach
            )
            learner.sums = np.array(guess)
        for _ in range(self._plan.depth + 1):
            heard = yield Packet(bounds=self._bounds, sums=learner.sums)
            packets = neighbourhood.packets(heard, needing="bounds")
            if learner.sums is not None:
                learner.guess_path_loss(
                    (packet.sums for packet in packets), neighbourhood.node_count
                )
            if packets and not self._node.point:
                theirs = np.array([packet.bounds for packet in packets])
                farthest = learner.model.farthest(neighbourhood.values)
                self._bounds = box.tightened(self._bounds, theirs, farthest)
        learner.sums = None

    def _search(self, neighbourhood: Neighbourhood) -> Program[None]:
        plan, told, is_sure = self._plan, self.belief, False
        # Most nodes are among the anchors, so that is where to start when nothing else says.
        favoured = None if plan.given.area else plan.core
        blurs = plan.reach * np.geomspace(
            _FIRST_ANNEALING_STD, _LAST_ANNEALING_STD, _SEARCH_ROUNDS + 2 * plan.depth
        )
        for round_, blur in enumerate(blurs.tolist()):
            packets = neighbourhood.packets((yield neighbourhood.belief_packet(told)))
            rests = bool(self._node.point) or (is_sure and round_ % 2 == 0)
            neighbourhood.read_places(packets, two_hop_too=not rests)
            if rests:
                continue
            beliefs = [packet.mixture for packet in packets]
            search = ModeSearch(
                neighbourhood, beliefs, self.learner.model, self._bounds, NEIGHBOUR_WEIGHT_BUDGET
            )
            if search.informative_links:
                self.belief = search.belief(
                    self.belief, self._particles, blur, self._generator, favoured
                )
                spread = (2 * place_of(self.belief)[0, 2]) ** 0.5
                is_sure = len(self.belief) == 1 and plan.is_large
                # A wide belief costs its neighbours time and tells them next to nothing.
                told = self.belief if spread < plan.reach / 2 else None

    def _sample(self, neighbourhood: Neighbourhood) -> Program[None]:
        """Short lessons first, which are the burn-in; then long ones, whose samples are kept."""
        chains, moves, depth = self._start_chains(), not self._node.point, self._plan.depth
        self.learner.inflate_noise(self._plan.reach)
        kept = []
        short, long = LARGE_NETWORK_EPOCHS if self._plan.is_large else LEARNING_EPOCHS
        for epoch, steps in enumerate([_SHORT] * (short + depth // 2) + [_LONG + depth] * long):
            if chains and moves:
                self.belief = mixture.of_points(chains.points)
            particles = chains.particles if chains else None
            heard = yield neighbourhood.belief_packet(
                self.belief, particles=particles, sums=self.learner.sums
            )
            packets = neighbourhood.packets(heard, needing="particles")
            neighbourhood.read_places(packets)
            if chains and packets:
                self._learn(epoch, chains, neighbourhood, packets)
            for step in range(steps):
                if step:
                    heard = yield Packet(particles=chains.particles if chains else None)
                    linked, packets = (
                        len(packets),
                        neighbourhood.packets(heard, needing="particles"),
                    )
                    if chains and 0 < len(packets) < linked:
                        chains.adapt(neighbourhood, _stacked(packets), self.learner.model)
                if chains and packets and (moves or self.learner.model.is_rss):
                    chains.step(_stacked(packets))
                    kept += [chains.points] if moves and steps > _SHORT else []
        if kept:
            self.belief = mixture.of_points(np.concatenate(kept, axis=1))

    def _start_chains(self) -> LangevinChains | None:
        if self.belief is None:
            return None
        mode = mixture.collapsed(self.belief[mixture.heaviest_mode(self.belief)])
        points = self._around(mode)
        particles = np.vstack([points, 0 * points[:1]]) if self.learner.model.is_rss else points
        return LangevinChains(
            particles, self._plan.given.area, self._generator, is_fixed=bool(self._node.point)
        )

    def _around(self, mode: Mixture) -> Array:
        start = mixture.widened(mode, 1e-12, factor=1.0 if self._node.point else 0.1)
        return mixture.sample(start, chain_count(self._particles), self._generator)

    def _learn(
        self,
        epoch: int,
        chains: LangevinChains,
        neighbourhood: Neighbourhood,
        packets: list[Packet],
    ) -> None:
        """Look up from the sampling: at who is near, at other modes, and at the link model."""
        theirs, model = _stacked(packets), self.learner.model
        gains = (chains.particles[2:] + theirs[:, 2:]).sum(axis=1) if model.is_rss else 0.0
        neighbourhood.gains = np.mean(gains, axis=1) if model.is_rss else 0.0
        if epoch >= _FIRST_TO_LEARN:
            linked = np.sqrt(
                ((chains.points - theirs[:, :2]) ** 2).sum(axis=1)
                + neighbourhood.rise[:, None] ** 2
            )
            own = learning.link_statistics(model, neighbourhood.values[:, None] - gains, linked)
            if model.is_rss:
                own = own._replace(gain=float(np.mean(chains.particles[2] ** 2)))
            if model.radius:
                unlinked = np.hypot(
                    *(chains.points[:, None] - neighbourhood.unlinked_two_hop.T[:2, :, None])
                )
                own = learning.with_detection_counts(
                    own, model.radius, linked, unlinked, 5 * chains.edge
                )
            is_held = own.ordinary > max(_ALL_FIT * own.links, 8) and not model.is_rss
            if epoch in _MODE_JUMP_EPOCHS and not (is_held or self._node.point):
                self._try_mode_jump(chains, neighbourhood, [packet.mixture for packet in packets])
            self.learner.learn(own, (packet.sums for packet in packets), neighbourhood.node_count)
        chains.adapt(neighbourhood, theirs, self.learner.model)

    def _try_mode_jump(
        self, chains: LangevinChains, neighbourhood: Neighbourhood, beliefs: list[Mixture | None]
    ) -> None:
        own, model = mixture.of_points(chains.points), self.learner.model
        second_mode = find_second_mode(
            own, neighbourhood, beliefs, model, self._bounds, self._plan, self._generator
        )
        if second_mode is not None and second_mode[0, 0] > 0.6:
            chains.particles = np.vstack([self._around(second_mode), chains.particles[2:]])


def _stacked(packets: list[Packet]) -> Array:
    return np.array([packet.particles for packet in packets])
