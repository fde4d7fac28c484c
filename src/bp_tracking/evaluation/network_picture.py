"""One picture of a localized network."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from bp_tracking.evaluation.figures import COLOURS, label_points, saved_figure
from bp_tracking.evaluation.metrics import by_target, ellipse
from bp_tracking.evaluation.picture import draw_tracks
from bp_tracking.localization.network import Network, Position
from bp_tracking.models.truth import TruePosition, trajectories
from bp_tracking.tracking import Estimate

_GAP = (np.nan, np.nan)


def draw_network(
    network: Network,
    positions: Sequence[Position],
    tracks: Sequence[Estimate],
    truth: Iterable[TruePosition],
    path: Path,
) -> None:
    """Write a picture of the links, the nodes with their 95% ellipses, and any truth."""
    paths = trajectories(truth)
    true = {n: tuple(path.points[0, :2]) for n, path in paths.items() if len(path.times) == 1}
    found = {p.id: (p.x, p.y) for p in positions if p.status != "unlocated"}
    places = {**true, **found, **network.anchors}
    with saved_figure(path) as figure:
        axes = figure.subplots()
        pairs = [(a, b) for a in places for b in network.graph.get(a, ()) if b in places and a < b]
        if pairs and not tracks:
            ends = [point for a, b in pairs for point in (places[a], places[b], _GAP)]
            axes.plot(*np.transpose(ends), color="0.88", linewidth=0.5, zorder=0, label="link")
        if errors := [p for name in found.keys() & true for p in (true[name], found[name], _GAP)]:
            axes.plot(*np.transpose(errors), color="black", linewidth=0.8)
        if true:
            axes.plot(*np.transpose(list(true.values())), "+", color="black", label="truth")
        for status, colour in (("located", COLOURS[0]), ("mirror", COLOURS[1])):
            if chosen := [p for p in positions if p.status == status]:
                axes.plot(*np.transpose([p[1:3] for p in chosen]), ".", color=colour, label=status)
            for p in filter(lambda p: np.isfinite(p.var_x + p.cov_xy + p.var_y), chosen):
                outline = np.add((p.x, p.y), ellipse(p.var_x, p.cov_xy, p.var_y))
                axes.fill(*outline.T, color=colour, alpha=0.25, linewidth=0)
        if anchors := list(network.anchors.values()):
            axes.plot(*np.transpose(anchors), "^", color="0.2", markersize=8, label="anchor")
        label_points(axes, places)
        draw_tracks(axes, by_target(tracks), {n: p for n, p in paths.items() if n not in true})
        lost = [p.id for p in positions if p.status == "unlocated"]
        axes.set(
            xlabel="x (m)" + f"\nnot located: {', '.join(lost)[:90]}" * bool(lost), ylabel="y (m)"
        )
        axes.set_aspect("equal", adjustable="datalim")
        width, height = axes.dataLim.size
        figure.set_size_inches(10, float(np.clip(9 * height / max(width, 1e-9), 2.5, 8)) + 1)
