"""Locating a whole network of moving nodes, frame by frame."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bp_tracking.localization.network import Link, Network, Position
from bp_tracking.localization.packet import run_programs
from bp_tracking.localization.plan import SurveyPlan, check_has_distances, fixed_model
from bp_tracking.localization.result import Localization
from bp_tracking.localization.thesis.mobile import MobileNode
from bp_tracking.localization.thesis.variant import Variant


def locate_moving(
    network: Network, plan: SurveyPlan, variant: Variant, top_speed: float | None
) -> Localization:
    """Run mobile NBP on every frame. With no `top_speed`, each frame is located on its own."""
    check_has_distances(network, "this method")
    model = fixed_model(network, plan)
    movers = {node.id: MobileNode(node, plan, model, variant, top_speed) for node in network.nodes}
    filtered: list[Position] = []
    smoothed: list[Position] = []
    scalars, latest = 0, []
    for time, links in frames(network.links):
        frame = Network(network.nodes, links, network.kind)
        graph = frame.graph
        audible = {
            name: sorted({far for other in near for far in graph[other]}.union(near) - {name})
            for name, near in graph.items()
        }
        programs = {n: mover.frame(time, frame.own_readings[n]) for n, mover in movers.items()}
        fixes, sent = run_programs(programs, audible)
        moving = [fixes[node.id] for node in network.nodes if not node.point]
        latest = [fix.filtered for fix in moving]
        filtered += latest
        smoothed += [fix.smoothed for fix in moving if fix.smoothed]
        scalars += sent
    return Localization(filtered, model, scalars, (*smoothed, *latest) if top_speed else ())


def frames(links: Sequence[Link]) -> Iterator[tuple[float, list[Link]]]:
    """Yield each frame's end time and readings.

    A frame lasts as long as a pair usually takes to be read again.
    """
    timed = sorted(((link.time or 0.0, link) for link in links), key=lambda pair: pair[0])
    stamps = defaultdict(list)
    for time, link in timed:
        stamps[link.a, link.b].append(time)
    repeats = np.concatenate([np.diff(times) for times in stamps.values()])
    period = float(np.quantile(repeats[repeats > 0], 0.25)) if (repeats > 0).any() else 0.0
    start, end, frame = timed[0][0], timed[0][0], list[Link]()
    for time, link in timed:
        if time > start + 0.9 * period:
            yield end, frame
            start, frame = time, []
        end = time
        frame.append(link)
    yield end, frame
