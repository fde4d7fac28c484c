"""Decides when differently spelled ids are one, and says so."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bp_tracking.files.importer import Importer
from bp_tracking.files.notes import listed
from bp_tracking.recording.log import ObservationLog
from bp_tracking.recording.recording import Odometry, Truth
from bp_tracking.schema import KnownIds, spelling_key, suggest

ONLY_TARGET = "tag"  # the id of the target in a table that names none

_SWITCHES = 5  # between labels, below which their steps prove nothing
_STEP_RATIO = 3.0


class SensorIds:
    """Finds the sensors that a table names, and remembers which were spelled another way."""

    def __init__(self, names: Iterable[str]) -> None:
        self.known = KnownIds(names)
        self._respelled: dict[str, str] = {}

    def find(self, spelling: str, role: str = "sensor") -> str:
        """Return the sensor's own id, or raise ValueError."""
        if (name := self.known.find(spelling)) is None:
            if alike := self.known.alike(spelling):
                raise ValueError(f"{role} {spelling!r} could be any of {listed(alike)}")
            raise ValueError(
                f"unknown {role} {spelling!r}; {suggest(spelling, sorted(self.known.names))}"
            )
        if name != spelling:
            self._respelled[spelling] = name
        return name

    def report(self, importer: Importer, source: str | Path) -> None:
        """Note the other spellings, if there were any."""
        note_merged(importer, source, self._respelled, are_sensors=True)


def note_merged(
    importer: Importer, source: str | Path, names: Mapping[str, str], *, are_sensors: bool = False
) -> None:
    """Note that each spelling in `names` was taken for the id beside it."""
    if pairs := {old: new for old, new in names.items() if old != new}:
        text = listed((f"{old!r} as {new!r}" for old, new in pairs.items()), most=5)
        ids = sorted(set(pairs.values()))
        importer.note(
            "merged_ids",
            source,
            f"read {'sensor' if are_sensors else 'target'} {text}",
            sensors=ids if are_sensors else (),
            targets=() if are_sensors else ids,
        )


def merge_targets(
    log: ObservationLog, in_site: Collection[str], importer: Importer, source: str | Path
) -> ObservationLog:
    """Give each target one spelling: the site's, or else its most frequent.

    Spellings stay apart if the site lists more than one, or if the readings show several targets.
    """
    counts, groups, listed_ids = Counter[str](), defaultdict(list), KnownIds(in_site)
    for key, count in zip(log.keys, np.bincount(log.channels).tolist(), strict=True):
        counts[key.target] += count
    for name in sorted(counts, key=lambda name: (-counts[name], name)):
        groups[spelling_key(name)].append(name)
    names: dict[str, str] = {}
    several = _several_targets(log, [each for each in groups.values() if len(each) > 1])
    for spellings in groups.values():
        alike = listed_ids.alike(spellings[0])
        if len(alike) > 1 and set(spellings) <= set(alike):
            continue
        if len(alike) > 1 or spellings[0] in several:
            cause = "the site lists several" if len(alike) > 1 else "their readings differ"
            text = f"{listed(map(repr, spellings))} look like one id, but stay apart, as {cause}"
            importer.note("similar_ids", source, text, targets=spellings)
        else:
            names |= dict.fromkeys(spellings, (alike or spellings)[0])
    if all(old == new for old, new in names.items()):
        return log
    note_merged(importer, source, names)
    keys = [key._replace(target=names.get(key.target, key.target)) for key in log.keys]
    return log.subset(np.ones(len(log), bool), keys)


def with_read_targets(
    truth: Truth, targets: Collection[str], importer: Importer, source: str | Path
) -> Truth:
    """Spell the truth's ids as those of the targets that were read."""
    names = _match_targets((position.target for position in truth), targets, importer, source)
    if all(old == new for old, new in names.items()):
        return truth
    positions = (position._replace(target=names[position.target]) for position in truth)
    return Truth(zip(positions, truth.yaws, strict=True))


def with_read_robots(
    odometry: Odometry, targets: Collection[str], importer: Importer, source: str | Path
) -> Odometry:
    """Spell the odometry's ids as those of the targets that were read, and note any other."""
    names = _match_targets(odometry, targets, importer, source)
    if others := [name for name in names.values() if name not in targets]:
        text = f"no reading is of {others[0]!r}; {suggest(others[0], targets)}"
        importer.note("unknown_ids", source, text, targets=others)
    return {names[name]: poses for name, poses in odometry.items()}


def _match_targets(
    names: Iterable[str], targets: Collection[str], importer: Importer, source: str | Path
) -> dict[str, str]:
    """One target without a name is the one target of the other file, whatever that is called."""
    known, spellings = KnownIds(targets), list(dict.fromkeys(names))
    matched = {name: known.find(name) or name for name in spellings}
    if len(spellings) == len(targets) == 1 and ONLY_TARGET in (*spellings, *targets):
        matched = dict(zip(spellings, targets, strict=True))
    note_merged(importer, source, matched)
    return matched


def _several_targets(log: ObservationLog, groups: list[list[str]]) -> set[str]:
    """Return the first spelling of each group whose readings show more than one target."""
    if not groups:
        return set()
    places = {name: (n, at) for n, group in enumerate(groups) for at, name in enumerate(group)}
    sources: dict[tuple[str, str], int] = {}
    series = np.array([sources.setdefault((k.sensor, k.kind), len(sources)) for k in log.keys])
    group_of, label_of = np.array([places.get(key.target, (-1, 0)) for key in log.keys]).T
    order, values = np.argsort(group_of[log.channels], kind="stable"), log.column()
    starts = np.searchsorted(group_of[log.channels[order]], range(len(groups)))
    return {
        group[0]
        for group, rows in zip(groups, np.split(order, starts)[1:], strict=True)
        if separates(
            label_of[log.channels[rows]], series[log.channels[rows]], log.times[rows], values[rows]
        )
    }


def separates(
    labels: NDArray[np.int_],
    series: NDArray[np.int_],
    times: NDArray[np.float64],
    values: NDArray[np.float64],
) -> bool:
    """Say whether the labels tell different targets apart, in series of one sensor's readings.

    They do if a sensor reads different values for two labels at the same instant, or if its
    readings step much further when the label switches than from one to the next of the same label.
    """
    order = np.lexsort((times, series))
    switches = (np.diff(series[order]) == 0) & (np.diff(labels[order]) != 0)
    steps = np.abs(np.diff(values[order]))
    at_once = switches & (np.diff(times[order]) == 0) & (steps > 0)
    if at_once.any() and at_once.sum() >= switches.sum() / 4:
        return True
    within = np.lexsort((times, labels, series))
    stays = (np.diff(series[within]) == 0) & (np.diff(labels[within]) == 0)
    across, along = steps[switches], np.abs(np.diff(values[within]))[stays]
    across, along = across[np.isfinite(across)], along[np.isfinite(along)]
    if len(across) < _SWITCHES or not len(along):
        return False
    # The mean bounds the ratio where values are so coarse that most steps are zero.
    return bool(np.median(across) > _STEP_RATIO * max(np.median(along), np.mean(along) / 2))
