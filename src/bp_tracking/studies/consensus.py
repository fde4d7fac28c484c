"""Error against iterations and time, on loops and trees, and the cost in packets."""

import math
from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

from bp_tracking.consensus import RULES
from bp_tracking.studies.bootstrap import Consensus, Fuse, exact, follow
from bp_tracking.studies.scenes import TrackingScene, field, grid
from bp_tracking.studies.study import GEOMETRIC, Claim, Panel, Results, Sample, Study, rms

EXACT = "central, flooding, bp-tree"
AVERAGING = ("standard", "metropolis", "randomized-gossip", "broadcast-gossip")
NETWORKS = [(shape, radius) for radius in (25, 45) for shape in ("loops", "tree")]
PARTICLES, DATA = 500, 9  # numbers in a vector of weights, and in a sensor's reading and model
PACKETS = (1, PARTICLES, 5 * PARTICLES)


def _graph(scene: TrackingScene, shape: str) -> nx.Graph:
    graph = nx.from_dict_of_lists({name: sorted(n) for name, n in scene.site.neighbours().items()})
    return nx.bfs_tree(graph, min(graph)).to_undirected() if shape == "tree" else graph


def against_iterations(shape: str, radius: int, seed: int, quick: bool) -> Iterator[Sample]:
    scene, panel = field(seed, radius, 12 if quick else 50), f"{shape} {radius}"
    graph = _graph(scene, shape)

    def error(rule: str, iterations: int) -> float:
        return rms(follow(scene, Consensus(rule, graph, iterations, seed)).agreed)

    yield Sample(panel, EXACT, None, rms(follow(scene, exact).agreed))
    for rule in RULES:
        for iterations in (5, 9, 30) if quick else (2, 3, 5, 7, 9, 12, 15, 20, 30):
            yield Sample(panel, rule, iterations, error(rule, iterations))
    yield Sample(f"{panel} at diameter + 1", "bp", None, error("bp", nx.diameter(graph) + 1))


def against_time(shape: str, seed: int, quick: bool) -> Iterator[Sample]:
    scene = field(0, 45, 12 if quick else 50, readings_seed=seed)
    graph = _graph(scene, shape)
    fusions: dict[str, Fuse] = {EXACT: exact}
    fusions |= {rule: Consensus(rule, graph, nx.diameter(graph) + 1, seed) for rule in RULES}
    for name, fuse in fusions.items():
        for slot, error in enumerate(follow(scene, fuse).agreed[:, 0], start=1):
            yield Sample(f"time {shape}", name, slot, error)


def packets(seed: int, quick: bool) -> Iterator[Sample]:
    """Equations 25 and 26, and what our two exact methods send if every sensor has a reading."""
    for count in (5, 10):
        points = np.array([(s["x"], s["y"]) for s in grid(100, count, 0.12, seed)])
        distances = np.hypot(*(points[:, None] - points).T)
        for radius in range(25, 150, 5):
            degree = float((distances <= radius).sum(axis=1).mean()) - 1
            hops = math.ceil(100 * math.sqrt(2) / radius)
            for size in PACKETS:
                vector = math.ceil(PARTICLES / size)
                flood = sum(math.ceil(degree**k * DATA / size) for k in range(hops))
                panel = f"packets {size}"
                yield Sample(panel, f"flooding (26), {count**2} sensors", radius, flood)
                once = max(hops, math.ceil(count**2 * DATA / size))
                yield Sample(panel, f"our flooding, {count**2} sensors", radius, once)
                if count == 5:
                    yield Sample(panel, "any rule (25)", radius, 2 * hops * vector)
                    yield Sample(panel, "bp-tree, at most", radius, 2 * vector)


