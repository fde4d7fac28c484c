"""One picture of a localized network."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bp_tracking.evaluation.figures import COLOURS, label_points, saved_figure
from bp_tracking.evaluation.metrics import by_target, ellipse
from bp_tracking.evaluation.picture import draw_tracks
from bp_tracking.localization.network import Network, Place, Position
from bp_tracking.models.truth import TruePosition, trajectories
from bp_tracking.tracking import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = (np.nan, np.nan)


def draw_network(
    network: Network,
    positions: Sequence[Position],
    tracks: Sequence[Estimate],
    truth: Iterable[TruePosition],
    path: Path,
) -> None:
    """Write a picture of the links, the nodes with their 95% ellipses, and any truth.

    If the positions have heights, a view from the side follows the one from above.
    """
    paths = trajectories(truth)
    true = {n: tuple(path.points[0]) for n, path in paths.items() if len(path.times) == 1}
    found = [p for p in positions if p.status != "unlocated"]
    views = [[0, 1]]
    if found and all(p.vertical for p in found):
        views.append([int(np.ptp([p[1:3] for p in found], axis=0).argmax()), 2])
    with saved_figure(path) as figure:
        panels, heights = figure.subplots(len(views), squeeze=False)[:, 0], []
        for axes, shown in zip(panels, views, strict=True):
            _draw_view(axes, shown, network, found, true, with_links=not tracks)
            if axes is panels[0]:
                moving = {name: path for name, path in paths.items() if name not in true}
                draw_tracks(axes, by_target(tracks), moving)
            width, height = axes.dataLim.size
            heights.append(float(np.clip(9 * height / max(width, 1e-9), 2.5, 8)))
        if lost := [p.id for p in positions if p.status == "unlocated"]:
            axes.set_xlabel(f"{axes.get_xlabel()}\nnot located: {', '.join(lost)[:90]}")
        axes.get_gridspec().set_height_ratios(heights)
        figure.set_size_inches(10, sum(heights) + 1)


def _draw_view(
    axes: "Axes",
    shown: list[int],
    network: Network,
    positions: Sequence[Position],
    truth: Mapping[str, Place],
    *,
    with_links: bool,
) -> None:
    """Draw the network along the two `shown` of x, y and z."""

    def seen(places: Mapping[str, Sequence[float | None]]) -> dict[str, Place]:
        return {name: tuple(np.array(place, float)[shown]) for name, place in places.items()}

    true, found = seen(truth), seen({p.id: p.point for p in positions})
    anchors = seen({name: network.by_id[name][1:4] for name in network.anchors})
    places = {**true, **found, **anchors}
    pairs = [(a, b) for a in places for b in network.graph.get(a, ()) if b in places and a < b]
    if pairs and with_links:
        ends = [point for a, b in pairs for point in (places[a], places[b], _GAP)]
        axes.plot(*np.transpose(ends), color="0.88", linewidth=0.5, zorder=0, label="link")
    if errors := [p for name in found.keys() & true for p in (true[name], found[name], _GAP)]:
        axes.plot(*np.transpose(errors), color="black", linewidth=0.8)
    if true:
        axes.plot(*np.transpose(list(true.values())), "+", color="black", label="truth")
    for status, colour in (("located", COLOURS[0]), ("mirror", COLOURS[1])):
        if chosen := [p for p in positions if p.status == status]:
            axes.plot(*np.transpose([found[p.id] for p in chosen]), ".", color=colour, label=status)
        for p in filter(lambda p: np.isfinite(p.covariance).all(), chosen):
            (across, lean), (_, up) = p.covariance[np.ix_(shown, shown)]
            outline = found[p.id] + ellipse(across, lean, up)
            axes.fill(*outline.T, color=colour, alpha=0.25, linewidth=0)
    if anchors:
        axes.plot(
            *np.transpose([*anchors.values()]), "^", color="0.2", markersize=8, label="anchor"
        )
    label_points(axes, places)
    axes.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")
    axes.set_aspect("equal", adjustable="datalim")
