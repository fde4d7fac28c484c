"""One picture of a run: the site and the tracks, and below it the error over time."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bp_tracking.evaluation.figures import COLOURS, label_points, saved_figure
from bp_tracking.evaluation.metrics import CHI_SQUARE_95, by_target, ellipse, offsets
from bp_tracking.models.truth import Trajectory, TruePosition, trajectories
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows = dict[str, NDArray[np.float64]]


def draw(
    site: Site, estimates: Iterable[Estimate], truth: Iterable[TruePosition], path: Path
) -> None:
    """Write a picture of the tracks on the site and, if there is truth, of their errors."""
    tracks, paths = by_target(estimates), trajectories(truth)
    with saved_figure(path) as figure:
        scored = any(target in paths for target in tracks)
        axes = figure.subplots(1 + scored, squeeze=False)[:, 0]
        _draw_site(axes[0], site)
        draw_tracks(axes[0], tracks, paths)
        width, height = axes[0].dataLim.size
        heights = [float(np.clip(9 * height / max(width, 1e-9), 2.5, 7)), 1.6][: len(axes)]
        if scored:
            _draw_errors(axes[1], tracks, paths)
            axes[0].get_gridspec().set_height_ratios(heights)
        figure.set_size_inches(10, sum(heights) + 1.2)


def _draw_site(axes: "Axes", site: Site) -> None:
    for x0, y0, x1, y1 in site.floor_plan.racks:
        axes.fill([x0, x1, x1, x0], [y0, y0, y1, y1], color="0.88", linewidth=0)
    if grid := site.floor_plan.grid:
        from matplotlib.collections import PolyCollection

        centres, side = grid.squares(most=30_000)
        squares = centres[:, None] + side / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        axes.add_collection(PolyCollection(list(squares), color="0.55", linewidth=0.2))
    for wall in site.floor_plan.walls:
        axes.plot(*np.transpose(wall), color="0.35", linewidth=1.5)
    for place in site.places():
        corners = place.corners()
        axes.fill(*corners.T, fill=False, color="0.55", linestyle=":")
        axes.annotate(place.id, corners.mean(axis=0), size=8, color="0.45", ha="center")
    places = {sensor.id: (sensor.x, sensor.y) for sensor in site.sensors if sensor.is_known}
    gap, pairs = (np.nan, np.nan), [pair for pair in site.links() if places.keys() >= set(pair)]
    if links := [point for a, b in pairs for point in (places[a], places[b], gap)]:
        axes.plot(*np.transpose(links), color="0.7", linewidth=0.6, label="radio link")
    axes.plot(*np.transpose(list(places.values())), "^", color="0.2", markersize=6, label="sensor")
    label_points(axes, places)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def draw_tracks(axes: "Axes", tracks: Rows, paths: dict[str, Trajectory]) -> None:
    """Draw each track with some of its 95% ellipses, and the true paths as dashed lines."""
    for index, path in enumerate(paths.values()):
        label = None if index else "truth"
        axes.plot(*path.points[:, :2].T, "--", color="black", linewidth=0.8, zorder=4, label=label)
    for index, (target, rows) in enumerate(tracks.items()):
        colour = COLOURS[index % len(COLOURS)]
        # A leading underscore would hide a legend entry.
        label = f" {target}" if index < len(COLOURS) else None
        axes.plot(*rows[:, 1:3].T, color=colour, linewidth=1.4, zorder=3, label=label)
        for row in rows[:: -max(1, len(rows) // 15)]:
            if np.isfinite(row).all():
                axes.fill(*(row[1:3] + ellipse(*row[3:])).T, color=colour, alpha=0.25, linewidth=0)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False)


def _draw_errors(axes: "Axes", tracks: Rows, paths: dict[str, Trajectory]) -> None:
    start = min(rows[0, 0] for rows in tracks.values())
    errors = []
    for index, (target, rows) in enumerate(tracks.items()):
        if target in paths:
            colour, elapsed = COLOURS[index % len(COLOURS)], rows[:, 0] - start
            errors.append(np.hypot(*offsets(rows, paths[target]).T))
            var_x, cov_xy, var_y = rows[:, 3:].T
            widest = (var_x + var_y) / 2 + np.hypot((var_x - var_y) / 2, cov_xy)
            bound = np.sqrt(CHI_SQUARE_95 * widest)
            axes.fill_between(elapsed, bound, color=colour, alpha=0.15, linewidth=0)
            axes.plot(elapsed, errors[-1], color=colour, linewidth=1)
    pooled = np.concatenate(errors)
    if len(pooled := pooled[np.isfinite(pooled)]):
        rmse = np.sqrt(np.mean(pooled**2))
        axes.set_title(f"RMSE {rmse:.2f} m; shaded, the 95% ellipse's reach", size=10, loc="left")
        axes.set_ylim(0, 2 * max(np.percentile(pooled, 98), 1e-3))
    axes.set(xlabel="time (s)", ylabel="error (m)")
