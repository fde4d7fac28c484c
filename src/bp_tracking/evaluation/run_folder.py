"""The folder that a run leaves: a recording, the estimates, a summary and a picture."""

import json
import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bp_tracking.errors import InputError
from bp_tracking.evaluation.collation import Collator, best_estimates
from bp_tracking.evaluation.events import Event, Watcher
from bp_tracking.evaluation.metrics import evaluate
from bp_tracking.evaluation.picture import draw
from bp_tracking.files.notes import listed
from bp_tracking.files.table import TableWriter
from bp_tracking.files.text import replacing
from bp_tracking.localization.network import Position
from bp_tracking.models import Observation
from bp_tracking.models.measurement import MEASUREMENT_MODELS, separated
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import load_estimates, load_truth
from bp_tracking.recording.tables.estimates import estimate_columns, estimate_row
from bp_tracking.recording.tables.folder import ObservationColumns, write_sensors, write_site
from bp_tracking.recording.tables.network import save_positions, write_surveyed
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.tracking.filter.reading_buffer import is_usable

_IN_FLIGHT = 5  # slots that may be unreported at an interruption, with nobody to blame


class RunFolder:
    """Rows go to disk as they come, so a long run needs no more memory than a short one.

    With no `folder`, a temporary one is made and left for the user to look at. `timed` says
    that the run is in real time, so that latencies mean something.
    """

    def __init__(self, folder: Path | None, site: Site, *, timed: bool = False) -> None:
        folder = folder or Path(tempfile.mkdtemp(prefix="bp-tracking-"))
        self._folder = folder
        self._site = site
        self._files = ExitStack()
        self._collator = Collator(site.tracking, len(site.tracker_names()))
        self._columns = ObservationColumns(MEASUREMENT_MODELS)
        self._models = site.model.for_sensors(site.sensors)
        self._last_input = -float("inf")
        self._slots = self._skipped = 0
        self._last_tracked: int | None = None  # the last slot written, if it had a track
        self._reported = Counter[str]()
        self._trackless = set(site.tracker_names())
        self._disagreement = 0.0
        self._latencies = Counter[int]()  # milliseconds until a slot's last report
        self._timed = timed
        write_sensors(folder / "sensors.csv", site.sensors)
        write_site(site, folder)
        self._observations = self._table("observations.csv", self._columns.header)
        self._truth = self._table("truth.csv", list(TruePosition._fields))
        columns = partial(estimate_columns, dimensions=site.tracking.dimensions)
        self._row = partial(estimate_row, dimensions=site.tracking.dimensions)
        self._estimates = self._table("estimates.csv", columns())
        self._node_estimates = self._table("node_estimates.csv", columns("node"))
        self._watcher = Watcher(site)
        self._events = self._table("events.csv", list(Event._fields)) if site.places() else None

    def add_observation(self, reading: Observation) -> None:
        """Write a reading to observations.csv, unless the sensors would refuse it."""
        parts = [p for p in separated(reading) if is_usable(p, self._models[reading.sensor])]
        for row in self._columns.rows(parts):
            self._observations.write(row)
            self._last_input = max(self._last_input, reading.time)

    def add_truth(self, position: TruePosition) -> None:
        """Write a true position to truth.csv."""
        self._truth.write(position)
        self._last_input = max(self._last_input, position.time)

    def add_report(self, report: Report) -> None:
        """Take one sensor's report, and write the estimates of the slots that it completes."""
        # Slots after the last input are held back, since `close` may yet leave them out.
        for reports in self._collator.add(report, early_until=self._last_input):
            self._write_slot(reports)

    def close(
        self,
        counters: Counter[str],
        surveyed: Sequence[Position] = (),
        outcome: Mapping[str, Any] | None = None,
    ) -> str:
        """Finish the files and return the summary as text. `surveyed` are self-located sensors."""
        settings = self._site.tracking
        end = settings.end_of(settings.slot_of(max(self._last_input, -1e9)))
        slots = self._collator.release(end)
        # An interrupted run stops in the middle of a slot, which is not the sensors' failure.
        if len(slots) > 1 and len(slots[-1]) < len(slots[-2]):
            slots.pop()
        for reports in slots:
            self._write_slot(reports)
        if self._last_tracked is not None:
            unfinished = settings.slot_of(end) - self._last_tracked
            self._skipped += (
                unfinished if unfinished > _IN_FLIGHT + settings.slots_in(settings.grace) else 0
            )
        self._files.close()

        estimates, truth = load_estimates(self._folder / "estimates.csv"), load_truth(self._folder)
        summary, lines = self._summary(counters), self._describe()
        summary |= outcome or {}
        lines += [f"{heading:<25} {facts['text']}" for heading, facts in (outcome or {}).items()]
        if surveyed:
            summary["survey"] = self._keep_survey(surveyed)
            if rmse := summary["survey"]["rmse"]:
                lines.append(f"{'RMSE of the survey':<25} {rmse:.3f} m")
        with suppress(InputError):  # without truth there is no score
            score = replace(evaluate(estimates, truth), disagreement=self._disagreement)
            summary |= {key: v for key, v in asdict(score).items() if key != "mean_disagreement"}
            lines.append(score.describe())
        with replacing(self._folder / "summary.json") as draft:
            draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        draw(self._site, estimates, truth, self._folder / "track.png")
        return "\n".join([*lines, f"{'picture':<25} {self._folder / 'track.png'}"])

    def _keep_survey(self, positions: Sequence[Position]) -> dict[str, Any]:
        """Write sensors.csv as the sensors found it, and compare with the site file's."""
        axes = self._site.tracking.dimensions
        stated = {s.id: (s.x, s.y, s.z or 0.0)[:axes] for s in self._site.sensors if s.is_known}
        found = {position.id: position for position in positions}
        everybody = [found.get(sensor.id, Position(sensor.id)) for sensor in self._site.sensors]
        save_positions(
            everybody, self._folder / "sensors.csv", self._site.nodes(), tilts=self._site.sensors
        )
        write_surveyed(stated, self._folder)
        errors = [
            math.dist(p.point, stated[p.id][: len(p.point)])
            for p in everybody
            if p.id in stated and p.std > 0
        ]
        rmse = math.sqrt(np.mean(np.square(errors))) if errors else None
        return {"rmse": rmse, **Counter(position.status for position in everybody)}

    def _table(self, name: str, header: list[str]) -> TableWriter:
        # Line by line, so that a run which is killed leaves whole rows.
        stream = (self._folder / name).open("w", encoding="utf-8", newline="", buffering=1)
        return TableWriter(self._files.enter_context(stream), header)

    def _write_slot(self, reports: list[Report]) -> None:
        best, slot = best_estimates(reports), self._site.tracking.slot_of(reports[0].time)
        if self._last_tracked is not None:
            self._skipped += slot - self._last_tracked - 1
        self._last_tracked = slot if best else None
        if self._events:
            for event in self._watcher.watch(reports[0].time, best)[1]:
                self._events.write(event)
        if not best:
            return
        self._slots += 1
        if self._timed:
            self._latencies[round(1000 * max(report.latency for report in reports))] += 1
        for estimate in best:
            self._estimates.write(self._row(estimate))
        positions = defaultdict(set)
        for report in reports:
            self._reported[report.sensor] += 1
            if report.estimates:
                self._trackless.discard(report.sensor)
            for estimate in report.estimates:
                self._node_estimates.write(self._row(estimate, report.sensor))
                positions[estimate.target].add(estimate.position)
        for same in (list(same) for same in positions.values() if len(same) > 1):
            self._disagreement = max(self._disagreement, math.hypot(*np.ptp(same, axis=0)))

    def _summary(self, counters: Counter[str]) -> dict[str, Any]:
        summary = {
            "site": self._site.name,
            "settings": self._site.tracking.dict(),
            "slots": self._slots,
            "skipped_slots": self._skipped,
            "slots_reported": {name: self._reported[name] for name in self._site.tracker_names()},
            "disagreement": self._disagreement,
            "counters": dict(sorted((+counters).items())),
        }
        if latency := self._latency():
            summary["latency"] = dict(zip(("median", "p99", "max"), latency, strict=True))
        return summary

    def _latency(self) -> list[float]:
        values = list(self._latencies.elements())
        return (np.percentile(values, [50, 99, 100]) / 1000).tolist() if values else []

    def _describe(self) -> list[str]:
        names = self._site.tracker_names()
        complete = sum(self._reported[name] == self._slots + self._skipped for name in names)
        lines = [f"{'slots with a track':<25} {self._slots}"]
        if self._skipped:
            remedy = "unless the sensors were down, raise `period` or lower `particles`"
            lines.append(f"{'slots skipped':<25} {self._skipped}: {remedy}")
        if self._slots:
            lines.append(f"{'reported every slot':<25} {complete} of {len(names)} sensors")
        # A sensor that is cut off disagrees with nobody if it has nothing to say.
        if self._slots and self._trackless and not self._site.tracking.is_nearby:
            trackless = listed(sorted(self._trackless))
            lines.append(
                f"{'never had a track':<25} {trackless}: check the links to the neighbours"
            )
        if latency := self._latency():
            median, p99, _ = (1000 * seconds for seconds in latency)
            lines.append(f"{'latency, median and 99%':<25} {median:.0f}, {p99:.0f} ms")
        return lines
