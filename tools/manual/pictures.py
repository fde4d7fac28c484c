"""Draw the pictures of the manual's first pages with the product's code: `./bp docs pictures`."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

import bp_tracking as bp
from bp_tracking.consensus import RULES, run_together
from bp_tracking.evaluation.figures import COLOURS, saved_figure
from bp_tracking.localization import mixture
from bp_tracking.localization.locator import Locator
from bp_tracking.localization.packet import Packet, Program, run_programs
from bp_tracking.localization.plan import plan_for
from tools.workspace import ROOT

BLUE, RED, GREEN = COLOURS[:3]
Places = Mapping[str, tuple[float, float]]


def draw_weights(path: Path) -> None:
    """Show one set of particles as each of three sensors weighs it, and then their sum."""
    places, target = {"A": (0.0, 0.0), "B": (9.0, 1.0), "C": (2.5, 8.0)}, np.array([4.6, 3.2])
    noise = {"components": [{"std": 0.3}]}
    model = bp.Model.parse_obj({"measurements": {"range": {"noise": noise}}})
    generator = np.random.default_rng(1)
    x, y = generator.normal([[4.2], [3.6]], 1.3, (2, 2000)).astype(np.float32)
    ranges, terms = {}, {}
    for name, place in places.items():
        sensor = model.for_sensor(bp.Placement(id=name, x=place[0], y=place[1]))
        ranges[name] = float(np.hypot(*(target - place)) + generator.normal(0, 0.15))
        view = sensor.view("range", "tag", x, y)
        terms[name] = sensor.measurement("range", "tag").log_likelihood((ranges[name],), view)
    panels = {f"Sensor {name} alone": [name] for name in places} | {"The sum": list(places)}
    with saved_figure(path) as figure:
        figure.set_size_inches(10, 2.8)
        for axes, (title, names) in zip(figure.subplots(1, 4), panels.items(), strict=True):
            weights = mixture.softmax(np.sum([terms[name] for name in names], axis=0))
            axes.scatter(x, y, s=3, color="0.82", linewidths=0)
            axes.scatter(x, y, s=9, color=BLUE, alpha=weights / weights.max(), linewidths=0)
            for name in names:
                axes.add_patch(Circle(places[name], ranges[name], fill=False, color="0.4", lw=0.6))
            for name, place in places.items():
                axes.plot(*place, "^", color="black" if name in names else "0.75")
                axes.annotate(name, place, xytext=(6, 0), textcoords="offset points")
            axes.plot(*target, "+", color=RED, markersize=11, markeredgewidth=1.8)
            _as_map(axes, title, (-1, 10, -1, 9))


def draw_tree(path: Path) -> None:
    """Show the tree that the warehouse's sensors elect, before and after its root dies."""
    recording = bp.simulate("warehouse", duration=3)
    assert recording.site
    places = {sensor.id: (sensor.x, sensor.y) for sensor in recording.sensors}
    root, reports = min(places), list[bp.Report]()
    faults = bp.Faults(outages=(bp.Outage(sensor=root, start=1.5),))
    bp.track(recording, particles=100, faults=faults, on_report=reports.append, check=False)
    last_whole = max(report.time for report in reports if report.sensor == root)
    next_slot = min(report.time for report in reports if report.time > last_whole)
    panels = {"Before the root dies": last_whole, "The next slot": next_slot}
    with saved_figure(path) as figure:
        figure.set_size_inches(10, 3.5)
        for axes, (title, time) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            _draw_links(axes, places, recording.site.links())
            parents = {report.sensor: report.parent for report in reports if report.time == time}
            for name, place in places.items():
                if name not in parents:
                    axes.plot(*place, "x", color=RED, markersize=11, markeredgewidth=2.5)
                elif parent := parents[name]:
                    axes.plot(*place, "o", color="black", markersize=4)
                    arrow = {"arrowstyle": "-|>", "color": BLUE, "shrinkA": 3, "shrinkB": 5}
                    axes.annotate("", places[parent], place, arrowprops=arrow)
                else:
                    axes.plot(*place, "*", color=GREEN, markersize=17)
            _as_map(axes, title, (-2, 50, -2, 32))


