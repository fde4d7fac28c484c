"""Generalized belief propagation on a junction tree (3.5.2), which is exact but for sampling.

A junction tree's cliques hold nodes that have no link, so its messages cannot be reduced to one
node's particles as in 3.5.4. Here each node has its own particles, and a clique's states are all
their combinations. Messages (3.18) are then exact sums. Each iteration draws the particles again
from the last marginals.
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

MAX_CLIQUE = 5
_MAX_STATES = 3e7

Factor = tuple[Clique, Array]  # nodes, and a table with an axis for each


class JunctionTree:
    """Sums the marginals of all nodes. `scalars` counts the numbers in the messages."""

    def __init__(
        self,
        tree: nx.Graph,
        links: Mapping[str, Mapping[str, Potential]],
        evidence: Mapping[str, LocalEvidence],
        anchors: Mapping[str, Points],
    ) -> None:
        self._tree, self._links, self._evidence = tree, links, evidence
        self._places = dict(anchors)
        self._homes = {name: min(c for c in tree if name in c) for name in links}
        self.scalars = 0

    def solve(
        self, particles: int, iterations: int, generator: np.random.Generator
    ) -> dict[str, Weighted]:
        """Return each node's weighted particles, with fewer of them where cliques are large."""
        count = min(particles, int(_MAX_STATES ** (1 / max(map(len, self._tree)))))
        beliefs: dict[str, Weighted] = {}
        for _ in range(iterations):
            drawn = {n: self._draw(n, beliefs.get(n), count, generator) for n in self._links}
            marginals = self._marginals(self._factors(drawn))
            beliefs = {name: (drawn[name][0], marginals[name]) for name in drawn}
            for name, belief in beliefs.items():
                resampled = KernelDensity(*belief).resampled(count, generator)
                self._places[name] = generator.permutation(resampled, axis=1)
        return beliefs

    def _draw(
        self, name: str, earlier: Weighted | None, count: int, generator: np.random.Generator
    ) -> Weighted:
        """Draw from the last marginal, or from the node's own evidence, and weigh by that."""
        evidence = self._evidence[name]
        if earlier is None:
            points, densities = samplers.sample_proposals(
                evidence.proposals(), 20 * count, generator
            )
            log_weights = evidence.log_likelihood(points, self._places) - np.log(sum(densities))
            earlier = points, mixture.softmax(log_weights)
        smoothed = KernelDensity(earlier[0], earlier[1] ** 0.7 + 1e-12)
        points = smoothed.sample(count, generator)
        log_weights = evidence.log_likelihood(points, self._places)
        return points, mixture.softmax(log_weights - np.log(smoothed.density(points))) + 1e-30

    def _factors(self, drawn: Mapping[str, Weighted]) -> dict[Clique, list[Factor]]:
        """Give each potential to one clique; 3.21 and 3.22 would count shared ones twice."""
        factors: dict[Clique, list[Factor]] = {}
        placed = set()
        for clique in sorted(self._tree):
            factors[clique] = [
                ((n,), drawn[n][1] if clique == self._homes[n] else np.ones_like(drawn[n][1]))
                for n in clique
            ]
            for a, b in combinations(clique, 2):
                if b in self._links[a] and (a, b) not in placed:
                    placed.add((a, b))
                    table = pair_table(self._links[a][b], drawn[a][0], drawn[b][0])
                    factors[clique].append(((a, b), table))
        return factors

    def _marginals(self, factors: Mapping[Clique, list[Factor]]) -> dict[str, Array]:
        """Pass messages (3.18) to the root and back, and sum out each node's marginal (3.20)."""
        messages: dict[tuple[Clique, Clique], Factor] = {}

        def belief(clique: Clique, of: Clique, without: Clique | None = None) -> Array:
            heard = [messages[other, clique] for other in self._tree[clique] if other != without]
            return _sum_product([*factors[clique], *heard], clique, of)

        outward = [
            edge
            for part in nx.connected_components(self._tree)
            for edge in nx.bfs_edges(self._tree, min(part))
        ]
        for sender, receiver in [*((b, a) for a, b in reversed(outward)), *outward]:
            shared = tuple(name for name in sender if name in receiver)
            messages[sender, receiver] = shared, belief(sender, shared, without=receiver)
            self.scalars += messages[sender, receiver][1].size
        return {name: belief(home, (name,)) for name, home in self._homes.items()}


def _sum_product(factors: list[Factor], clique: Clique, kept: Clique) -> Array:
    operands = [part for names, table in factors for part in (table, [*map(clique.index, names)])]
    total = np.einsum(*operands, [*map(clique.index, kept)], optimize=("greedy", int(_MAX_STATES)))
    return total / total.sum() + 1e-100
