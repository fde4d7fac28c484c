"""Playing a recording in a browser, or saving it as a page."""

import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bp_tracking.api.checking import check
from bp_tracking.api.configure import configure
from bp_tracking.api.tracking import track
from bp_tracking.browser.address import THIS_COMPUTER, check_viser, listen, show_address
from bp_tracking.browser.timeline import Timeline
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.files.text import replacing
from bp_tracking.models import Model
from bp_tracking.recording import Recording
from bp_tracking.tracking import Estimate


def view(
    recording: Recording,
    *,
    estimates: Iterable[Estimate] | None = None,
    model: Model | None = None,
    dimensions: int | None = None,
    out: str | Path | None = None,
    port: int | None = None,
    host: str = THIS_COMPUTER,
) -> None:
    """Play a recording, its estimates and what `check` finds, in a browser, until Ctrl-C.

    With no `estimates`, the recording is tracked first. With `out`, nothing is served: the view is
    written to that HTML file, which opens offline. `port` is 8642 unless that is taken.
    """
    check_viser()
    # Imported here, since viser is slow to load and a ROS installation may lack it.
    from bp_tracking.browser.player import FRAME_TIME, Player
    from bp_tracking.browser.saved_page import page_html

    if out is not None:
        page = page_html(prepare_timeline(recording, estimates, model, dimensions))
        with replacing(Path(out)) as partial:
            partial.write_text(page, encoding="utf-8")
        return
    with listen(host, port) as listener:  # first, so that a taken port wastes no work
        timeline = prepare_timeline(recording, estimates, model, dimensions)
        player = Player(timeline, listener, host)
        try:
            with suppress(KeyboardInterrupt):
                show_address(listener)
                while True:
                    began = time.monotonic()
                    player.step()
                    time.sleep(max(began + FRAME_TIME - time.monotonic(), FRAME_TIME / 4))
        finally:
            player.page.server.stop()


def prepare_timeline(
    recording: Recording,
    estimates: Iterable[Estimate] | None = None,
    model: Model | None = None,
    dimensions: int | None = None,
) -> Timeline:
    """Check the recording and, unless it has estimates, track it, even if that gives nonsense."""
    if estimates is None:
        estimates = track(recording, model=model, dimensions=dimensions, check=False).estimates
    estimates = list(estimates)
    has_heights = all(sensor.z is not None for sensor in recording.sensors if sensor.is_known)
    if dimensions is None and has_heights and any(estimate.vertical for estimate in estimates):
        dimensions = 3
    site = configure(recording, model=model, dimensions=dimensions)
    first, last = recording.start, recording.end + site.tracking.period
    if estimates and not any(first <= estimate.time <= last for estimate in estimates):
        raise InputError(
            f"{recording.source}: no estimate lies within the recording, which runs from "
            f"{first:.1f} to {recording.end:.1f} s; the first is at {estimates[0].time:.1f} s"
        )
    if not estimates:
        warnings.warn(f"{recording.source}: there are no estimates to show", InputWarning, 1)
    return Timeline(
        site, recording, estimates, check(recording, model=model, dimensions=dimensions)
    )
