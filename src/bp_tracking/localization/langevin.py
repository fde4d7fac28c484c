"""Moving the Markov chains by Langevin dynamics, in the BAOAB scheme of Leimkuhler and Matthews.

    kicked    = momentum + step * scale * gradient of the log-posterior
    momentum  = kept * kicked + sqrt(1 - kept^2) * standard normal noise
    position += step * scale * (kicked + momentum) / 2

Every node moves at once, by the forces of its own links, and momentum carries the slow bending of
a long network. A live node swaps particles with its neighbours in every step. Where one process
holds the whole network, the same arithmetic runs on all nodes in one array, which is far faster.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bp_tracking.localization.box import Box
from bp_tracking.localization.chains import UNLINKED, Forces, LangevinChains
from bp_tracking.localization.link_model import DECIBELS, Array, LinkModel, exp
from bp_tracking.localization.mixture import squared_lengths
from bp_tracking.localization.packet import Packet, Program

_STEP = 0.8  # in deviations of a node whose neighbours stand still; unstable from about 1.1
_MAX_FORCE = 6.0


class Epoch(NamedTuple):
    """A run of steps between two updates of the link model."""

    steps: int
    kept_momentum: float
    is_kept: bool  # whether its samples count, or are burn-in

    @property
    def diffusion_time(self) -> float:
        """The t with which a slow mode of stiffness k relaxes by exp(-k t) in this epoch."""
        return self.steps * _STEP**2 * (1 + self.kept_momentum) / (2 - 2 * self.kept_momentum)


class Member(NamedTuple):
    """One node as an epoch begins. Without `forces` it stands still."""

    name: str
    chains: LangevinChains | None
    forces: Forces | None
    neighbours: Sequence[str]
    theirs: Array


class Stepper(Protocol):
    """Runs an epoch for one node, and returns its particles after each step, if it moved."""

    def __call__(self, member: Member, epoch: Epoch) -> Program[Array | None]: ...


class PacketStepper:
    """Steps a node that hears its neighbours only by packets."""

    def __init__(self, model: LinkModel, walls: Box | None) -> None:
        self._model, self._walls = model, walls

    def __call__(self, member: Member, epoch: Epoch) -> Program[Array | None]:
        """A neighbour that falls silent stays where it was until the epoch ends."""
        _, chains, forces, neighbours, theirs = member
        ends = [1 + np.arange(len(neighbours))]
        group = _Group([member], ends, epoch, self._model, self._walls) if forces else None
        for step in range(epoch.steps):
            if step:
                heard = yield Packet(particles=chains.particles if chains else None)
                for row, packet in enumerate(map(heard.get, neighbours)):
                    if packet and packet.particles is not None:
                        theirs[row] = packet.particles
            if group:
                group.step(theirs.transpose(1, 2, 0))
                group.store()
        return group.histories()[0] if group else None


class SharedStepper:
    """Steps all nodes of one process together. `scalars` counts what they would have sent."""

    def __init__(self, model: LinkModel, walls: Box | None) -> None:
        self._model, self._walls, self.scalars = model, walls, 0
        self._waiting: list[Member] = []
        self._histories: Mapping[str, Array] = {}

    def __call__(self, member: Member, epoch: Epoch) -> Program[Array | None]:
        self._waiting.append(member)
        yield Packet()  # by the next round, every node has joined
        if self._waiting:
            members, self._waiting = self._waiting, []
            self._histories = self._run(members, epoch)
        return self._histories.get(member.name)

    def _run(self, members: list[Member], epoch: Epoch) -> dict[str, Array]:
        self.scalars += (epoch.steps - 1) * sum(
            m.chains.particles.size for m in members if m.chains
        )
        if not (moving := [member for member in members if member.forces]):
            return {}
        still = {m.name: m.chains.particles for m in members if m.chains and not m.forces}
        columns = {name: n for n, name in enumerate([*(m.name for m in moving), *still])}
        ends = [np.array([columns[name] for name in member.neighbours]) for member in moving]
        group = _Group(moving, ends, epoch, self._model, self._walls)
        others = np.reshape(list(still.values()), (-1, *moving[0].theirs.shape[1:]))
        for _ in range(epoch.steps):
            group.step(others.transpose(1, 2, 0))
        group.store()
        return dict(zip(columns, group.histories(), strict=False))


class _Edges:
    """The links, or the pairs, of several nodes side by side."""

    def __init__(self, ends: list[Array], values: list[Array]) -> None:
        counts = list(map(len, ends))
        self._owners, self._ends = np.repeat(np.arange(len(ends)), counts), np.concatenate(ends)
        self._starts = np.cumsum([0, *counts[:-1]])
        self.values = np.concatenate(values, axis=1).astype(np.float32)

    def differences(self, table: Array, shifts: Array | None = None) -> Array:
        """Return the owner's rows less the other end's and any `shifts`, in single precision."""
        differences = table.take(self._owners, -1)
        differences -= table.take(self._ends, -1)
        if shifts is not None:
            differences -= shifts
        return differences.astype(np.float32)

    def totals(self, table: Array) -> Array:
        """Return the owner's rows plus the other end's."""
        return (table.take(self._owners, -1) + table.take(self._ends, -1)).astype(np.float32)

    def by_node(self, values: Array) -> Array:
        """Sum over each node's edges."""
        return np.add.reduceat(values, self._starts, axis=-1)


