"""Error against iterations and time, on loops and trees, and the cost in packets."""

import math
from collections.abc import Iterator
from functools import cache, partial

import networkx as nx
import numpy as np

from bp_tracking.studies.bootstrap import Fuse, MatrixConsensus, exact, follow
from bp_tracking.studies.paper_rules import paper_rules
from bp_tracking.studies.scenes import TrackingScene, field, grid
from bp_tracking.studies.study import GEOMETRIC, RMS, Claim, Panel, Results, Sample, Study, rms

EXACT = "central, flooding, bp-tree"
AVERAGING = ("standard", "metropolis", "randomized-gossip", "broadcast-gossip")
NETWORKS = [(shape, radius) for radius in (25, 45) for shape in ("loops", "tree")]
PARTICLES, DATA = 500, 9  # numbers in a vector of weights, and in a sensor's reading and model
PACKETS = (1, PARTICLES, 5 * PARTICLES)
COUNTS = (2, 3, 5, 7, 9, 12, 15, 20, 30)  # of iterations
POOLINGS = {"RMSE": RMS, "Typical run's error": GEOMETRIC}
BP_COUNTS = (*range(1, 16), 20, 30)


def _graph(scene: TrackingScene, shape: str) -> nx.Graph:
    graph = nx.from_dict_of_lists({name: sorted(n) for name, n in scene.site.neighbours().items()})
    return nx.bfs_tree(graph, min(graph)).to_undirected() if shape == "tree" else graph


def against_iterations(shape: str, radius: int, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 4: each rule's RMSE. BP has a best count, so it runs for every count near that."""
    scene, panel = field(seed, radius, 5 if quick else 50), f"{shape} {radius}"
    graph = _graph(scene, shape)
    rules = paper_rules(graph)

    @cache
    def error(rule: str, iterations: int) -> float:
        return rms(follow(scene, MatrixConsensus(rules[rule], graph, iterations, seed)).agreed)

    yield Sample(panel, EXACT, None, rms(follow(scene, exact).agreed))
    for rule in rules if radius == 25 or not quick else ("bp", "metropolis"):
        for iterations in (5, 9, 30) if quick else BP_COUNTS if rule == "bp" else COUNTS:
            yield Sample(panel, rule, iterations, error(rule, iterations))
    yield Sample(f"{panel} at diameter + 1", "bp", None, error("bp", nx.diameter(graph) + 1))
    yield Sample(f"{panel} diameter", "diameter", None, nx.diameter(graph))


def against_time(shape: str, seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 5: the error in each slot of one track, at diameter + 1 iterations."""
    scene = field(0, 45, 5 if quick else 50, readings_seed=seed)
    graph = _graph(scene, shape)
    fusions: dict[str, Fuse] = {EXACT: exact}
    for name, rule in paper_rules(graph).items():
        fusions[name] = MatrixConsensus(rule, graph, nx.diameter(graph) + 1, seed)
    for name, fuse in fusions.items():
        for slot, error in enumerate(follow(scene, fuse).agreed[:, 0], start=1):
            yield Sample(f"time {shape}", name, slot, error)


def packets(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 6: equations 25 and 26, and what our two exact methods send if all sensors read."""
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
    """Hold the results against section IV-B, and against the open ideas of the thesis."""
    loops, tree, level = (
        partial(results, "loops 25"),
        partial(results, "tree 25"),
        results("loops 25", EXACT),
    )
    for rule in AVERAGING:
        for runs, pooling in POOLINGS.items():
            text = f"{rule} reaches the exact filter"
            ratio = loops(rule, 30, pooling) / loops(EXACT, None, pooling)
            yield Claim(text, f"{runs} at 30 iterations / central; loops, 25 m", ratio, high=1.1)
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
    for radius in (25, 45):
        panel = f"loops {radius}"
        for runs, pooling in POOLINGS.items():
            errors = {n: results(panel, "bp", n, pooling) for n in results.series(panel)["bp"]}
            best = min(errors, key=lambda n: errors[n][0])
            diameter = results(f"{panel} diameter", "diameter")[0]
            yield Claim(
                f"On loops BP is best at diameter + 1, here {diameter + 1:.1f}",
                f"{runs} there / at the best count, {best}; {radius} m",
                results(f"{panel} at diameter + 1", "bp", None, pooling) / errors[best],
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
    for series, text in (
        ("flooding (26)", "Figure 6: below 70 m the rules cost less than flooding"),
        ("our flooding", "Not the paper's: also less than flooding that drops duplicates"),
    ):
        yield Claim(
            text,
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
    method="""The scene of section IV: 25 sensors, ranges with the noise of eq. 29 and no floor
    under their likelihood, and a bootstrap filter with 500 particles and the process noise of eq.
    28. Max-consensus follows each rule, and the rules have the paper's rates. Runs are pooled by
    their root mean square (eq. 30), so a few lost tracks can decide a figure; the typical run is
    their geometric mean. BP runs for every count of iterations up to 15. `bp-tree` and flooding
    equal the central filter.""",
    departures=[
        "The paper gives no prior. Ours is centred on the true start, to 0.5 m and 0.1 m/s.",
        "It does not say how the target stays in the area. Ours makes the paper's random walk of "
        "the heading, given that it stays.",
        "It does not give the grid's jitter or the spanning tree. Ours are up to 2.4 m, and the "
        "breadth-first tree from a corner.",
        "Our mean degrees are about 3.3 and 10.3, and the paper's 3.08 and 9.44.",
        "Gossip takes five random schedules in turn, and not a new one in every slot.",
        "Resampling is systematic.",
    ],
    paper_trials="500",
    trials=60,
    quick_trials=3,
    panels=[
        *(
            Panel(f"{s} {r}", f"Fig. 4: {s}, radius {r} m", "Iterations", "RMSE (m)", RMS, "y")
            for s, r in NETWORKS
        ),
        *(Panel(f"{s} {r} at diameter + 1", "", "", "", RMS) for s, r in NETWORKS),
        *(
            Panel(f"time {s}", f"Fig. 5: {s}, diameter + 1", "Seconds", "RMSE (m)", RMS, "y")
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
