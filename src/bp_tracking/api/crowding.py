"""What a recording says of the two limits that `scope: nearby` needs."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bp_tracking.recording.log import ObservationLog, ReadingChannel
from bp_tracking.site import Site
from bp_tracking.site.topology import rings_around
from bp_tracking.tracking.settings import MAX_HOPS

_WINDOWS = 50  # looked at, evenly over the recording
_WINDOW = 1.0  # seconds, and at least a slot, since sensors may take turns to read
_COVERED = 95  # per cent of the cases


def most_targets_of_a_sensor(log: ObservationLog, site: Site) -> int:
    """Return how many targets one sensor reads at a time, at most."""
    most = 0
    for channels in _windows(log, site):
        targets = defaultdict(set)
        for channel in channels:
            targets[channel.sensor].add(channel.target)
        most = max(most, *map(len, targets.values()))
    return most


def hops_between_readers(log: ObservationLog, site: Site) -> int:
    """Return how many links a target's most central reader is from its farthest, plus one.

    The one is for a holder that is not quite central. It is left out where all the readers are
    that close to each other anyway.
    """
    graph, needed, groups = site.neighbours(), [], set[frozenset[str]]()
    for channels in _windows(log, site):
        readers = defaultdict(set)
        for channel in channels:
            readers[channel.target].add(channel.sensor)
        groups.update(map(frozenset, readers.values()))
    for group in groups:
        farthest = [len(rings_around(graph, name, MAX_HOPS, until=group)) - 1 for name in group]
        needed.append(min(min(farthest) + 1, max(farthest)))
    return max(int(np.percentile(needed, _COVERED, method="higher")), 1)


def _windows(log: ObservationLog, site: Site) -> Iterator[list[ReadingChannel]]:
    """Yield the channels that have readings in each of a few short spells."""
    for first in np.unique(np.linspace(0, len(log) - 1, _WINDOWS).astype(int)):
        end = np.searchsorted(log.times, log.times[first] + max(_WINDOW, site.tracking.period))
        yield [
            log.keys[channel] for channel in np.unique(log.channels[first : max(end, first + 1)])
        ]
