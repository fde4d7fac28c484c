"""`linear-nbp`, the default: one node's program, from its own readings to its position.

1. Swap readings with the neighbours, and spread bounds from the anchors.
2. Search for the right mode by belief propagation on Gaussian mixtures, under annealed noise.
3. Sample the joint posterior around that mode, learning the link model on the way.
   In three dimensions, do so again from the mirror image in the plane of the anchors.
4. Look for a second solution.
"""

from collections.abc import Mapping
from copy import copy

import numpy as np

from bp_tracking.localization import box, learning, mixture, reflection
from bp_tracking.localization.ambiguity import (
    check_ambiguity,
    find_second_mode,
    position_of,
    with_image,
)
from bp_tracking.localization.chains import LangevinChains
from bp_tracking.localization.langevin import Epoch, Member, PacketStepper, Stepper
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Mixture
from bp_tracking.localization.neighbourhood import Neighbourhood, place_of
from bp_tracking.localization.network import Node, Place, Position, Summary
from bp_tracking.localization.packet import Packet, Program
from bp_tracking.localization.plan import SurveyPlan
from bp_tracking.localization.search import ModeSearch

# Loops count evidence twice, so each message is raised to the power min(1, this / neighbours).
NEIGHBOUR_WEIGHT_BUDGET = 2.5
_FIRST_ANNEALING_STD, _LAST_ANNEALING_STD = 0.08, 0.004  # of the reach
_SEARCH_ROUNDS = 8  # and two more for each hop of depth
# Epochs of burn-in, and epochs whose samples are kept.
LEARNING_EPOCHS, LARGE_NETWORK_EPOCHS = (18, 4), (9, 2)
_BURN_IN_STEPS, _SAMPLING_STEPS = 4, 16  # in an epoch
_KEPT_MOMENTUM = 0.88  # in a step; with more, the chains run hot
_FIRST_TO_LEARN = 1  # the epoch
_MODE_JUMP_EPOCHS = (1, 6)  # at which a node that is caught in the wrong mode may leave it
_ALL_FIT = 0.9  # with this share of its links fitting, and many of them, it is not caught
PARTICLES = 100