def claims(results: Results) -> Iterator[Claim]:
    loops, tree, level = (
        partial(results, "loops 25"),
        partial(results, "tree 25"),
        results("loops 25", EXACT),
    )
    at_diameter = results("loops 25 at diameter + 1", "bp")
    for rule in AVERAGING:
        measure = "RMSE at 30 iterations / central; loops, 25 m"
        yield Claim(f"{rule} reaches the exact filter", measure, loops(rule, 30) / level, high=1.1)
    others = {rule: [loops(r, 9) for r in AVERAGING if r != rule] for rule in AVERAGING}
    yield Claim(
        "Metropolis converges fastest on loops",
        "RMSE / the best other averaging rule's; 9 iterations, 25 m",
        loops("metropolis", 9) / np.min(others["metropolis"], axis=0),
        high=1,
    )
    yield Claim(
        "Randomized gossip is the slowest",
        "RMSE / the worst other averaging rule's; the same",
        loops("randomized-gossip", 9) / np.max(others["randomized-gossip"], axis=0),
        low=1,
    )
    yield Claim(
        "On loops BP is best at diameter + 1",
        "RMSE there / at the best of 5, 9 and 30 iterations; 25 m",
        at_diameter / np.min([loops("bp", n) for n in (5, 9, 30)], axis=0),
        high=1.05,
    )
    yield Claim("Then BP over-counts", "RMSE at 30 / central", loops("bp", 30) / level, low=1.1)
    yield Claim(
        "On a tree BP is exact at diameter + 1",
        "RMSE / central",
        results("tree 25 at diameter + 1", "bp") / tree(EXACT),
        low=0.99,
        high=1.01,
    )
    yield Claim(
        "On a tree BP converges fastest",
        "RMSE / the best averaging rule's; 9 iterations, 25 m",
        tree("bp", 9) / np.min([tree(rule, 9) for rule in AVERAGING], axis=0),
        high=1,
    )
    yield Claim(
        "A larger radius speeds up convergence",
        "Metropolis at 5 iterations, RMSE at 45 m / at 25 m",
        results("loops 45", "metropolis", 5) / loops("metropolis", 5),
        high=1,
    )
    yield Claim(
        "Figure 5: on loops BP stays close to exact",
        "Error over time / central; 45 m",
        results.mean("time loops", "bp") / results.mean("time loops", EXACT),
        high=1.15,
    )
    for series in ("flooding (26)", "our flooding"):
        yield Claim(
            f"Figure 6: below 70 m the rules cost less than {series}",
            "Packets of one number, rule / flooding; 100 sensors, 40 m",
            results("packets 1", "any rule (25)", 40)
            / results("packets 1", f"{series}, 100 sensors", 40),
            high=1,
        )
    for rule in ("reweighted-bp", "bp-averaging"):
        for other, iterations in (("bp", 9), ("metropolis", 5), ("metropolis", 9)):
            yield Claim(
                f"Thesis 6.2: {rule} may beat {other}",
                f"RMSE / {other}'s; {iterations} iterations, loops, 25 m",
                loops(rule, iterations) / loops(other, iterations),
                high=1,
            )


STUDY = Study(
    title="Belief consensus",
    paper="Savic, Wymeersch and Zazo, *Belief consensus algorithms for fast distributed target "
    "tracking in wireless sensor networks* (2013), figures 4 to 6",
    method="""The scene of section IV, with a bootstrap filter that is told the start, and
    max-consensus after each rule. The target turns inwards near the edge, and so the filter's
    acceleration has a variance of 1 in place of 0.5, with which it loses some tracks. A tree is the
    breadth-first one from a corner. Rules run as matrices, and gossip takes five schedules in turn.
    The standard and Metropolis rates have one added to the degree. `bp-tree` and flooding equal the
    central filter. Runs are pooled by their geometric mean, as a few lost tracks would otherwise
    decide every figure. Where BP's error passes 100 m, its over-counted values have left the range
    that sensors allow.""",
    trials=60,
    quick_trials=3,
    panels=[
        *(
            Panel(
                f"{s} {r}", f"Fig. 4: {s}, radius {r} m", "Iterations", "RMSE (m)", GEOMETRIC, "y"
            )
            for s, r in NETWORKS
        ),
        *(Panel(f"{s} {r} at diameter + 1", "", "", "", GEOMETRIC) for s, r in NETWORKS),
        *(
            Panel(f"time {s}", f"Fig. 5: {s}, diameter + 1", "Seconds", "Error (m)", GEOMETRIC, "y")
            for s in ("loops", "tree")
        ),
        *(
            Panel(f"packets {n}", f"Fig. 6: packets of {n}", "Radius (m)", "Packets", log="y")
            for n in PACKETS
        ),
    ],
    parts=[
        *(partial(against_iterations, *network) for network in NETWORKS),
        *(partial(against_time, shape) for shape in ("loops", "tree")),
        packets,
    ],
    claims=claims,
)
