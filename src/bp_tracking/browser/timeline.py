"""A recording and its estimates, as a snapshot and a commentary for any moment."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter

import numpy as np

from bp_tracking.browser.panel import Commentary, Notice
from bp_tracking.checking.findings import Finding
from bp_tracking.evaluation.events import Watcher
from bp_tracking.models.truth import Trajectory, TruePosition
from bp_tracking.recording import Recording
from bp_tracking.scene.residuals import WINDOW, summarise_readings
from bp_tracking.scene.snapshot import Condition, Snapshot, Timed
from bp_tracking.scene.stage import Stage
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate

_TRAIL = 15.0  # seconds
_FRAMED = (2, 98)  # percentiles of the positions that are in sight at first
_SAME_TIME = 1e-6
_TIME = attrgetter("time")


class Timeline:
    """Times are seconds since `start`. Nothing is shown before the time at which it was known."""

    def __init__(
        self,
        site: Site,
        recording: Recording,
        estimates: Iterable[Estimate],
        findings: Sequence[Finding],
    ) -> None:
        self.site, self._log = site, recording.observations
        self._estimates, self._truth = _by_target(estimates), _by_target(recording.truth)
        self._paths = {target: Trajectory(truth) for target, truth in self._truth.items()}
        self._lasts = {t: _lifetime(each, site) for t, each in self._estimates.items()}
        period = site.tracking.period
        self.start = recording.start
        self.duration = recording.end - recording.start + period
        self.notices = [Notice(str(finding), finding.is_fatal) for finding in findings]
        self._conditions = {sensor.id: Condition.WELL for sensor in site.sensors}
        for finding in sorted(findings, key=attrgetter("is_fatal")):
            grade = Condition.ERROR if finding.is_fatal else Condition.WARNING
            self._conditions |= dict.fromkeys(self._conditions.keys() & finding.sensors, grade)
        self._links, self._models = site.links(), site.model.for_sensors(site.sensors)
        self._readers = np.array([key.sensor for key in self._log.keys])
        self._stays = self._find_stays()
        tracks = (self._truth or self._estimates).values()
        points = [(each.x, each.y) for track in tracks for each in track[:: len(track) // 500 + 1]]
        self.stage = Stage(site, np.percentile(points, _FRAMED, axis=0) if points else ())

    def snapshot(self, elapsed: float) -> Snapshot:
        """Return the picture at one moment. A recording holds no tree and no particles."""
        now = self.start + elapsed
        trails = {
            target: trail
            for target, track in self._estimates.items()
            if (trail := _recent(track, now)) and now - trail[-1].time <= self._lasts[target]
        }
        truth = {}
        for target, track in self._truth.items():
            # The truth ends where the estimate does, so that the gap between them is the error.
            end = trails[target][-1].time if target in trails else now
            x, y, z = self._paths[target].at(end)[0].tolist()
            if math.isfinite(x):
                here = TruePosition(end, target, x, y, z if math.isfinite(z) else None)
                truth[target] = [*_recent(track, end - 2 * _SAME_TIME), here]
        occupied = {zone for zone, enter, leave in self._stays if enter <= now < leave}
        return Snapshot(
            self._conditions, self._links, trails=trails, truth=truth, occupied=occupied
        )

    def commentary(self, elapsed: float, snapshot: Snapshot, sensor: str | None) -> Commentary:
        """Return the panel's words, with a sensor's readings of the last few seconds."""
        now, log = self.start + elapsed, self._log
        facts = {
            "Time": f"{elapsed:.1f} of {self.duration:.1f} s",
            "Stamp": f"{now:.2f}",
            "Tags": f"{len(snapshot.trails)} of {len(self._estimates)} tracked",
        }
        if sensor is None:
            return Commentary(facts, self.notices)
        is_own = (self._readers == sensor)[log.channels]
        recent = log.subset(is_own & (log.times > now - WINDOW) & (log.times <= now))
        period = self.site.tracking.period
        readings = summarise_readings(recent, self._models[sensor], snapshot.trails, period)
        counts = {f"readings in {WINDOW:g} s": len(recent), "readings in all": is_own.sum()}
        return Commentary(facts, self.notices, readings, {k: f"{n:,}" for k, n in counts.items()})

    def _find_stays(self) -> list[tuple[str, float, float]]:
        """Return each stay of a target in a zone, with the times of entering and of leaving."""
        if not self.site.zones:
            return []
        slots, watcher = defaultdict(list), Watcher(self.site)
        for track in self._estimates.values():
            for estimate in track:
                slots[estimate.time].append(estimate)
        stays, since = [], {}
        for time in sorted(slots):
            for event in watcher.watch(time, slots[time])[1]:
                if event.event == "enter":
                    since[event.target, event.place] = time
                elif event.event == "leave":
                    stays.append((event.place, since.pop((event.target, event.place)), time))
        return stays + [(zone, time, math.inf) for (_, zone), time in since.items()]


def _by_target(entries: Iterable[Timed]) -> dict[str, list[Timed]]:
    """Sort by time, with one entry for each, though node_estimates.csv has one for each sensor."""
    tracks: dict[str, dict[float, Timed]] = defaultdict(dict)
    for entry in entries:
        tracks[entry.target].setdefault(entry.time, entry)
    return {target: sorted(tracks[target].values(), key=_TIME) for target in sorted(tracks)}


def _recent(track: list[Timed], now: float) -> list[Timed]:
    first, last = (
        bisect_right(track, time + _SAME_TIME, key=_TIME) for time in (now - _TRAIL, now)
    )
    return track[min(first, max(last - 1, 0)) : last]


def _lifetime(track: Sequence[Estimate], site: Site) -> float:
    """Return how long an estimate stands: a few of its tracker's steps, which may not be ours."""
    steps = np.diff([estimate.time for estimate in track])
    return 2.5 * (float(np.median(steps)) if len(steps) else site.tracking.period)
