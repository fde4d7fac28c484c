"""Generalized belief propagation on a tree of cliques (3.5.2 and 3.5.4).

The thesis draws particles of whole cliques and smooths messages with kernels. Here each node has
its own particles, and a clique's states are all their combinations. Messages (3.18) are then exact
sums, and on a junction tree the only error is that of the sampling. Each iteration draws the
particles again from the last marginals.
"""

from collections.abc import Mapping
from itertools import combinations

import networkx as nx
import numpy as np

from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis import samplers
from bp_tracking.localization.thesis.graphs import Clique
from bp_tracking.localization.thesis.kernels import (
    AnchorMessage,
    KernelDensity,
    Potential,
    squared_distances,
)

MAX_CLIQUE = 5
_MAX_STATES = 3e7

Factor = tuple[Clique, Array]  # nodes, and a table with an axis for each
Weighted = tuple[Points, Array]


class CliqueTree:
    def __init__(
        self,
        tree: nx.Graph,
        links: Mapping[str, Mapping[str, Potential]],
        rings: Mapping[str, list[AnchorMessage]],
        bounds: Mapping[str, Array],
    ) -> None:
        self._tree, self._links, self._rings, self._bounds = tree, links, rings, bounds
        self.scalars = 0
        # Where the running intersection is broken, a node has a copy in each part of the tree.
        self._homes = {
            name: [min(part) for part in nx.connected_components(tree.subgraph(cliques))]
            for name in links
            for cliques in [[clique for clique in tree if name in clique]]
        }

    def solve(
        self, particles: int, iterations: int, generator: np.random.Generator
    ) -> dict[str, Weighted]:
        count = min(particles, int(_MAX_STATES ** (1 / max(map(len, self._tree)))))
        beliefs: dict[str, Weighted] = {}
        for _ in range(iterations):
            drawn = {n: self._draw(n, beliefs.get(n), count, generator) for n in self._links}
            marginals = self._marginals(self._factors(drawn))
            beliefs = {name: (drawn[name][0], marginals[name]) for name in drawn}
        return beliefs

    def _draw(
        self, name: str, earlier: Weighted | None, count: int, generator: np.random.Generator
    ) -> Weighted:
        """Draw from the box, the anchors' rings and the last marginal, and weigh by the anchors."""
        bounds, rings = self._bounds[name], self._rings[name]
        anywhere: list[samplers.Proposal] = [samplers.Uniform(box.as_area(bounds)), *rings]
        if earlier is None:
            points, densities = samplers.sample_proposals(anywhere, 20 * count, generator)
            earlier = points, mixture.softmax(self._own(name, points) - np.log(sum(densities)))
        smoothed = KernelDensity(earlier[0], earlier[1] ** 0.7 + 1e-12)
        points = smoothed.sample(count, generator)
        log_weights = self._own(name, points) - np.log(smoothed.density(points))
        return points, mixture.softmax(log_weights) + 1e-30

    def _own(self, name: str, points: Points) -> Array:
        outside = (box.distance_outside(self._bounds[name], points) > 0) * -1e3
        return sum((np.log(ring.likelihood(points)) for ring in self._rings[name]), outside)

    def _factors(self, drawn: Mapping[str, Weighted]) -> dict[Clique, list[Factor]]:
        """Give each potential to one clique; 3.21 and 3.22 would count shared ones twice."""
        factors: dict[Clique, list[Factor]] = {}
        placed = set()
        # A particle stands for a patch of ground, and a link must not be sharper than that.
        patch = {name: p.var(axis=1).sum() / p.shape[1] for name, (p, _) in drawn.items()}
        for clique in sorted(self._tree):
            factors[clique] = [
                ((n,), drawn[n][1] if clique in self._homes[n] else np.ones_like(drawn[n][1]))
                for n in clique
            ]
            for a, b in combinations(clique, 2):
                if b in self._links[a] and (a, b) not in placed:
                    placed.add((a, b))
                    squared = squared_distances(drawn[a][0], drawn[b][0])
                    table = self._links[a][b].likelihood(squared, patch[a] + patch[b])
                    factors[clique].append(((a, b), table / table.max()))
        return factors

    def _marginals(self, factors: Mapping[Clique, list[Factor]]) -> dict[str, Array]:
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
        return {
            name: np.mean([belief(home, (name,)) for home in homes], axis=0)
            for name, homes in self._homes.items()
        }


def _sum_product(factors: list[Factor], clique: Clique, kept: Clique) -> Array:
    operands = [part for names, table in factors for part in (table, [*map(clique.index, names)])]
    total = np.einsum(*operands, [*map(clique.index, kept)], optimize=("greedy", int(_MAX_STATES)))
    return total / total.sum() + 1e-100
