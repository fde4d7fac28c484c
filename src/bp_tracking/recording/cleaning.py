"""The last step of an import, which tables and bags share: one spelling of ids, and sound times."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bp_tracking.errors import InputError
from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import ImportNote, counted, listed
from bp_tracking.recording.clock import clock_jumps, stray_times
from bp_tracking.recording.log import ObservationLog
from bp_tracking.recording.spellings import merge_targets
from bp_tracking.site import Site
from bp_tracking.tracking.filter.reading_buffer import MAX_TIME

_JUMPS_NAMED = 10
_DAY_NUMBERS = 36526, 73051  # of the years 2000 to 2100


def cleaned(
    log: ObservationLog,
    site: Site | None,
    importer: Importer,
    source: str | Path,
    lines: Sequence[int] = (),
) -> ObservationLog:
    """Merge the targets' spellings, drop stray times and note where the clock jumps back.

    `lines` has the line of each reading, in the order in which they came, if they are from a table.
    """
    log = merge_targets(log, site.target_ids() if site else (), importer, source)
    _note_day_numbers(log.times, importer, source)
    stray = _strays(log.times, source, lines, log.rows)
    if stray.any():
        kept = log.subset(~stray)
        lost = sorted({key.sensor for key in log.keys} - {key.sensor for key in kept.keys})
        importer.add(_stray_note(log.times, stray, source, lines, log.rows, lost))
        log = kept
    for jump in clock_jumps(log)[:_JUMPS_NAMED]:
        keys = [log.keys[channel] for channel in jump.channels]
        importer.note(
            "clock_back",
            source,
            f"time jumps back from {jump.before:.3f} to {jump.after:.3f} s, as when a logger "
            "restarts, so two passes get mixed; split the recording there",
            line=lines[jump.row] if lines else None,
            sensors=sorted({key.sensor for key in keys}),
            targets=sorted({key.target for key in keys}),
        )
    return log


def find_strays(
    times: Sequence[float], importer: Importer, source: str | Path, lines: Sequence[int]
) -> NDArray[np.bool_]:
    """Mark and note the rows of a table that are to be left out for their times."""
    stamps, rows = np.array(times, float), np.arange(len(times))
    _note_day_numbers(stamps, importer, source)
    if (stray := _strays(stamps, source, lines, rows)).any():
        importer.add(_stray_note(stamps, stray, source, lines, rows, []))
    return stray


def _note_day_numbers(times: NDArray[np.float64], importer: Importer, source: str | Path) -> None:
    """A spreadsheet that has lost a column's format writes dates as days since 1900."""
    if len(times) and _DAY_NUMBERS[0] < times[0] < _DAY_NUMBERS[1] and 0 < np.ptp(times) < 0.5:
        text = "its times span under a second, and look like a spreadsheet's day numbers; "
        importer.note("guessed", source, f"{text}if so, format them as dates or as seconds")


def _strays(
    times: NDArray[np.float64], source: str | Path, lines: Sequence[int], rows: NDArray[Any]
) -> NDArray[np.bool_]:
    """Mark stray times, and refuse others that are too large. Time i is on `lines[rows[i]]`."""
    stray, order = np.zeros(len(times), bool), np.argsort(times, kind="stable")
    stray[order] = stray_times(times[order])
    if len(beyond := np.flatnonzero(~stray & ~(np.abs(times) < MAX_TIME))):
        place = f"{source}:{lines[rows[beyond].min()]}" if lines else source
        remedy = "--column time=time:ms" if lines else "the input's stamp_unit"
        raise InputError(
            f"{place}: time is {times[beyond[0]]:.0f}; expected a number below {MAX_TIME:g}; "
            f"state another unit than seconds with {remedy}"
        )
    return stray


def _stray_note(
    times: NDArray[np.float64],
    stray: NDArray[np.bool_],
    source: str | Path,
    lines: Sequence[int],
    rows: NDArray[Any],
    lost_sensors: list[str],
) -> ImportNote:
    count, rest = int(stray.sum()), times[~stray]
    places = sorted({lines[row] for row in rows[stray].tolist()}) if lines else []
    stamps = listed((f"{time:.15g}" for time in np.unique(times[stray])[:5]), most=4)
    text = f"left out {counted(count, 'value')} at a stray time ({stamps})"
    text += f", on lines {listed(places)}" if len(places) > 1 else ""
    text += f"; the rest run from {rest.min():.3f} to {rest.max():.3f} s"
    if lost_sensors:
        text += (
            f". That is all of sensor {listed(lost_sensors)}, whose clock differs from the others'"
        )
    line = places[0] if places else None
    return ImportNote("stray_time", text, str(source), line, tuple(lost_sensors), count=count)
