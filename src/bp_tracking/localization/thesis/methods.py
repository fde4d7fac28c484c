"""The thesis's static methods, each composed from NBP or cliques, a graph and a variant.

All get the same information: every link to an anchor and, unless the variant turns it off, the
negative information of the whole network, whichever links between unknown nodes they keep.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import networkx as nx
import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Network
from bp_tracking.localization.packet import Program, run_programs
from bp_tracking.localization.plan import SurveyPlan, fixed_model
from bp_tracking.localization.thesis import graphs, samplers
from bp_tracking.localization.thesis.clique_particles import PseudoJunctionTree
from bp_tracking.localization.thesis.evidence import LocalEvidence, Weighted
from bp_tracking.localization.thesis.junction_tree import MAX_CLIQUE, JunctionTree
from bp_tracking.localization.thesis.kernels import AnchorMessage, KernelDensity, Potential
from bp_tracking.localization.thesis.nbp import Belief, NbpNode, Neighbours, anchor_program
from bp_tracking.localization.thesis.variant import Variant

MAX_JUNCTION_NODES = 50

Beliefs = dict[str, Weighted]


class Problem:
    """A network made ready for these methods, and the scalars that they have sent on it."""

    def __init__(self, network: Network, plan: SurveyPlan) -> None:
        self.network, self.plan, self.scalars = network, plan, 0
        self.model = fixed_model(network, plan)
        self.unknowns = graphs.unknowns_of(network)

    def potentials(self, name: str, kept: nx.Graph) -> dict[str, Potential]:
        """Return a node's links to anchors, and those of its other links that are kept."""
        network, model = self.network, self.model
        return {
            other: Potential(model, float(model.rising(value)), network.rise(name, other))
            for other, value in sorted(network.graph[name].items())
            if other in network.anchors or kept.has_edge(name, other)
        }

    def unlinked_two_hop(self, name: str) -> list[str]:
        """Return the unlinked nodes two hops away, if a radius makes them evidence."""
        if not self.model.radius:
            return []
        graph = self.network.graph
        return sorted({far for near in graph[name] for far in graph[near]} - {name, *graph[name]})

    def thin_graph(self) -> nx.Graph:
        """Let the nodes form the thin graph, and count the traffic that this takes."""
        thin, scalars = graphs.thin_graph(self.unknowns)
        self.scalars += scalars
        return thin

    @cached_property
    def boxes(self) -> Mapping[str, Array]:
        """Every node's bounds (3.3.4), spread from the anchors over all links."""
        bounds = {node.id: box.first_bounds(node, self.plan.room) for node in self.network.nodes}
        for _ in range(self.plan.depth + 1):
            for name in self.unknowns:
                if links := self.network.graph[name]:
                    farthest = self.model.farthest(self.model.rising(list(links.values())))
                    theirs = np.array([bounds[other] for other in links])
                    bounds[name] = box.tightened(bounds[name], theirs, farthest)
        return bounds


def nbp(problem: Problem, variant: Variant, kept: nx.Graph | None = None, run: int = 0) -> Beliefs:
    """Run NBP (3.3) on the links in `kept`, or on all. Each `run` has its own random numbers."""
    network, plan = problem.network, problem.plan
    programs: dict[str, Program[Belief | None]] = {}
    audible: dict[str, list[str]] = {}
    for node in network.nodes:
        if node.point:
            programs[node.id], audible[node.id] = anchor_program(node, variant.iterations), []
            continue
        links = problem.potentials(node.id, problem.unknowns if kept is None else kept)
        unlinked = problem.unlinked_two_hop(node.id) if variant.negative else []
        bounds = problem.boxes[node.id] if variant.boxed else box.first_bounds(node, plan.room)
        generator = plan.generator(node.id, str(run))
        programs[node.id] = NbpNode(
            node.id,
            Neighbours(links, network.anchors, unlinked),
            bounds,
            problem.model,
            variant,
            generator,
        ).run()
        audible[node.id] = [*links, *unlinked]
    beliefs, scalars = run_programs(programs, audible)
    problem.scalars += scalars
    return {name: (belief.points, belief.weights()) for name, belief in beliefs.items() if belief}


