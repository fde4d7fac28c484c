"""Watches a simulated network from inside, and records every breach of the protocol's promises."""

import gc
import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from types import BuiltinFunctionType, FunctionType, ModuleType
from unittest.mock import patch

import numpy as np

from bp_tracking.tracking import Tracker
from bp_tracking.tracking.filter.observer import Observer


class Audit:
    def __init__(self) -> None:
        self.breaches: list[str] = []
        self.totals_checked = 0
        # What each sensor computed on each set of particles; twice, if it restarted in the slot.
        self._vectors: dict[tuple, list[np.ndarray]] = defaultdict(list)
        self._slot_of_reading: dict[tuple, int] = {}
        self._last_stamp: dict[Tracker, float] = {}

    @contextmanager
    def watching(self, *, exact: bool) -> Iterator["Audit"]:
        """With `exact`, each total must be the sum of its contributors' vectors, each once."""
        evidence, conclude = Observer.evidence, Tracker._conclude

        def watched_evidence(observer, slot, tracks):
            found = evidence(observer, slot, tracks)
            self._note_evidence(observer.readings, slot, tracks, found)
            return found

        def watched_conclude(tracker, total, now):
            if exact:
                self._check_total(tracker, total)
            report = conclude(tracker, total, now)
            self._check_report(tracker, report)
            return report

        with (
            patch.object(Observer, "evidence", watched_evidence),
            patch.object(Tracker, "_conclude", watched_conclude),
        ):
            yield self

    def _note_evidence(self, readings, slot, tracks, found) -> None:
        for reading in readings:
            if self._slot_of_reading.setdefault(reading, slot) != slot:
                self.breaches.append(f"{reading} was used in two slots")
        for target, own in found.items():
            if own.log_likelihood is not None:
                (sensor,) = own.contributors
                key = (sensor, slot, target, tracks[target].states.tobytes())
                self._vectors[key].append(own.log_likelihood)

    def _check_total(self, tracker, total) -> None:
        for target, found in total.evidence.items():
            if found.log_likelihood is None:
                continue
            place = f"{tracker.name}, slot {tracker.slot}, {target}"
            particles = tracker.tracks[target].states.tobytes() if target in tracker.tracks else b""
            parts = [self._vectors[s, tracker.slot, target, particles] for s in found.contributors]
            self.totals_checked += 1
            if not all(parts):
                self.breaches.append(f"{place}: weights of other particles were added")
            elif not any(
                np.array_equal(sum(choice), found.log_likelihood)
                for choice in itertools.product(*parts)
            ):
                self.breaches.append(f"{place}: the total is not each contributor once")

    def _check_report(self, tracker, report) -> None:
        if report.time <= self._last_stamp.get(tracker, -math.inf):
            self.breaches.append(f"{tracker.name}: the stamp {report.time} did not increase")
        self._last_stamp[tracker] = report.time
        if not all(math.isfinite(value) for estimate in report.estimates for value in estimate[2:]):
            self.breaches.append(f"{tracker.name}: an estimate at {report.time} is not finite")


def deep_size(root: object) -> int:
    """The bytes that an object keeps alive."""
    seen, unvisited, size = set(), [root], 0
    while unvisited:
        item = unvisited.pop()
        if id(item) in seen or isinstance(
            item, type | ModuleType | FunctionType | BuiltinFunctionType
        ):
            continue
        seen.add(id(item))
        size += sys.getsizeof(item)
        unvisited += gc.get_referents(item)
    return size
