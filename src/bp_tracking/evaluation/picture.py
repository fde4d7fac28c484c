"""One picture of a run: the site and the tracks, and below it the error over time."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bp_tracking.evaluation.figures import COLOURS, label_points, saved_figure
from bp_tracking.evaluation.metrics import by_target, ellipse, offsets, reach_of
from bp_tracking.models.truth import Trajectory, TruePosition, trajectories
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows = dict[str, NDArray[np.float64]]
_DEVIATIONS_95 = 1.96


def draw(
    site: Site, estimates: Iterable[Estimate], truth: Iterable[TruePosition], path: Path
) -> None:
    """Write a picture of the tracks on the site, their heights, and their errors if known."""
    tracks, paths = by_target(estimates, heights=True), trajectories(truth)
    has_heights = site.tracking.dimensions == 3 and not tracks and bool(paths)
    has_heights |= any(np.isfinite(rows[:, 6]).any() for rows in tracks.values())
    panels = [_draw_heights] * has_heights + [_draw_errors] * any(name in paths for name in tracks)
    with saved_figure(path) as figure:
        plan, *below = figure.subplots(1 + len(panels), squeeze=False)[:, 0]
        draw_site(plan, site)
        draw_tracks(plan, {name: rows[:, :6] for name, rows in tracks.items()}, paths)
        width, height = plan.dataLim.size
        heights = [float(np.clip(9 * height / max(width, 1e-9), 2.5, 7)), *[1.6] * len(panels)]
        for axes, draw_panel in zip(below, panels, strict=True):
            draw_panel(axes, tracks, paths)
        plan.get_gridspec().set_height_ratios(heights)
        figure.set_size_inches(10, sum(heights) + 1.2 + 0.5 * has_heights)


def draw_site(axes: "Axes", site: Site) -> None:
    """Draw the floor plan, the zones, the sensors and their links."""
    for x0, y0, x1, y1 in site.floor_plan.racks:
        axes.fill([x0, x1, x1, x0], [y0, y0, y1, y1], color="0.88", linewidth=0)
    if grid := site.floor_plan.grid:
        from matplotlib.collections import PolyCollection

        centres, side = grid.squares(most=30_000)
        squares = centres[:, None] + side / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        axes.add_collection(PolyCollection(list(squares), color="0.55", linewidth=0.2))
    for wall in site.floor_plan.walls:
        axes.plot(*np.transpose(wall), color="0.35", linewidth=1.5)
    stacks = defaultdict(list)  # zones above each other share an outline
    for place in sorted(site.places(), key=lambda place: -place.bounds[0]):
        stacks[tuple(map(tuple, place.corners()))].append(place.id)
    for corners, names in stacks.items():
        axes.fill(*np.transpose(corners), fill=False, color="0.55", linestyle=":")
        middle = np.mean(corners, axis=0)
        axes.annotate("\n".join(names), middle, size=8, color="0.45", ha="center")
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
    ellipses = min(15, 1 + 300 // max(len(tracks), 1))  # of a track; a crowd's would take a minute
    for index, (target, rows) in enumerate(tracks.items()):
        colour = COLOURS[index % len(COLOURS)]
        # A leading underscore would hide a legend entry.
        label = f" {target}" if index < len(COLOURS) else None
        axes.plot(*rows[:, 1:3].T, color=colour, linewidth=1.4, zorder=3, label=label)
        for row in rows[:: -max(1, len(rows) // ellipses)]:
            if np.isfinite(row).all():
                axes.fill(*(row[1:3] + ellipse(*row[3:])).T, color=colour, alpha=0.25, linewidth=0)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False)


def _draw_heights(axes: "Axes", tracks: Rows, paths: dict[str, Trajectory]) -> None:
    starts = [rows[0, 0] for rows in tracks.values()] or [path.times[0] for path in paths.values()]
    start = min(starts)
    for path in paths.values():
        axes.plot(
            path.times - start, path.points[:, 2], "--", color="black", linewidth=0.8, zorder=4
        )
    for index, rows in enumerate(tracks.values()):
        axes.plot(
            rows[:, 0] - start, rows[:, 6], color=COLOURS[index % len(COLOURS)], linewidth=1.2
        )
    axes.margins(y=0.2)
    axes.set_ylim(axes.get_ylim())  # a new track's wide band would set the scale
    for index, rows in enumerate(tracks.values()):
        z, reach = rows[:, 6], _DEVIATIONS_95 * np.sqrt(rows[:, 7].clip(min=0))
        colour = COLOURS[index % len(COLOURS)]
        axes.fill_between(rows[:, 0] - start, z - reach, z + reach, color=colour, alpha=0.2, lw=0)
    axes.set_title("Height; shaded, the 95% interval" if tracks else "Height", size=10, loc="left")
    axes.set(xlabel="time (s)", ylabel="z (m)")


def _draw_errors(axes: "Axes", tracks: Rows, paths: dict[str, Trajectory]) -> None:
    start = min(rows[0, 0] for rows in tracks.values())
    scored = {name: rows for name, rows in tracks.items() if name in paths}
    is_3d = any(
        np.isfinite(offsets(rows, paths[name])[:, 2]).any() for name, rows in scored.items()
    )
    errors = []
    for index, (target, whole) in enumerate(tracks.items()):
        if target in scored:
            rows = whole if is_3d else whole[:, :6]
            colour, elapsed = COLOURS[index % len(COLOURS)], rows[:, 0] - start
            errors.append(np.linalg.norm(offsets(rows, paths[target]), axis=1))
            axes.fill_between(elapsed, reach_of(rows), color=colour, alpha=0.15, linewidth=0)
            axes.plot(elapsed, errors[-1], color=colour, linewidth=1)
    pooled = np.concatenate(errors)
    if len(pooled := pooled[np.isfinite(pooled)]):
        rmse = np.sqrt(np.mean(pooled**2))
        where, shape = (" in 3D", "ellipsoid") if is_3d else ("", "ellipse")
        title = f"RMSE {rmse:.2f} m{where}; shaded, the 95% {shape}'s reach"
        axes.set_title(title, size=10, loc="left")
        axes.set_ylim(0, 2 * max(np.percentile(pooled, 98), 1e-3))
    axes.set(xlabel="time (s)", ylabel="error (m)")