def boxed(problem: Problem, variant: Variant) -> Beliefs:
    """Run boxed NBP (3.3.4), in which particles stay in bounds and converged nodes are anchors."""
    return nbp(problem, variant.replace(boxed=True))


def on_spanning_trees(problem: Problem, variant: Variant) -> Beliefs:
    """Run NBP on each of several spanning trees, and multiply the beliefs (algorithm 7)."""
    forests, scalars = graphs.spanning_forests(problem.unknowns, variant.trees)
    problem.scalars += scalars
    runs = [nbp(problem, variant, forest, run) for run, forest in enumerate(forests)]
    fused = {}
    for name in runs[0]:
        proposals = [KernelDensity(*beliefs[name]) for beliefs in runs]
        generator = problem.plan.generator(name, "fusion")
        points, densities = samplers.sample_proposals(proposals, 3 * variant.particles, generator)
        log_weights = np.log(np.array(densities) + 1e-300).sum(axis=0) - np.log(sum(densities))
        fused[name] = points, mixture.softmax(log_weights)
    return fused


def uniformly_reweighted(problem: Problem, variant: Variant) -> Beliefs:
    """Run uniformly reweighted NBP (3.7), by default with rho = 2.656 exp(-0.161 degree).

    That fit (3.47) tends to zero, so it stops at 0.3, the best value that the thesis saw in 2D.
    """
    degree = np.mean([len(links) for links in problem.network.graph.values()])
    fitted = min(max(2.656 * math.exp(-0.161 * degree), 0.3), 1.0)
    is_given = "rho" in variant.__fields_set__
    return nbp(problem, variant if is_given else variant.replace(rho=fitted))


def on_thin_graph(problem: Problem, variant: Variant) -> Beliefs:
    """Run boxed NBP on the thin graph (3.5.4)."""
    return nbp(problem, variant.replace(boxed=True), problem.thin_graph())


def on_junction_tree(problem: Problem, variant: Variant) -> Beliefs:
    """Run generalized belief propagation on a junction tree (3.5.2), if that is small enough."""
    count = len(problem.unknowns)
    tree = graphs.junction_tree(problem.unknowns) if count <= MAX_JUNCTION_NODES else None
    if tree is None or max(map(len, tree)) > MAX_CLIQUE:
        found = f"{count} nodes" if tree is None else f"a clique of {max(map(len, tree))} nodes"
        raise InputError(
            f"{problem.network.source}: too large for a junction tree, with {found} to locate; the "
            f"limits are {MAX_JUNCTION_NODES} nodes and cliques of {MAX_CLIQUE}; use ngbp-pjt"
        )
    return _on_cliques(problem, variant, JunctionTree, tree, problem.unknowns)


def on_pseudo_junction_tree(problem: Problem, variant: Variant) -> Beliefs:
    """Run generalized belief propagation on the cliques of the thin graph (3.5.3, 3.5.4)."""
    thin = problem.thin_graph()
    return _on_cliques(
        problem, variant, PseudoJunctionTree, graphs.pseudo_junction_tree(thin), thin
    )


def _on_cliques(
    problem: Problem,
    variant: Variant,
    solver: type[JunctionTree | PseudoJunctionTree],
    tree: nx.Graph,
    kept: nx.Graph,
) -> Beliefs:
    anchors = {name: np.array(point)[:, None] for name, point in problem.network.anchors.items()}
    links = {name: problem.potentials(name, kept) for name in kept}
    evidence = {
        name: LocalEvidence(
            problem.model,
            problem.boxes[name],
            [AnchorMessage(anchors[n], link) for n, link in own.items() if n in anchors],
            problem.unlinked_two_hop(name) if variant.negative else [],
        )
        for name, own in links.items()
    }
    cliques = solver(tree, links, evidence, anchors)
    beliefs = cliques.solve(variant.particles, variant.iterations, problem.plan.generator())
    problem.scalars += cliques.scalars
    return beliefs


THESIS_METHODS: dict[str, Callable[[Problem, Variant], Beliefs]] = {
    "nbp": nbp,
    "nbbp": boxed,
    "nbp-st": on_spanning_trees,
    "urw-nbp": uniformly_reweighted,
    "nbp-tg": on_thin_graph,
    "ngbp-jt": on_junction_tree,
    "ngbp-pjt": on_pseudo_junction_tree,
}
