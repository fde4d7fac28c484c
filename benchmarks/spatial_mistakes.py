"""How often the quick check names a mistake in 3D, with TDOA and with angles, and live too.

The constants of the check were chosen on seeds from 1000 on; these are below 1000.
"""

import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import bp_tracking as bp
from benchmarks.mistakes import names_it
from benchmarks.report import Row
from benchmarks.spatial_installations import HARDWARE, Installation, installation
from bp_tracking.api.live_check import SlidingCheck
from bp_tracking.errors import UnitError

EACH, SOUND = 2, 20  # sites for each mistake, and with none, of each hardware
LIVE_SOUND, LIVE_SECONDS = 2, 10
_BEGIN_LATER = ("frozen", "dead")


def through_tables(site: Installation) -> list[bp.Finding]:
    """Check it as `check DIR` would, since the import refuses and drops some readings itself."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        bp.save_recording(site.recording, Path(scratch, "site"))
        try:
            recording = bp.load_recording(Path(scratch, "site"))
        except UnitError as error:
            return [bp.Finding("units", str(error))]
        return bp.check(recording, model=site.model, dimensions=site.dimensions, quick=True)


def live(site: Installation, seconds: float = LIVE_SECONDS) -> Iterator[list[bp.Finding]]:
    """Feed the live check's window, and yield what it shows every two seconds."""
    tracking = {"dimensions": site.dimensions}
    check = SlidingCheck(
        bp.Site(sensors=site.recording.sensors, model=site.model, tracking=tracking)
    )
    due = 4.0
    for reading in site.recording.observations:
        if reading.time > due:
            check.judge(check.window(due))
            yield check.findings
            if (due := due + 2) > seconds:
                return
        check.add(reading, reading.time)


def measure() -> Iterator[Row]:
    totals = Counter[str]()
    for number, (hardware, (*_, mistakes)) in enumerate(HARDWARE.items()):
        seeds = iter(range(150 * number, 1000))
        mistaken = [(m, installation(next(seeds), hardware, m)) for m in mistakes * EACH]
        sound = [installation(next(seeds), hardware) for _ in range(SOUND)]
        missed = [m for m, site in mistaken if not names_it(site.expected, through_tables(site))]
        alarms = sum(bool(through_tables(site)) for site in sound)
        totals.update(sites=len(mistaken), missed=len(missed), sound=SOUND, alarms=alarms)
        yield Row(
            hardware,
            f"{len(mistaken) - len(missed)} of {len(mistaken)} named, {alarms} of {SOUND} false "
            f"alarms; missed: {dict(Counter(missed))}",
        )
        early = [(m, site) for m, site in mistaken[: len(mistakes)] if m not in _BEGIN_LATER]
        missed = [m for m, s in early if not any(names_it(s.expected, f) for f in live(s))]
        alarms = sum(any(live(site, 20)) for site in sound[:LIVE_SOUND])
        yield Row(
            f"{hardware}, live",
            f"{len(early) - len(missed)} of {len(early)} named within {LIVE_SECONDS} s, {alarms} "
            f"of {LIVE_SOUND} false alarms in 20 s; missed: {missed}",
        )
    named, alarms = 1 - totals["missed"] / totals["sites"], totals["alarms"] / totals["sound"]
    yield Row(f"Cause named, of {totals['sites']}", f"{named:.1%}", "90%", named >= 0.9)
    yield Row(f"False alarms, of {totals['sound']}", f"{alarms:.1%}", "under 2%", alarms < 0.02)