def chain_count(particles: int = PARTICLES) -> int:
    """Return how many Markov chains go with so many particles of the search."""
    return max(particles // 4, 8)


def schedule(plan: SurveyPlan) -> list[Epoch]:
    """Plan the sampling. A deeper network gets more, and a large one fewer but longer epochs."""
    burn_in, sampling = LARGE_NETWORK_EPOCHS if plan.is_large else LEARNING_EPOCHS
    longer = 3 if plan.is_large else 2
    short = Epoch(_BURN_IN_STEPS * longer // 2, _KEPT_MOMENTUM, is_kept=False)
    long = Epoch((_SAMPLING_STEPS + plan.depth) * longer // 2, _KEPT_MOMENTUM, is_kept=True)
    return [short] * (burn_in + plan.depth // 2) + [long] * sampling


class Locator:
    """One node's program. `belief` is its latest, and `stepper` says how its chains are moved.

    At the end, `on_this_side` is its position unless the whole network is reflected. If that may
    be, `image` is where it would then lie.
    """

    def __init__(
        self,
        node: Node,
        readings: Mapping[str, Summary],
        plan: SurveyPlan,
        particles: int = PARTICLES,
        stepper: Stepper | None = None,
    ) -> None:
        self._stepper = stepper or PacketStepper(plan.model(), plan.walls)
        self._node, self._readings, self._plan, self._particles = node, readings, plan, particles
        self._generator = plan.generator(node.id)
        self._bounds = box.first_bounds(node, plan.room)
        self.learner = learning.LinkModelLearner(plan.model(), plan.given)
        place = node.place(plan.dimensions)
        self.belief = mixture.isotropic(place, node.position_std**2) if place else None
        self.on_this_side = Position(node.id)
        self.image: Array | None = None

    def run(self, starts: Mapping[str, Place] | None = None) -> Program[Position]:
        """Exchange packets through all four stages, and return the node's position.

        If all nodes are given the same `starts`, those take the place of the search.
        """
        node, plan = self._node, self._plan
        greetings = yield Packet(height=node.z, readings=self._readings)
        neighbourhood = Neighbourhood(
            node, self._readings, greetings, self.learner.model, plan.dimensions
        )
        yield from self._bound(neighbourhood)
        if starts is None:
            yield from self._search(neighbourhood)
            self.learner.inflate_noise(plan.reach)
        elif node.id in starts:
            self.belief = mixture.isotropic(starts[node.id], self.learner.model.variance)
        particles = yield from self._sample(neighbourhood, self._first_particles())
        if plan.dimensions == 3:
            yield from self._try_reflection(neighbourhood, particles)
        self.belief, second_mode = yield from check_ambiguity(
            node, self.belief, neighbourhood, self.learner.model, plan
        )
        self.on_this_side = position_of(node, self.belief, second_mode)
        return with_image(node, self.on_this_side, self.image)

    def _bound(self, neighbourhood: Neighbourhood) -> Program[None]:
        """Tighten the bounds hop by hop. For RSS, also agree on a first guess at the path loss."""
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
        """Run belief propagation, with extra noise on every link that fades from round to round."""
        plan, told, is_sure = self._plan, self.belief, False
        blurs = plan.reach * np.geomspace(
            _FIRST_ANNEALING_STD, _LAST_ANNEALING_STD, _SEARCH_ROUNDS + 2 * plan.depth
        )
        for round_, blur in enumerate(blurs.tolist()):
            packets = neighbourhood.packets((yield neighbourhood.belief_packet(told)))
            rests = bool(self._node.point) or (is_sure and round_ % 2 == 0)
            neighbourhood.read_places(packets)
            if rests:
                continue
            beliefs = [packet.mixture for packet in packets]
            search = ModeSearch(
                neighbourhood,
                beliefs,
                self.learner.model,
                self._bounds,
                NEIGHBOUR_WEIGHT_BUDGET,
                self._node.z,
            )
            if search.informative_links:
                self.belief = search.belief(
                    self.belief, self._particles, blur, self._generator, plan.distance_from_usual
                )
                spread = (2 * place_of(self.belief)[0, -1]) ** 0.5
                is_sure = len(self.belief) == 1 and plan.is_large
                # A wide belief costs its neighbours time and tells them next to nothing.
                told = self.belief if spread < plan.reach / 2 else None

    def _sample(self, neighbourhood: Neighbourhood, start: Array | None) -> Program[Array | None]:
        """Run the chains, and update the link model before each epoch (stochastic EM).

        Return the last particles.
        """
        chains, kept, dimensions = None, [], self._plan.dimensions
        if start is not None:
            free_axes = self._node.free_axes(dimensions)
            chains = LangevinChains(start, self._generator, dimensions, free_axes)
        for number, epoch in enumerate(schedule(self._plan)):
            if chains and not self._node.point:
                self.belief = mixture.of_points(chains.points)
            particles = chains.particles if chains else None
            heard = yield neighbourhood.belief_packet(
                self.belief, particles=particles, sums=self.learner.sums
            )
            packets = neighbourhood.packets(heard, needing="particles")
            neighbourhood.read_places(packets)
            if chains and packets:
                self._learn(number, chains, neighbourhood, packets)
            member = yield from self._agree_on_forces(chains, neighbourhood)
            points = yield from self._stepper(member, epoch)
            if epoch.is_kept and points is not None and not self._node.point:
                kept.append(points)
        if kept:
            self.belief = mixture.of_points(np.concatenate(kept, axis=1))
        return chains.particles if chains else None

    def _try_reflection(self, neighbourhood: Neighbourhood, first: Array | None) -> Program[None]:
        """Sample again from the mirror image, and keep the side that fits better, or both."""
        node, plan = self._node, self._plan

        def image_of(particles: Array | None) -> Array | None:
            return None if particles is None else reflection.reflected(node, particles, plan)

        earlier, learner = self.belief, copy(self.learner)
        self.learner.inflate_noise(plan.reach)
        second = yield from self._sample(neighbourhood, image_of(first))
        states = first, second, image_of(first), image_of(second)
        best, rival = yield from reflection.weigh_sides(
            node, states, neighbourhood, learner.model, plan
        )
        if earlier is not None and self.belief is not None and not node.point:
            beliefs = [earlier, self.belief]
            beliefs += [reflection.reflected_belief(node, belief, plan) for belief in beliefs]
            self.belief = beliefs[best]
            self.image = (
                None
                if rival is None
                else reflection.image_if_apart(self.belief, beliefs[rival], plan)
            )
        if best % 2 == 0:
            self.learner = learner

    def _agree_on_forces(
        self, chains: LangevinChains | None, neighbourhood: Neighbourhood
    ) -> Program[Member]:
        """Swap the new models with the neighbours, and the particles for the first step."""
        model = self.learner.model
        if not chains:
            yield Packet()
            return Member(self._node.id, None, None, (), np.empty(0))
        own = chains.parameters(model, self._scale_prior(neighbourhood))
        heard = yield Packet(particles=chains.particles, sums=own)
        packets, forces = neighbourhood.packets(heard, needing="particles"), None
        theirs = _stacked(packets)
        if packets and chains.moves:
            told = [
                p.sums if p.sums is not None and len(p.sums) == len(own) else own for p in packets
            ]
            forces = chains.forces(neighbourhood, theirs, (own + told) / 2, model)
        return Member(self._node.id, chains, forces, neighbourhood.names, theirs)

    def _scale_prior(self, neighbourhood: Neighbourhood) -> float:
        """Return the exponent a of a prior that weighs each link by distance^-a.

        RSS of unknown power says little about a network's size, and under a flat prior there is
        more room for a larger one, by size^dimensions for each node. That alone would blow it up
        unless an area holds it. The two ends' mean exponents cancel the factor.
        """
        is_held = self._plan.given.area or not self.learner.model.is_rss
        return 0.0 if is_held else 2 * self._plan.dimensions / max(len(neighbourhood.names), 3)

    def _first_particles(self) -> Array | None:
        """Start all chains in the heaviest mode that the search found, if it found any."""
        if self.belief is None:
            return None
        mode = mixture.collapsed(self.belief[mixture.heaviest_mode(self.belief)])
        points = self._particles_near(mode)
        return np.vstack([points, 0 * points[:1]]) if self.learner.model.is_rss else points

    def _particles_near(self, mode: Mixture) -> Array:
        start = mixture.widened(mode, 1e-12, factor=1.0 if self._node.point else 0.1)
        points = mixture.sample(start, chain_count(self._particles), self._generator)
        if self._node.z is not None and not self._node.point:
            points[2:] = self._node.z
        return points

    def _learn(
        self,
        epoch: int,
        chains: LangevinChains,
        neighbourhood: Neighbourhood,
        packets: list[Packet],
    ) -> None:
        """Do one step of stochastic EM on the chains' samples, and fit the steps to the result."""
        theirs, model = _stacked(packets), self.learner.model
        gains = chains.antenna + theirs[:, -1] if model.is_rss else 0.0
        neighbourhood.gains = np.mean(gains, axis=1) if model.is_rss else 0.0
        linked = chains.distances(theirs, neighbourhood.rise)
        if epoch >= _FIRST_TO_LEARN:
            own = learning.link_statistics(model, neighbourhood.values[:, None] - gains, linked)
            if model.is_rss:
                own = own._replace(gain=float(np.mean(chains.antenna[0] ** 2)))
            if model.radius:
                places = neighbourhood.unlinked_two_hop.T[:-1, :, None]
                unlinked = np.hypot.reduce(chains.points[:, None] - places)
                own = learning.with_detection_counts(
                    own, model.radius, linked, unlinked, 5 * chains.edge
                )
            is_held = own.ordinary > max(_ALL_FIT * own.links, 8) and not model.is_rss
            if epoch in _MODE_JUMP_EPOCHS and not (is_held or self._node.point):
                self._try_mode_jump(chains, neighbourhood, [packet.mixture for packet in packets])
                linked = chains.distances(theirs, neighbourhood.rise)
            self.learner.learn(own, (packet.sums for packet in packets), neighbourhood.node_count)
        chains.adapt(theirs, linked, self.learner.model)

    def _try_mode_jump(
        self, chains: LangevinChains, neighbourhood: Neighbourhood, beliefs: list[Mixture | None]
    ) -> None:
        """Move all chains to another mode, if that is clearly more probable."""
        own, model = mixture.of_points(chains.points), self.learner.model
        second_mode = find_second_mode(
            self._node,
            own,
            neighbourhood,
            beliefs,
            model,
            self._bounds,
            self._plan,
            self._generator,
        )
        if second_mode is not None and second_mode[0, 0] > 0.6:
            chains.particles = np.vstack([self._particles_near(second_mode), chains.antenna])


def _stacked(packets: list[Packet]) -> Array:
    return np.array([packet.particles for packet in packets])
