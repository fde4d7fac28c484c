"""Turns a snapshot into layers of shapes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bp_tracking.localization.network import Position
from bp_tracking.models import Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.scene import palette
from bp_tracking.scene.geometry import ellipses, gaze, principal_axes, quaternions
from bp_tracking.scene.shapes import Array, Colour, Dots, Labels, Layers, Lines, Solids
from bp_tracking.scene.snapshot import Condition, Pairs, Snapshot, Timed
from bp_tracking.scene.stage import Stage
from bp_tracking.tracking import Estimate
from bp_tracking.tracking.filter.estimate import CONFIRMED

# The cost of a frame is bounded by sharing these out among the targets.
_TRAIL_SEGMENTS, _ELLIPSE_SEGMENTS, _PARTICLES = 1600, 2400, 2400
_MOST_PARTICLES_EACH = 200
_CROWD = 30  # targets, beyond which only the last part of each trail is drawn
_REMEMBERED_COLOURS = 10_000
_ANGLES = {"bearing", "elevation"}
_CROSS = np.array([[(-1, -1, 0), (1, 1, 0)], [(-1, 1, 0), (1, -1, 0)]])


class Painter:
    """Paints one frame after another. A layer that cannot have changed is the same object again."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self._site, self._unit = stage, stage.site, stage.unit
        self._colours: dict[str, Colour] = {}
        self._zones = lru_cache(maxsize=1)(stage.zones)
        self._placed: list[Placement] = []
        self._mountings: Layers = {}
        self.sensor_points: dict[str, Array] = {}  # as last painted
        self.target_points: dict[str, Array] = {}
        for target in self._site.target_ids():
            self.colour_of(target)

    def colour_of(self, target: str) -> Colour:
        """Return a target's colour, which it keeps while others come and go."""
        if len(self._colours) > _REMEMBERED_COLOURS:
            self._colours.clear()
        unused = palette.TARGETS[len(self._colours) % len(palette.TARGETS)]
        return self._colours.setdefault(target, unused)

    def paint(self, snapshot: Snapshot) -> Layers:
        """Return every layer, also those that are empty now."""
        return {
            **self.stage.floor_plan,
            **self._zones(frozenset(snapshot.occupied)),
            **self._sensors(snapshot),
            **self._network(snapshot),
            **self._survey(snapshot),
            **self._estimates(snapshot),
            **self._trails(snapshot),
            **self._particles(snapshot),
        }

    def _sensors(self, snapshot: Snapshot) -> Layers:
        placed = [sensor for sensor in snapshot.placements(self._site) if sensor.is_known]
        if len(placed) != len(self._placed) or any(map(_has_moved, placed, self._placed)):
            self._placed, self._mountings = placed, self._mount(placed)
        points, size = self.sensor_points, 1.2 * self._unit
        states = {name: snapshot.conditions.get(name, Condition.AWAITED) for name in points}
        up = [name for name, state in states.items() if state != Condition.SILENT]
        down = np.reshape([points[n] for n, s in states.items() if s == Condition.SILENT], (-1, 3))
        colours = [palette.CONDITIONS[states[name]] for name in up]
        crosses = down[:, None, None] + size * (_CROSS + np.array([0, 0, 0.6]))
        return {
            **self._mountings,
            "sensors": Solids.at([points[name] for name in up], colours, size),
            "dead sensors": Solids.at(down, palette.GREY, size),
            "crosses": Lines.between(crosses, palette.RED, 0.35),
        }

    def _mount(self, sensors: Sequence[Placement]) -> Layers:
        """Place the sensors. One with no height is level with the targets."""
        level, model = self.stage.height_of(""), self._site.model
        points = {s.id: np.array([s.x, s.y, level if s.z is None else s.z]) for s in sensors}
        self.sensor_points = points
        gazes = [
            (gaze(sensor, points[sensor.id], 3.5 * self._unit), palette.WALL)
            for sensor in sensors
            if any((sensor.yaw, sensor.pitch, sensor.roll))
            or _ANGLES & {*model.measurements, *model.sensors.get(sensor.id, ())}
        ]
        return {
            "names": Labels.at(list(points.values()), palette.GREY, points),
            "directions": Lines.along(gazes, 0.1),
            "sensor heights": self._plumb_lines(
                list(points.values()), [palette.LINK] * len(points)
            ),
        }

    def _network(self, snapshot: Snapshot) -> Layers:
        branches = {frozenset(pair) for pair in snapshot.tree}
        others = [pair for pair in snapshot.links if frozenset(pair) not in branches]
        return {
            "links": _joining(self.sensor_points, others, palette.LINK, 0.1),
            "tree": _joining(self.sensor_points, snapshot.tree, palette.GREEN, 0.25),
        }

    def _survey(self, snapshot: Snapshot) -> Layers:
        """A fleet's robots are drawn as targets, so only sensors get an outline here."""
        placed = {name: found for name, found in snapshot.surveyed.items() if found.std >= 0}
        points = {n: np.array([*p.point, self.stage.height_of(n)][:3]) for n, p in placed.items()}
        points |= self.sensor_points
        unsure = [p for name, p in placed.items() if p.std and name in self.sensor_points]
        centres = np.reshape([points[p.id] for p in unsure], (-1, 3))
        outlines, volumes = self._regions(unsure, centres, [palette.AMBER] * len(unsure))
        return {
            "beliefs": outlines,
            "belief ellipsoids": volumes,
            "ranging": _joining(points, snapshot.ranging, palette.LINK, 0.1),
        }

    def _estimates(self, snapshot: Snapshot) -> Layers:
        latest = [trail[-1] for trail in snapshot.trails.values()]
        points = np.reshape([self._point(estimate) for estimate in latest], (-1, 3))
        self.target_points = dict(zip(snapshot.trails, points, strict=True))
        colours = [
            palette.faded(self.colour_of(e.target), 1 if e.status == CONFIRMED else 0.45)
            for e in latest
        ]
        texts = (e.target + f" ({e.status})" * (e.status != CONFIRMED) for e in latest)
        aloft = [index for index, estimate in enumerate(latest) if estimate.vertical]
        outlines, volumes = self._regions(latest, points, colours)
        return {
            "estimate": Solids.at(points, colours, 0.7 * self._unit, is_round=True),
            "targets": Labels.at(points, colours, texts),
            "heights": self._plumb_lines(points[aloft], [colours[index] for index in aloft]),
            "ellipse": outlines,
            "ellipsoid": volumes,
        }

    def _regions(
        self, beliefs: Sequence[Estimate | Position], points: Array, colours: Sequence[Colour]
    ) -> tuple[Lines, Solids]:
        """Draw each 95% region. An ellipsoid has the ellipse of its x and y on the floor below."""
        spreads = np.full((len(beliefs), 3, 3), np.nan)  # another tracker's file may have none
        for spread, belief in zip(spreads, beliefs, strict=True):
            axes = 3 if belief.vertical else 2
            spread[:axes, :axes] = belief.covariance
        flat, solid = (np.isfinite(spreads[:, :n, :n]).all(axis=(1, 2)) for n in (2, 3))
        centres, paints = points.copy(), np.reshape(colours, (-1, 4))
        centres[solid, 2] = self.stage.floor + 0.2 * self._unit
        sides = int(np.clip(_ELLIPSE_SEGMENTS // max(len(beliefs), 1), 12, 36))
        outlines = zip(ellipses(centres[flat], spreads[flat], sides), paints[flat], strict=True)
        radii, rotations = principal_axes(spreads[solid])
        glass, turns = paints[solid] * (1, 1, 1, 0.3), quaternions(rotations)
        volumes = Solids.at(points[solid], glass, 2 * radii, turns, is_round=True)
        return Lines.along(outlines, 0.15), volumes

    def _trails(self, snapshot: Snapshot) -> Layers:
        """A trail is faint where its track was not confirmed. The truth ends in a small cross."""
        trails, opacities = [], []
        for target, whole in snapshot.trails.items():
            trail = self._thinned(whole, len(snapshot.trails))
            trails.append((np.array(list(map(self._point, trail))), self.colour_of(target)))
            opacities += [
                0.7 if a.status == b.status == CONFIRMED else 0.2 for a, b in pairwise(trail)
            ]
        lines = Lines.along(trails, 0.3 if len(trails) <= _CROWD else 0.15)
        colours = np.column_stack([lines.colours[:, :3], opacities])
        truth, below = [], (0, 0, 0.1 * self._unit * (self._site.tracking.dimensions == 2))
        for positions in snapshot.truth.values():
            points = map(self._point, self._thinned(positions, len(snapshot.truth)))
            truth.append(np.array(list(points)) - below)  # so that it hides no trail
            if len(snapshot.truth) <= _CROWD:
                truth += list(truth[-1][0] + 0.4 * self._unit * _CROSS)
        return {
            "trail": replace(lines, colours=colours),
            "truth": Lines.along(((path, palette.TRUTH) for path in truth), 0.1),
        }

    def _thinned(self, trail: Sequence[Timed], targets: int) -> list[Timed]:
        """Return some entries, newest first. The next frame has the same, so nothing wobbles."""
        entries = list(trail)
        if targets > _CROWD:
            entries = entries[-max(len(entries) // 3, 2) :]
        stride = -(-len(entries) // max(_TRAIL_SEGMENTS // targets, 4))
        newest = round(entries[-1].time / self._site.tracking.period)
        return entries[-1:] + entries[-1 - (newest % stride or stride) :: -stride]

    def _particles(self, snapshot: Snapshot) -> Layers:
        share = min(_PARTICLES // max(len(snapshot.particles), 1) + 1, _MOST_PARTICLES_EACH)
        points, colours = [np.empty((0, 3))], [np.empty((0, 4))]
        for target, cloud in snapshot.particles.items():
            some = cloud[:: -(-len(cloud) // share)]
            points.append(np.full((len(some), 3), self.stage.height_of(target)))
            points[-1][:, : some.shape[1]] = some
            colours.append(np.tile(palette.faded(self.colour_of(target), 0.6), (len(some), 1)))
        return {"particles": Dots(np.vstack(points), np.vstack(colours), 0.15 * self._unit)}

    def _point(self, entry: Estimate | TruePosition) -> tuple[float, float, float]:
        """In the plane, truth is drawn level with the estimates, to be compared with them."""
        if isinstance(entry, Estimate):
            height = entry.vertical.z if entry.vertical else None
        else:
            height = entry.z if self._site.tracking.dimensions == 3 else None
        return entry.x, entry.y, self.stage.height_of(entry.target) if height is None else height

    def _plumb_lines(self, points: Sequence[Array] | Array, colours: Sequence[Colour]) -> Lines:
        ends = [np.array([point, (*point[:2], self.stage.floor)]) for point in points]
        return Lines.between(ends, [palette.faded(colour, 0.6) for colour in colours], 0.1)


def _has_moved(now: Placement, before: Placement) -> bool:
    return (now.id, now.x, now.y, now.z) != (before.id, before.x, before.y, before.z)


def _joining(points: dict[str, Array], pairs: Pairs, colour: Colour, width: float) -> Lines:
    ends = [(points[a], points[b]) for a, b in pairs if a in points and b in points]
    return Lines.between(ends, colour, width)
