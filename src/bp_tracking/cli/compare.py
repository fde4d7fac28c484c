"""Run every method that suits a site or a recording, and recommend one."""

import argparse
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING

from bp_tracking.api.configure import configure, with_settings
from bp_tracking.api.parallel import on_all_cores
from bp_tracking.api.recordings import simulate
from bp_tracking.cli.options import (
    add_columns,
    add_jobs,
    add_settings,
    columns_from,
    note,
    positive,
    progress,
    settings_from,
)
from bp_tracking.errors import InputError
from bp_tracking.recording import Recording, load_recording
from bp_tracking.recording.bags.paths import is_bag
from bp_tracking.site import Site, load_model, load_site
from bp_tracking.tracking import Settings

if TYPE_CHECKING:
    from bp_tracking.api.comparison import Outcome

_SLOTS = 50
_HEADER = ("RMSE m", "apart m", "bytes", "messages", "rounds", "CPU ms")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `compare`."""
    parser.add_argument("source", metavar="SITE|DIR", help="a site to simulate, or a recording")
    parser.add_argument("--site", help="for a recording, instead of its own")
    parser.add_argument("--model", type=Path, help="a model file, as `calibrate` writes")
    parser.add_argument("--radius", metavar="M", type=positive, help="radio range")
    parser.add_argument("--start", metavar="S", type=positive, help="seconds to skip")
    parser.add_argument("--duration", metavar="S", type=positive, help=f"default: {_SLOTS} slots")
    parser.add_argument("--only", metavar="WORD,WORD", help="methods whose name has one of these")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_columns(parser)
    add_jobs(parser)
    add_settings(parser, leaving_out=("method", "consensus", "compression"))


def run(options: argparse.Namespace) -> None:
    """Print a row for each method, and the one that is recommended."""
    from bp_tracking.api import comparison  # the bag library, which counts bytes, is slow to import

    site, part = _excerpt(options)
    methods = list(comparison.candidates(site, part))
    titles, words = [settings.title for settings in methods], (options.only or "").split(",")
    if not (methods := [m for m in methods if any(word in m.title for word in words)]):
        raise InputError(f"--only: no method is named so; there are {', '.join(titles)}")
    if comparison.is_crowded(site, part) and not (options.only or options.scope == "site"):
        methods = [each for each in methods if each.is_central or each.is_nearby]
        note(
            f"With {len(part.observations.targets)} tags, it is slow for every sensor to filter "
            "them all. To compare those methods too, give --scope site or name them with --only."
        )
    if not part.truth:
        note("There is no truth, so errors are from a central filter with more particles.")
    part = Recording(site.sensors, part.observations, comparison.reference(site, part), site=site)
    with progress(len(methods), "methods") as bar:
        tasks = [(site, settings, part) for settings in methods]
        outcomes = on_all_cores(comparison.measure, tasks, options.jobs, bar.update)
    if all(math.isnan(outcome.rmse) for outcome in outcomes):
        raise InputError(f"{options.source}: no method has a track that the truth covers")
    choice = comparison.recommend(outcomes)
    if options.json:
        recommended = choice and choice[0].settings.title
        print(
            json.dumps(
                {"methods": list(map(_facts, outcomes)), "recommended": recommended}, indent=2
            )
        )
        return
    width = max(map(len, titles))
    print(f"{'method':<{width}}" + "".join(f"{name:>10}" for name in _HEADER))
    for settings, *numbers in outcomes:
        cells = (
            f"{n:>10,.{digits}f}" for n, digits in zip(numbers, (3, 3, 0, 1, 0, 2), strict=True)
        )
        print(f"{settings.title:<{width}}{''.join(cells)}")
    print("\nCosts are for one sensor, or the centre, and one slot.")
    if any(settings.compression == "laplacian" for settings in methods):
        print("The time to build the Laplacian's basis is shared among all sensors here.")
    if choice:
        print(f"Recommended: {_flags(choice[0].settings)}\n{choice[1]}.")


def _excerpt(options: argparse.Namespace) -> tuple[Site, Recording]:
    path, skipped, settings = Path(options.source), options.start or 0, settings_from(options)
    if path.is_dir() or is_bag(path):
        stated = load_site(options.site) if options.site else None
        stated = stated and with_settings(stated, dimensions=options.dimensions)
        whole = load_recording(path, site=stated, columns=columns_from(options))
    else:
        site = with_settings(load_site(options.source), **settings)
        whole = simulate(
            site, duration=skipped + (options.duration or _SLOTS * site.tracking.period)
        )
    model = load_model(options.model) if options.model else None
    site = configure(whole, model=model, radius=options.radius, **settings)
    start = whole.start + skipped
    end = start + (options.duration or _SLOTS * site.tracking.period)
    if not (readings := [r for r in whole.observations if start <= r.time <= end]):
        raise InputError(f"--start: {options.source} has no readings that late")
    return site, Recording(site.sensors, readings, whole.truth, site=site)


def _facts(outcome: "Outcome") -> dict[str, object]:
    numbers = zip(outcome._fields[1:], outcome[1:], strict=True)
    named = {"method": outcome.settings.title, "options": _flags(outcome.settings)}
    return named | {name: None if math.isnan(number) else number for name, number in numbers}


def _flags(settings: Settings) -> str:
    flags = [*["--scope nearby"] * settings.is_nearby, f"--method {settings.method}"]
    flags += [f"--consensus {settings.consensus}"] * (settings.consensus in settings.title)
    flags += [f"--compression {settings.compression}"] * (settings.compression != "none")
    return " ".join(flags)
