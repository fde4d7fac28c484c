"""Networks to localize, after the scenes of V. Savic's thesis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bp_tracking.localization.assumptions import Area, Assumptions
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Link, Network, Node, Place
from bp_tracking.models.truth import TruePosition
from bp_tracking.site.topology import breadth_first

Reader = Callable[[Array, np.random.Generator], Array]  # from true distances to readings


@dataclass(frozen=True)
class NetworkScene:
    """A simulated network, its true positions, and what a method may be told about it."""

    network: Network
    truth: Mapping[str, Place]
    given: Assumptions  # the noise, radius and area, and nothing else


def gaussian_ranges(std: float, long: float = 0.0) -> Reader:
    """Make a reader of ranges with Gaussian noise, of which a share `long` is 1 to 5 m too long."""

    def read(distances: Array, generator: np.random.Generator) -> Array:
        blocked = generator.random(len(distances)) < long
        excess = blocked * generator.uniform(1, 5, len(distances))
        return abs(generator.normal(distances, std) + excess)

    return read


def links_among(
    points: Array,
    radius: float,
    read: Reader,
    generator: np.random.Generator,
    missing: float = 0.0,
    time: float | None = None,
) -> list[Link]:
    """Read every pair within the radius once, but for a share that is `missing`.

    Nodes are named by their row: n0, n1, and so on.
    """
    distances = np.hypot.reduce(points[:, None] - points, axis=2)
    first, second = np.nonzero(np.triu(distances <= radius, 1))
    kept = generator.random(len(first)) >= missing
    first, second = first[kept], second[kept]
    values = read(distances[first, second], generator).tolist()
    return [Link(f"n{a}", f"n{b}", v, time) for a, b, v in zip(first, second, values, strict=True)]


def nodes_at(points: Array, anchors: int) -> list[Node]:
    """Make a node for each point, and give the first `anchors` of them their positions."""
    return [Node(f"n{n}", *(xy if n < anchors else ())) for n, xy in enumerate(points.tolist())]


def draw_layout(
    seed: int,
    place: Callable[[np.random.Generator], Array],
    anchors: int,
    given: Assumptions,
    read: Reader,
    *,
    kind: str = "range",
    missing: float = 0.0,
    min_links: int = 3,
) -> NetworkScene:
    """Draw until the network is connected and every node has enough links. Anchors come first."""
    generator = np.random.default_rng(seed)
    while True:
        points = place(generator)
        links = links_among(points, given.radius or np.inf, read, generator, missing)
        network = Network(nodes_at(points, anchors), links, kind)
        is_connected = len(breadth_first(network.graph, "n0")) == len(points)
        if is_connected and min(map(len, network.graph.values())) >= min_links:
            truth = {f"n{n}": tuple(point) for n, point in enumerate(points.tolist())}
            return NetworkScene(network, truth, given)


def with_bearings(scene: NetworkScene, std: float, seed: int) -> NetworkScene:
    """Give every node a random heading, and let both ends of each link read the other's bearing."""
    generator, places = np.random.default_rng([seed, 1]), scene.truth
    headings = dict(zip(places, generator.uniform(0, 2 * np.pi, len(places)), strict=True))
    bearings = [
        Link(a, b, generator.normal(np.arctan2(dy, dx) - headings[a], std))
        for a, links in scene.network.graph.items()
        for b in links
        for dx, dy in [np.subtract(places[b], places[a])]
    ]
    return replace(scene, network=replace(scene.network, bearings=bearings))


def in_square(side: float, count: int, generator: np.random.Generator) -> Array:
    """Draw points uniformly in a square, except that the first four lie near its corners."""
    points = generator.uniform(0, side, (count, 2))
    points[:4] = points[:4] / 5 + 0.8 * side * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    return points


def gaussian_square(
    seed: int, side: float, nodes: int, anchors: int, std: float, radius: float
) -> NetworkScene:
    """Draw so many nodes, anchors included, in a square, with Gaussian noise on the ranges."""
    given = Assumptions(range_std=std, radius=radius, area=(0, 0, side, side))
    return draw_layout(seed, partial(in_square, side, nodes), anchors, given, gaussian_ranges(std))


