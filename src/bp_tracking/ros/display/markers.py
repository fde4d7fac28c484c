"""The site and its tracks as RViz markers."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from bp_tracking.evaluation.metrics import ellipse
from bp_tracking.ros.display.overview import Overview
from bp_tracking.ros.display.survey_view import SurveyView
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate
from bp_tracking.tracking.filter.estimate import CONFIRMED
from bp_tracking.tracking.filter.particles import ParticleSet

Colour = tuple[float, float, float, float]

_GREY, _FAINT, _WHITE = (0.7, 0.7, 0.7, 1.0), (0.6, 0.6, 0.6, 0.35), (1.0, 1.0, 1.0, 0.9)
_GREEN, _RED = (0.2, 0.8, 0.5, 1.0), (0.95, 0.2, 0.2, 1.0)
_YELLOW, _BLUE = (1.0, 0.85, 0.3, 0.8), (0.55, 0.65, 1.0, 0.9)
_TARGET_COLOURS = (
    (0.35, 0.7, 1.0, 1.0),
    (1.0, 0.6, 0.1, 1.0),
    (0.9, 0.5, 0.8, 1.0),
    (0.95, 0.9, 0.25, 1.0),
)
_SHOWN_PARTICLES = 150
_FRAMES_PER_BACKGROUND = 10  # repeated, so that a late RViz or a bag started midway gets it


class MarkerPainter:
    """Draws one frame after another, and remembers which markers it has to delete."""

    def __init__(self, site: Site, survey: SurveyView) -> None:
        self._site, self._survey = site, survey
        self._places = {
            sensor.id: (sensor.x, sensor.y) for sensor in site.sensors if sensor.is_known
        }
        self._links = site.links()
        # Sizes grow with the site, so that a tunnel seen whole is still legible.
        self._unit = max(float(np.ptp(list(self._places.values()), axis=0).max()), 5.0) / 100
        self.occupied: set[str] = set()
        self._frames = 0
        self._shown: set[tuple[str, int]] = set()

    def paint(self, overview: Overview, particles: Mapping[str, ParticleSet]) -> MarkerArray:
        """Return the markers of the next frame."""
        markers = self._beliefs() + self._network(overview) + self._zones()
        for index, (target, trail) in enumerate(overview.trails.items()):
            colour = _TARGET_COLOURS[index % len(_TARGET_COLOURS)]
            markers += self._track(list(trail), particles.get(target), colour)
        for target, truth in overview.truth.items():
            path = [(position.x, position.y) for position in truth]
            markers.append(self._shape("truth", Marker.LINE_STRIP, path, _WHITE, 0.1, target, 0.06))

        # RViz warns of a marker without points, and ignores a deletion without a frame.
        markers = [m for m in markers if m.text or len(m.points) > (m.type == Marker.LINE_STRIP)]
        shown = {(marker.ns, marker.id) for marker in markers}
        for namespace, number in self._shown - shown:
            markers.append(Marker(ns=namespace, id=number, action=Marker.DELETE))
            markers[-1].header.frame_id = self._site.frame
        self._shown = shown
        if self._frames % _FRAMES_PER_BACKGROUND == 0:
            markers += self._background()
        self._frames += 1
        return MarkerArray(markers=markers)

    def _background(self) -> list[Marker]:
        markers = [self._label("names", name, at, _GREY) for name, at in self._places.items()]
        if len(walls := self._site.floor_plan.segments().reshape(-1, 2)):
            markers.append(self._shape("walls", Marker.LINE_LIST, walls, _GREY, 0.25))
        return markers + self._map

    @cached_property
    def _map(self) -> list[Marker]:
        if (grid := self._site.floor_plan.grid) is None:
            return []
        centres, side = grid.squares(most=8000)
        return [self._shape("map", Marker.CUBE_LIST, centres, _GREY, side / self._unit)]

    def _zones(self) -> list[Marker]:
        markers = []
        for place in self._site.places():
            corners, colour = place.corners(), _YELLOW if place.id in self.occupied else _BLUE
            outline, (x, y) = [*corners, corners[0]], corners.mean(axis=0).tolist()
            markers.append(self._shape("zones", Marker.LINE_STRIP, outline, colour, 0.2, place.id))
            markers.append(self._label("zone names", place.id, (x, y), colour))
        return markers

    def _beliefs(self) -> list[Marker]:
        """Radios that locate themselves are drawn where they believe they are."""
        placed = {name: p for name, p in self._survey.positions.items() if p.std >= 0}
        at = {name: (p.x, p.y) for name, p in placed.items()}
        if self._site.survey.robots:
            pairs = [(a, b) for a in at for b in self._survey.linked[a] if b in at]
            ends = [at[end] for pair in pairs for end in pair]
            return [self._shape("ranging", Marker.LINE_LIST, ends, _FAINT, 0.1)]
        self._places |= at
        outlines = {n: at[n] + ellipse(*p[3:6], points=25) for n, p in placed.items() if p.std}
        return [
            self._shape("beliefs", Marker.LINE_STRIP, outline, _YELLOW, 0.12, name, 0.1)
            for name, outline in outlines.items()
        ]

    def _network(self, overview: Overview) -> list[Marker]:
        places, alive = self._places, overview.alive()
        is_central = self._site.tracking.is_central or self._site.survey.robots
        up = [at for name, at in places.items() if is_central or name in alive]
        down = [at for name, at in places.items() if not is_central and name not in alive]
        working = [(a, b) for a, b in self._links if a in alive and b in alive[a].neighbours]
        tree = [(name, r.parent) for name, r in alive.items() if r.parent]
        links, branches = (
            [places[end] for pair in pairs if places.keys() >= set(pair) for end in pair]
            for pairs in (working, tree)
        )
        return [
            self._shape("sensors", Marker.CUBE_LIST, up, _GREEN, 1.0),
            self._shape("dead sensors", Marker.CUBE_LIST, down, _RED, 1.3),
            self._shape("links", Marker.LINE_LIST, links, _FAINT, 0.1),
            self._shape("tree", Marker.LINE_LIST, branches, _GREEN, 0.2, height=0.02),
        ]

    def _track(
        self, trail: Sequence[Estimate], particles: ParticleSet | None, colour: Colour
    ) -> list[Marker]:
        estimate = trail[-1]
        target, at = estimate.target, (estimate.x, estimate.y)
        outline = at + ellipse(estimate.var_x, estimate.cov_xy, estimate.var_y, points=25)
        path = [(earlier.x, earlier.y) for earlier in trail]
        label = self._label("targets", target, at, colour)
        if estimate.status != CONFIRMED:
            label.text, colour = f"{target} ({estimate.status})", (*colour[:3], 0.4)
        markers = [
            self._shape("estimate", Marker.SPHERE_LIST, [at], colour, 0.6, target, 0.1),
            self._shape("ellipse", Marker.LINE_STRIP, outline, colour, 0.12, target, 0.1),
            self._shape("trail", Marker.LINE_STRIP, path, colour, 0.25, target, 0.04),
            label,
        ]
        if particles:
            states = particles.states[:, :: -(-particles.states.shape[1] // _SHOWN_PARTICLES)]
            # They are predicted one slot ahead; drawn there, they would lead the estimate.
            cloud = (states[:2] - self._site.tracking.period * states[2:4]).T + particles.origin
            faded = (*colour[:3], 0.5)
            markers.append(
                self._shape("particles", Marker.POINTS, cloud, faded, 0.15, target, 0.08)
            )
        return markers

    def _shape(
        self,
        namespace: str,
        kind: int,
        points: Iterable[Sequence[float]],
        colour: Colour,
        size: float,
        key: str = "",
        height: float = 0.0,
    ) -> Marker:
        size *= self._unit
        is_line = kind in (Marker.LINE_STRIP, Marker.LINE_LIST)
        marker = Marker(
            ns=namespace,
            id=zlib.crc32(key.encode()) >> 1,
            type=kind,
            color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=colour[3]),
            scale=Vector3(x=size, y=0.0 if is_line else size, z=0.0 if is_line else size),
            points=[Point(x=float(x), y=float(y), z=height) for x, y in points],
        )
        marker.header.frame_id = self._site.frame
        return marker

    def _label(self, namespace: str, text: str, at: tuple[float, float], colour: Colour) -> Marker:
        marker = self._shape(namespace, Marker.TEXT_VIEW_FACING, [], colour, 2.0, text)
        marker.text, marker.scale.x, marker.scale.y = text, 0.0, 0.0
        above = 3.5 if namespace == "targets" else 1.8  # clear of the ellipse
        marker.pose.position = Point(x=at[0], y=at[1] + above * self._unit, z=0.2)
        return marker
