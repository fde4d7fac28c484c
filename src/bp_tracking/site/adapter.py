"""Reads observations out of any message object, live or from a bag, as an `Input` says."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from bp_tracking.files.notes import ImportNote, NoteKind, counted, listed
from bp_tracking.models import Observation
from bp_tracking.models.measurement import MEASUREMENT_MODELS, separated
from bp_tracking.models.observation import join_kind
from bp_tracking.schema import check_identifier, spelling_key
from bp_tracking.site.entries import Entry, EntryReader
from bp_tracking.site.frames import RigidTransform, TransformTree, Vector
from bp_tracking.site.identities import DriverIds
from bp_tracking.site.inputs import Input
from bp_tracking.site.placing import FramePlacer
from bp_tracking.site.schema import Site

_MAX_UNKNOWN = 100  # ids of sensors that are remembered
_REMEMBERED_IDS = 10_000
_MAX_ADDRESSES = 100_000
_ADDRESS_DIGITS = 10  # a MAC address has twelve, less its leading zeros


class LinkReading(Observation):
    """A reading of another sensor, or of a robot of a fleet, and not of a target."""

    __slots__ = ()


class SharedKnowledge:
    """What the adapters of one site learn together: the tf tree, and which ids are tags."""

    def __init__(self, site: Site, frames: TransformTree | None = None) -> None:
        self.frames = frames or TransformTree()
        # No sensor reads itself, so a target with the id of its own sensor is a tag.
        self.tags = {each.target for each in site.inputs if each.target == each.sensor}
        self._addresses: dict[str, str] = {}

    def address(self, target: str) -> str:
        """Give a long address, such as a MAC, the spelling in which it was first seen."""
        check_identifier(target)
        key = spelling_key(target) if len(target) >= _ADDRESS_DIGITS else ""
        if len(key) < _ADDRESS_DIGITS or key.strip("0123456789abcdef"):
            return target
        if len(self._addresses) < _MAX_ADDRESSES:
            self._addresses.setdefault(key, target)
        return self._addresses.get(key, target)


class Adapter:
    """Turns the messages of one input into readings, and counts what it leaves out."""

    def __init__(self, source: Input, site: Site, shared: SharedKnowledge | None = None) -> None:
        self.source = source
        self.shared = shared or SharedKnowledge(site)
        self.unknown = Counter[str]()  # readings, by the id of a sensor that the site lacks
        self._linked: set[str] = set()  # the sensors that were taken as targets of links on a guess
        self._site, self._reader = site, EntryReader(source.layouts())
        self.counts = self._reader.counts
        self._radios = {*(sensor.id for sensor in site.sensors), *site.survey.robots}
        self._sensors = DriverIds(self._radios, source.sensors)
        self._targets = DriverIds(site.target_ids(), source.targets)
        # A field such as `tagId` says what it holds, unless a survey has the anchors act as tags.
        is_tag_field = re.search("tag|hedge", source.target_field or "", re.IGNORECASE)
        self._names_tags = bool(is_tag_field) and not (source.target or site.is_surveyed())
        self._target_of = lru_cache(_REMEMBERED_IDS)(self._target)
        self._sensor_of = lru_cache(_REMEMBERED_IDS)(self._sensors.find)
        is_3d = site.tracking.dimensions == 3
        self._reads_heights = is_3d if source.heights is None else source.heights
        self._placer = FramePlacer(site, self.shared.frames, source)

    def readings(self, message: Any, arrival: float) -> list[Observation]:
        """Return a message's readings. Those of other sensors are `LinkReading`s.

        Raises ValueError if the message lacks a field, or its arrays differ in length.
        """
        named, reader = list[tuple[Entry, str, str, str, tuple[float, ...]]](), self._reader
        for entry in reader.read(message, arrival):
            if (sensor := self._sensor(entry.sensor)) is None:
                continue
            if reader.layout.kind == "position":
                for target, point, pose in self._placed(entry, sensor):
                    named.append((entry, sensor, target, "position", point))
                    if self._reads_heights and entry.height is not None:
                        named.append((entry, sensor, target, "height", pose.translation[2:]))
                continue
            target = self._target_of(entry.target)
            named += [(entry, sensor, target, *part) for part in self._parts(entry, sensor)]
            if target == sensor and entry.values[0] and entry.is_link is None:
                self.shared.tags.add(target)
        radios = self._radios
        return [
            (LinkReading if target in radios and self._is_link(entry, target) else Observation)(
                entry.time, sensor, target, kind, values
            )
            for entry, sensor, target, kind, values in named
        ]

    def poses(self, message: Any, arrival: float) -> list[tuple[float, str, Vector, float]]:
        """Return a message's true poses as time, target, point and yaw. Unknown parts are NaN."""
        poses = []
        for entry in self._reader.read(message, arrival):
            for target, (x, y), pose in self._placed(entry, entry.sensor):
                z = math.nan if entry.height is None else pose.translation[2]
                yaw = math.nan if entry.orientation is None else pose.yaw
                poses.append((entry.time, target, (x, y, z), yaw))
        return poses

    def notes(self, source: str = "") -> list[ImportNote]:
        """Say what has been left out or assumed so far."""
        counts, found = self.counts, list[tuple[NoteKind, str, int, tuple[str, ...]]]()
        if self.unknown:
            role = "sensors or references" if counts["unknown_reference"] else "sensors"
            text = f"left out the readings of unknown {role} {listed(self.unknown)}"
            found.append(("unknown_ids", text, self.unknown.total(), tuple(self.unknown)))
        if count := counts["invalid"]:
            text = f"left out {counted(count, 'value')} that the driver marks as no reading"
            found.append(("sentinel", text, count, ()))
        if count := counts["own_reference"]:
            text = f"left out {counted(count, 'difference')} of a sensor that is its own reference"
            # With one reference for a whole array, its own place is a mere filler.
            is_filler = "[]" in self._reader.layout.fields[0]
            found.append(("sentinel" if is_filler else "impossible", text, count, ()))
        if count := counts["unnamed"]:
            text = f"left out {counted(count, 'reading')} with an empty id; if all are of one "
            found.append(("missing", f"{text}target, name it with `target`", count, ()))
        if count := counts["by_class"]:
            text = f"named {counted(count, 'reading')} with an empty id after their class, which "
            found.append(("guessed", f"{text}is right only with one object of each", count, ()))
        if (linked := sorted(self._linked - self.shared.tags)) and not self._site.is_surveyed():
            text = (
                f"took target {listed(linked)} for the sensor of that id, and does not track it; "
            )
            found.append(("guessed", f"{text}set `links: false` for a tag, or else true", 0, ()))
        if pairs := {**self._sensors.respelled, **self._targets.respelled}:
            text = listed((f"{old!r} as {new!r}" for old, new in pairs.items()), most=5)
            found.append(("merged_ids", f"read {text}", 0, ()))
        found += [(kind, text, count, ()) for kind, text, count in self._placer.problems()]
        return [ImportNote(k, text, source, sensors=ids, count=n) for k, text, n, ids in found]

    def _sensor(self, theirs: str | int | None) -> str | None:
        if theirs is None:
            raise ValueError("this message names no sensor; say who reads, with `sensor`")
        name = self._sensor_of(theirs)
        if name is None and (len(self.unknown) < _MAX_UNKNOWN or str(theirs) in self.unknown):
            self.unknown[str(theirs)] += 1
        return name

    def _parts(self, entry: Entry, sensor: str) -> Iterator[tuple[str, tuple[float, ...]]]:
        """Yield the kind and values of each reading in an entry."""
        kind = self._reader.layout.kind
        if "+" not in kind and entry.reference is None:
            yield kind, entry.values
            return
        for *_, name, values in separated(Observation(0.0, sensor, "", kind, entry.values)):
            if not MEASUREMENT_MODELS[name].needs_reference:
                yield name, values
            elif (reference := self._sensor(entry.reference)) is None:
                self.counts["unknown_reference"] += 1
            elif reference == sensor:
                self.counts["own_reference"] += 1
            else:
                yield join_kind(name, reference), values

    def _placed(self, entry: Entry, sensor: Any) -> Iterator[tuple[str, Any, RigidTransform]]:
        """Yield a position's target, and its x and y and whole pose in the site's frame.

        One transform of /tf can give several, since targets can be mounted on one moving frame.
        """
        layout = self._reader.layout
        x, y = entry.values
        pose = RigidTransform(
            (x, y, entry.height or 0.0), entry.orientation or RigidTransform().rotation
        )
        mounted = self._placer.mounted_on(str(entry.target)) if layout.preset == "tf" else None
        for name, offset in [(entry.target, None)] if mounted is None else mounted:
            own = pose.then(offset) if offset else pose
            if placed := self._placer.place(own, entry.frame, entry.time, sensor):
                yield self._target(name), placed.translation[:2], placed

    def _target(self, theirs: str | int) -> str:
        if fixed := self.source.target:
            return self.source.targets.get(fixed, fixed)
        return self._targets.find(theirs) or self.shared.address(str(theirs))

    def _is_link(self, entry: Entry, target: str) -> bool:
        if target in self._site.survey.robots:
            return True
        stated = entry.is_link if self._reader.layout.links is None else self._reader.layout.links
        if stated is None and self._names_tags:
            return False
        if stated is None:
            self._linked.add(target)
        return target not in self.shared.tags if stated is None else stated