class _Group:
    """Moving nodes in arrays indexed by row, chain and node.

    `ends` numbers each node's neighbours: first the nodes of the group, then the `others` that
    `step` is given. Only the kind and the radius of `model` are used.
    """

    def __init__(
        self,
        members: list[Member],
        ends: list[Array],
        epoch: Epoch,
        model: LinkModel,
        walls: Box | None,
    ) -> None:
        self._chains = [member.chains for member in members if member.chains]
        forces = [member.forces for member in members if member.forces]
        self._model, self._epoch = model, epoch
        self._axes = slice(self._chains[0].dimensions)
        self._walls = None if walls is None else np.reshape(walls, (2, -1, 1, 1))
        self._particles = np.stack([chains.particles for chains in self._chains], axis=-1)
        self._momenta = np.stack([chains.momenta for chains in self._chains], axis=-1)
        shape, shake = (
            (epoch.steps, *self._particles.shape[:2]),
            (1 - epoch.kept_momentum**2) ** 0.5,
        )
        self._noise = iter(
            np.stack([c.generator.normal(0, shake, shape) for c in self._chains], -1)
        )
        self._scale = np.stack([own.scale for own in forces], axis=-1)[:, :, None]
        self._wall_stiffness = 1 / np.maximum((self._scale[self._axes] ** 2).sum(axis=1), 1e-20)
        self._antenna_variance = np.array([own.antenna_variance for own in forces])
        self._links = _Edges(ends, [own.links for own in forces])
        # An unlinked node is read from the table's last column, which is zero, plus its place.
        partners = [
            np.append(end, UNLINKED)[own.partners] for end, own in zip(ends, forces, strict=True)
        ]
        self._pairs = _Edges(partners, [own.pairs[-4:] for own in forces])
        self._unlinked = np.concatenate([own.pairs[:-4] for own in forces], axis=1)[:, None]
        self._origin = np.zeros_like(self._particles[..., :1])
        self._history: list[Array] = []

    def step(self, others: Array) -> None:
        """Move every chain of every node once."""
        force = self._scaled(
            self._gradient(np.concatenate([self._particles, others, self._origin], axis=-1))
        )
        kicked = self._momenta + _STEP * np.minimum(np.maximum(force, -_MAX_FORCE), _MAX_FORCE)
        self._momenta = self._epoch.kept_momentum * kicked + next(self._noise)
        self._particles = self._particles + self._scaled(kicked + self._momenta) * (_STEP / 2)
        self._history.append(self._particles[self._axes])

    def store(self) -> None:
        """Hand the particles and momenta back to the nodes."""
        for n, chains in enumerate(self._chains):
            chains.particles, chains.momenta = self._particles[..., n].copy(), self._momenta[..., n]

    def histories(self) -> Array:
        """Return each node's points of all steps and chains."""
        return np.concatenate(self._history, axis=1).transpose(2, 0, 1)

    def _scaled(self, vectors: Array) -> Array:
        return np.add.reduce(self._scale * vectors, axis=1)

    def _gradient(self, table: Array) -> Array:
        """Differentiate the log-posterior: the readings, the radius, the walls and the antennas."""
        model, links, gradient = self._model, self._links, np.empty_like(self._particles)
        reading, slope, half_precision, long, short, rise, prior = links.values
        offsets = links.differences(table[self._axes])
        distance = np.sqrt(squared_lengths(offsets) + rise)
        errors = reading - distance
        if model.is_rss:
            errors = reading - slope * model.shape(distance) - links.totals(table[-1])
        score = errors * half_precision
        # An outlier's pull fades with the odds of its being one.
        score /= 0.5 + 0.5 * (short + (long - short) * (errors > 0)) * exp(errors * score)
        if model.is_rss:
            gradient[-1] = links.by_node(score) - self._particles[-1] / self._antenna_variance
            score = (score * slope - prior / DECIBELS) * (model.gain(distance) / model.slope)
        gradient[self._axes] = links.by_node(offsets * (score / distance))
        if model.radius:
            gradient[self._axes] += self._radius_gradient(table, model.radius)
        if self._walls is not None:
            points = self._particles[self._axes]
            inside = np.minimum(np.maximum(points, self._walls[0]), self._walls[1])
            gradient[self._axes] += (inside - points) * self._wall_stiffness
        return gradient

    def _radius_gradient(self, table: Array, radius: float) -> Array:
        """Differentiate log((inside + outside * odds) / (1 + odds)), with the odds of outside."""
        edge, inside, outside, rise = self._pairs.values
        offsets = self._pairs.differences(table[self._axes], self._unlinked)
        distance = np.sqrt(squared_lengths(offsets) + rise)
        odds = exp((distance - radius) / edge)
        pull = odds * ((outside - inside) / edge) / ((1 + odds) * (inside + outside * odds))
        return self._pairs.by_node(offsets * (pull / distance))