def draw_rules(path: Path) -> None:
    """Show how often each rule counts each reading, at one sensor of the warehouse."""
    graph = nx.Graph(bp.load_site("warehouse").links())
    names, rounds = sorted(graph), range(16)
    tree = nx.bfs_tree(graph, names[0]).to_undirected()
    # With a vector that marks its own sensor, each element of the sum is that sensor's count.
    marks = dict(zip(names, np.eye(len(names)), strict=True))
    panels = {
        "Averaging": ("metropolis", graph),
        "Belief propagation, all links": ("bp", graph),
        "Belief propagation, a tree": ("bp", tree),
    }
    with saved_figure(path) as figure:
        figure.set_size_inches(10, 2.9)
        all_axes = figure.subplots(1, 3)
        for axes, (title, (rule, links)) in zip(all_axes, panels.items(), strict=True):
            near = {name: tuple(links[name]) for name in names}
            counts = [run_together(RULES[rule], near, marks, n + 1)[names[9]] for n in rounds]
            axes.plot(rounds, counts, color=BLUE, alpha=0.45, linewidth=1)
            axes.axhline(1, color=RED, linestyle="--", linewidth=1)
            axes.set(title=title, xlabel="Rounds of messages", ylim=(-0.1, 5), xticks=rounds[::5])
        all_axes[0].set_ylabel("Times that a reading is counted")


def draw_survey(path: Path) -> None:
    """Show the beliefs of a small network's nodes while they locate themselves."""
    anchors = {"A": (0.0, 0.0), "B": (9.0, 0.5), "C": (1.0, 8.0), "D": (19.0, 12.0)}
    others = [(5, 4), (9, 7.5), (14, 3.5), (5.5, 12), (13, 12), (18, 6)]
    places = anchors | {f"n{index}": (float(x), float(y)) for index, (x, y) in enumerate(others)}
    generator, nodes = np.random.default_rng(0), [bp.Node(n, *anchors.get(n, ())) for n in places]
    links = [
        bp.Link(a, b, distance + generator.normal(0, 0.1))
        for a, b in itertools.combinations(places, 2)
        if (distance := float(np.hypot(*np.subtract(places[a], places[b])))) < 9.5
    ]
    network = bp.Network(nodes, links)
    plan = plan_for(network, bp.Assumptions(range_std=0.1, radius=9.5), seed=0)
    history: dict[str, list[Any]] = {name: [] for name in places}
    programs = {
        node.id: _watched(Locator(node, network.own_readings[node.id], plan), history[node.id])
        for node in nodes
    }
    run_programs(programs, network.graph)
    first = min(i for i, belief in enumerate(history["n0"]) if belief is not None)
    panels = {"Search, round 1": first, "Search, round 3": first + 2, "The result": -1}
    with saved_figure(path) as figure:
        figure.set_size_inches(10, 3)
        for axes, (title, round_) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            _draw_links(axes, places, [link[:2] for link in links])
            for index, name in enumerate(name for name in places if name not in anchors):
                colour = COLOURS[index]
                if (belief := history[name][round_]) is not None:
                    points = mixture.sample(belief, 250, generator)
                    axes.scatter(*points, s=3, color=colour, alpha=0.6, linewidths=0, zorder=3)
                axes.plot(*places[name], "o", color=colour, markersize=11, fillstyle="none")
            axes.plot(*np.transpose(list(anchors.values())), "^", color="black")
            _as_map(axes, title, (-3, 22, -3, 15))


def draw_walk(path: Path) -> None:
    """Show what the tutorial's `plot` gives for a recording that has no truth."""
    walk = bp.simulate("room", duration=80)
    recording = bp.Recording(walk.sensors, walk.observations)
    estimates = bp.track(recording, model=bp.calibrate(recording), method="central").estimates
    bp.plot(recording, path, estimates=estimates)


def _watched(locator: Locator, beliefs: list[Any]) -> Program[bp.Position]:
    """Run a node's program, and note its belief in every round."""
    program = locator.run()
    packet: Packet = next(program)
    try:
        while True:
            beliefs.append(locator.belief)
            packet = program.send((yield packet))
    except StopIteration as finished:
        beliefs.append(locator.belief)
        return finished.value


def _draw_links(axes: Axes, places: Places, links: Iterable[tuple[str, str]]) -> None:
    for a, b in links:
        axes.plot(*zip(places[a], places[b], strict=True), color="0.85", linewidth=0.8, zorder=0)


def _as_map(axes: Axes, title: str, limits: tuple[float, float, float, float]) -> None:
    axes.axis(limits)
    axes.set(title=title, aspect="equal")
    axes.set_axis_off()


PICTURES: dict[str, Callable[[Path], None]] = {
    "weights.png": draw_weights,
    "tree.png": draw_tree,
    "rules.png": draw_rules,
    "survey.png": draw_survey,
    "walk.png": draw_walk,
}

if __name__ == "__main__":
    for file_name, draw in PICTURES.items():
        draw(ROOT / "docs" / "pictures" / file_name)
