"""Making a recording, finding events in its estimates, and drawing it."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from bp_tracking.api.configure import configure
from bp_tracking.errors import InputError
from bp_tracking.evaluation.events import Event, Presence, Watcher
from bp_tracking.evaluation.picture import draw
from bp_tracking.recording import Recording
from bp_tracking.simulation import World
from bp_tracking.site import Site, load_site
from bp_tracking.tracking import Estimate

DEMO_DURATION = 30.0


def simulate(
    site: Site | str | Path, *, duration: float = DEMO_DURATION, seed: int | None = None
) -> Recording:
    """Simulate a site's targets and readings. The seed defaults to the site's own."""
    site = site if isinstance(site, Site) else load_site(site)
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
    watcher, presences, events = Watcher(site), [], []
    for time, slot in groupby(sorted(estimates), key=lambda estimate: estimate.time):
        present, happened = watcher.watch(time, {e.target: e for e in slot}.values())
        presences += present
        events += happened
    return presences, events


def plot(recording: Recording, path: str | Path, *, estimates: Iterable[Estimate] = ()) -> None:
    """Draw the sensors, the truth and the estimates into a PNG, SVG, PDF or JPEG file."""
    draw(configure(recording), estimates, recording.truth, Path(path))
