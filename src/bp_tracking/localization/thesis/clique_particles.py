"""Nonparametric generalized belief propagation on a pseudo-junction tree (3.5.4, algorithm 5).

    belief_i(x_Ci)    = potential_i(x_Ci) * product over neighbouring cliques j of m_ji     (3.24)
    m_ij(x_separator) = marginal of belief_i / m_ji                                         (3.23)

A clique has up to three nodes, and each of its particles is a place for all of them. A message is
the particles of one node of the separator (3.31), so it costs as much as one of plain NBP.
"""

from collections.abc import Mapping
from itertools import combinations

import networkx as nx
import numpy as np

from bp_tracking.localization import mixture
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis import samplers
from bp_tracking.localization.thesis.evidence import LocalEvidence, Weighted, pair_table
from bp_tracking.localization.thesis.graphs import Clique
from bp_tracking.localization.thesis.kernels import KernelDensity, Potential

_OVERSAMPLING = 8

CliqueParticles = dict[str, Points]  # by node; the same column of all makes one particle


class PseudoJunctionTree:
    """The cliques' particles and the messages between them. `scalars` counts what those send."""

    def __init__(
        self,
        tree: nx.Graph,
        links: Mapping[str, Mapping[str, Potential]],
        evidence: Mapping[str, LocalEvidence],
        anchors: Mapping[str, Points],
    ) -> None:
        self._tree, self._links, self._evidence = tree, links, evidence
        self._places = dict(anchors)
        self._messages: dict[tuple[Clique, Clique], KernelDensity] = {}
        self.scalars = 0

    def solve(
        self, particles: int, iterations: int, generator: np.random.Generator
    ) -> dict[str, Weighted]:
        """Pass messages, and return each node's particles from all the cliques that hold it."""
        self._count, self._generator = particles, generator
        self._separators = {}
        for one, other in sorted(self._tree.edges):
            node = str(generator.choice(sorted(set(one) & set(other))))
            self._separators[one, other] = self._separators[other, one] = node
        beliefs = {clique: self._belief(clique, {}) for clique in sorted(self._tree)}
        for _ in range(iterations):
            self._messages = {edge: self._message(*edge, beliefs) for edge in self._separators}
            self._share(beliefs)
            beliefs = {clique: self._belief(clique, beliefs[clique]) for clique in beliefs}
        return {n: (p, np.full(p.shape[1], 1 / p.shape[1])) for n, p in _by_node(beliefs).items()}

    def _message(
        self, sender: Clique, receiver: Clique, beliefs: Mapping[Clique, CliqueParticles]
    ) -> KernelDensity:
        """Weigh the separator's particles by 1 / the reverse message (3.29, 3.30), and resample.

        The separator's own evidence is divided out too, since the receiver has it already.
        """
        name = self._separators[sender, receiver]
        points = beliefs[sender][name]
        own = mixture.softmax(self._evidence[name].log_likelihood(points, self._places))
        weights = 1 / (own + 0.1 * own.mean())
        if reverse := self._messages.get((receiver, sender)):
            weights *= reverse.reciprocal(points)
        self.scalars += points.size
        return KernelDensity(KernelDensity(points, weights).resampled(self._count, self._generator))

    def _share(self, beliefs: Mapping[Clique, CliqueParticles]) -> None:
        """Let the nodes that others take negative information from broadcast their particles."""
        wanted = {name for evidence in self._evidence.values() for name in evidence.unlinked}
        for name, points in _by_node(beliefs).items():
            if name in wanted:
                self._places[name] = self._generator.permutation(points, axis=1)[:, : self._count]
                self.scalars += self._places[name].size

    def _belief(self, clique: Clique, earlier: CliqueParticles) -> CliqueParticles:
        """Draw the clique's particles from 3.24.

        Each node gets weighted candidates of its own. Then whole particles are drawn from all
        combinations of those, node by node, in proportion to the links' potentials. That gives
        what the rejection sampling of 3.25 to 3.27 gives, with nothing rejected.
        """
        drawn = [self._candidates(name, clique, earlier.get(name)) for name in clique]
        tables = {
            (a, b): pair_table(self._links[clique[a]][clique[b]], drawn[a][0], drawn[b][0])
            for a, b in combinations(range(len(clique)), 2)
        }
        joint = drawn[0][1][:, None]
        if len(clique) > 1:
            joint = joint * tables[0, 1] * drawn[1][1]
        if len(clique) > 2:
            joint *= (tables[0, 2] * drawn[2][1]) @ tables[1, 2].T
        picks = mixture.systematic_resample(joint.ravel(), self._count, self._generator)
        chosen = list(np.divmod(picks, joint.shape[1]))
        if len(clique) > 2:
            third = (tables[0, 2][chosen[0]] * tables[1, 2][chosen[1]] * drawn[2][1]).cumsum(axis=1)
            chosen.append((third < third[:, -1:] * self._generator.random((self._count, 1))).sum(1))
        return {name: drawn[n][0][:, chosen[n]] for n, name in enumerate(clique)}

    def _candidates(self, name: str, clique: Clique, earlier: Points | None) -> Weighted:
        """Sample the product of a node's own evidence and its messages (3.36 to 3.40)."""
        evidence, generator = self._evidence[name], self._generator
        incoming = [
            self._messages[other, clique]
            for other in self._tree[clique]
            if self._messages and self._separators[other, clique] == name
        ]
        proposals = [*incoming, *evidence.proposals()]
        if earlier is not None:  # these have met the clique's other nodes, so more of them fit
            proposals += [KernelDensity(earlier)] * len(proposals)
        points, densities = samplers.sample_proposals(
            proposals, _OVERSAMPLING * self._count, generator
        )
        log_target: Array = evidence.log_likelihood(points, self._places)
        log_target += sum(np.log(density + 1e-300) for density in densities[: len(incoming)])
        weights = mixture.softmax(log_target - np.log(sum(densities) + 1e-300))
        # Thinning by the root of the weights keeps some candidates that only the links may favour.
        kept = mixture.systematic_resample(np.sqrt(weights), self._count, generator)
        return points[:, kept], np.sqrt(weights[kept]) + 1e-30


def _by_node(beliefs: Mapping[Clique, CliqueParticles]) -> dict[str, Points]:
    parts: dict[str, list[Points]] = {}
    for belief in beliefs.values():
        for name, points in belief.items():
            parts.setdefault(name, []).append(points)
    return {name: np.concatenate(points, axis=1) for name, points in parts.items()}