def square(
    seed: int, *, radius: float = 6.0, long: float = 0.0, missing: float = 0.0, nodes: int = 110
) -> NetworkScene:
    """Section 3.6.2: 100 nodes and 10 anchors in 20 m x 20 m, or more of both as densely."""
    side = 20 * (nodes / 110) ** 0.5
    given = Assumptions(range_std=0.3, radius=radius, area=(0, 0, side, side))
    place = partial(in_square, side, nodes)
    return draw_layout(seed, place, nodes // 11, given, gaussian_ranges(0.3, long), missing=missing)


def log_normal(seed: int, *, radius: float = 8.0, anchors: int = 6) -> NetworkScene:
    """Section 3.5.5: 60 nodes in 20 m x 20 m, whose RSS gives the log-distance to 0.25."""
    std = 0.25 * 20 / np.log(10)
    given = Assumptions(power=-40, exponent=2, rss_std=std, radius=radius, area=(0, 0, 20, 20))

    def read(distances: Array, generator: np.random.Generator) -> Array:
        return generator.normal(-40 - 20 * np.log10(distances), std)

    return draw_layout(seed, partial(in_square, 20, 60), anchors, given, read, kind="rss")


def laboratory(seed: int, radius: float) -> NetworkScene:
    """Section 5.2.3: 50 nodes and 10 fixed anchors in 5 m x 10 m, with RSS in steps of 3 dB."""
    edges = [(x, y) for x in (0, 2.5, 5) for y in (0, 5, 10) if (x, y) != (2.5, 5)]
    anchors, exponent = [*edges, (2.5, 3.3), (2.5, 6.7)], 1.2
    power = -61 + 10 * exponent * np.log10(2.4)

    def place(generator: np.random.Generator) -> Array:
        return np.vstack([anchors, generator.uniform(0, (5, 10), (50, 2))])

    def read(distances: Array, generator: np.random.Generator) -> Array:
        steps = np.rint((power - 10 * exponent * np.log10(distances)) / 3)
        return 3 * steps + generator.uniform(-1.5, 1.5, len(steps))  # as section 5.2.1 spreads them

    given = Assumptions(
        power=power, exponent=exponent, rss_std=3 / 6**0.5, radius=radius, area=(0, 0, 5, 10)
    )
    return draw_layout(seed, place, 10, given, read, kind="rss")


def office(seed: int, *, shared: float = 0.0, nodes: int = 44, blur: float = 1.0) -> NetworkScene:
    """RSS between all nodes of 14 m x 14 m, with an anchor near each corner and nothing else given.

    Antennas differ by 1.5 dB, and links by 4 dB. The share `shared` of that variance is a smooth
    field of loss, correlated over `blur` metres and summed along each path (Agrawal and Patwari).
    """
    generator = np.random.default_rng(seed)
    points, gains = in_square(14, nodes, generator), generator.normal(0, 1.5, nodes)
    first, second = np.triu_indices(nodes, 1)
    along = np.linspace(0, 1, 30)[:, None, None]
    waves, phases = generator.normal(0, 1 / blur, (2, 100)), generator.uniform(0, 2 * np.pi, 100)
    field = np.cos((points[first] * along + points[second] * (1 - along)) @ waves + phases)
    distances = np.hypot(*(points[first] - points[second]).T)
    shadowing = field.mean(axis=0).sum(axis=1) * np.sqrt(distances + blur)
    noise = generator.normal(0, (1 - shared) ** 0.5, len(first))
    noise += shared**0.5 * shadowing / shadowing.std()
    values = -40 - 23 * np.log10(distances) + gains[first] + gains[second] + 4 * noise
    links = [Link(f"n{a}", f"n{b}", v) for a, b, v in zip(first, second, values, strict=True)]
    truth = {f"n{n}": (x, y) for n, (x, y) in enumerate(points.tolist())}
    return NetworkScene(Network(nodes_at(points, 4), links, "rss"), truth, Assumptions())


def tunnel(seed: int) -> NetworkScene:
    """30 nodes on alternate walls of 200 m x 6 m, and two anchors at each end."""

    def place(generator: np.random.Generator) -> Array:
        along = np.linspace(0, 200, 32)[1:-1] + generator.uniform(-1.5, 1.5, 30)
        across = 6.0 * (np.arange(30) % 2)
        return np.vstack([(0, 0), (0, 6), (200, 0), (200, 6), np.column_stack([along, across])])

    given = Assumptions(range_std=0.2, radius=22, area=(0, 0, 200, 6))
    return draw_layout(seed, place, 4, given, gaussian_ranges(0.2))


def roaming(
    seed: int, anchors: Array, robots: int, frames: int, radius: float, *, blocked: bool = False
) -> tuple[NetworkScene, list[TruePosition]]:
    """Section 4.2.4: Gauss-Markov motion below 5 m/s in 100 m x 100 m, and 1 m of range noise.

    With `blocked`, half of the ranges read 25% long.
    """

    def read(distances: Array, generator: np.random.Generator) -> Array:
        stretch = 1 + 0.25 * blocked * (generator.random(len(distances)) < 0.5)
        return abs(generator.normal(distances * stretch, 1.0))

    generator, links, truth = np.random.default_rng(seed), [], []
    points, velocities = generator.uniform(15, 85, (robots, 2)), generator.normal(0, 2, (robots, 2))
    for time in map(float, range(frames)):
        links += links_among(np.vstack([anchors, points]), radius, read, generator, time=time)
        truth += [TruePosition(time, f"n{len(anchors) + n}", *xy) for n, xy in enumerate(points)]
        inward = 1.5 * ((points < 12).astype(float) - (points > 88))
        velocities = 0.9 * velocities + inward + generator.normal(0, 1, velocities.shape)
        velocities /= np.maximum(np.hypot(*velocities.T) / 5, 1)[:, None]
        points = (points + velocities).clip(0, 100)
    network = Network(nodes_at(np.vstack([anchors, points]), len(anchors)), links)
    given = Assumptions(range_std=1.0, radius=radius, area=(0, 0, 100, 100))
    return NetworkScene(network, {}, given), truth


def grid_of_anchors(generator: np.random.Generator | None = None) -> Array:
    """Place sixteen anchors amid their cells or, given a generator, anywhere in them."""
    cells = np.array([(x, y) for x in range(4) for y in range(4)])
    return 25 * (cells + (generator.random(cells.shape) if generator else 0.5))


FIVE_ANCHORS = np.array([(20, 20), (80, 20), (20, 80), (80, 80), (50, 50)], float)


def ten_metres(seed: int, *, radius: float = 2.0, hollow: bool = True) -> NetworkScene:
    """Section 3.3.6: a C of 160 nodes, or a square of 200, with 10 anchors and 5% range noise."""
    area: Area = (0, 0, 10, 10)

    def place(generator: np.random.Generator) -> Array:
        x, y = points = generator.uniform(0, 10, (2, 1000))
        return points.T[(x < 3) | (abs(y - 5) > 2)][:160] if hollow else points.T[:200]

    given = Assumptions(range_std=0.05 * 0.7 * radius, radius=radius, area=area)
    return draw_layout(seed, place, 10, given, lambda d, generator: generator.normal(d, 0.05 * d))
