"""Making a recording, finding events in its estimates, and drawing it."""

import warnings
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from bp_tracking.api.configure import configure, with_settings
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.evaluation.events import Event, Presence, Watcher
from bp_tracking.evaluation.picture import draw
from bp_tracking.files.notes import listed
from bp_tracking.recording import Recording
from bp_tracking.simulation import World
from bp_tracking.site import Site, load_site
from bp_tracking.tracking import Estimate

DEMO_DURATION = 30.0


def simulate(
    site: Site | str | Path,
    *,
    duration: float = DEMO_DURATION,
    seed: int | None = None,
    dimensions: int | None = None,
) -> Recording:
    """Simulate `duration` seconds of a site, and return its readings with their truth.

    `site` may be a site, the path of a site file, or the name of a shipped site such as "tunnel".
    The seed defaults to the site's own.

    Routes with heights are followed in any case. `dimensions` is stored for tracking them.
    """
    site = site if isinstance(site, Site) else load_site(site)
    site = with_settings(site, dimensions=dimensions) if dimensions else site
    world = World(site, site.tracking.seed if seed is None else seed)
    scenes = [world.scene(index + 1) for index in range(site.tracking.slots_in(duration))]
    observations = [reading for scene in scenes for reading in scene.observations]
    if not observations:
        raise InputError(f"site {site.name!r}: no sensor reads a target within {duration:g} s")
    truth = [position for scene in scenes for position in scene.truth]
    return Recording(site.sensors, observations, truth, site=site, source=site.name)


def watch(estimates: Iterable[Estimate], site: Site) -> tuple[list[Presence], list[Event]]:
    """Return the zones that targets may be in at each time, and all events."""
    if not site.places():
        raise InputError(f"site {site.name!r} has no zones or doorways; add some")
    estimates = list(estimates)
    raised = [place.id for place in site.places() if place.has_heights]
    if raised and estimates and not any(estimate.vertical for estimate in estimates):
        warnings.warn(
            f"{listed(raised, 3)} of site {site.name!r} have heights and the estimates have none, "
            "so targets are taken to be at the model's target_height; track with --dimensions 3",
            InputWarning,
            stacklevel=2,
        )
    watcher, presences, events = Watcher(site), [], []
    for time, slot in groupby(sorted(estimates), key=lambda estimate: estimate.time):
        present, happened = watcher.watch(time, {e.target: e for e in slot}.values())
        presences += present
        events += happened
    return presences, events


def plot(recording: Recording, path: str | Path, *, estimates: Iterable[Estimate] = ()) -> None:
    """Draw the sensors, the truth and the estimates into a PNG, SVG, PDF or JPEG file."""
    draw(configure(recording), estimates, recording.truth, Path(path))
