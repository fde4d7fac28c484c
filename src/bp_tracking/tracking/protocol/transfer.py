"""Settling whose particles to keep when neighbours differ, in a message of bounded size.

A burst of more than some hundred kilobytes overflows a socket's buffer every time it is tried. So
a sensor with more thins its own particles, sends those, and all repeat them up to the full count.
"""

from dataclasses import replace

import numpy as np

from bp_tracking.tracking.filter.particles import ParticleSet, Tracks

_MAX_BYTES = 60_000
_MIN_PARTICLES = 100


def to_send(tracks: Tracks, max_bytes: int = _MAX_BYTES) -> dict[str, ParticleSet]:
    """Return each target's particles without repeats, thinned if they would be too many."""
    sent = {}
    for target, particles in tracks.items():
        states = particles.states[:, : particles.distinct]
        allowed = max(max_bytes // (len(tracks) * states[:, 0].nbytes), _MIN_PARTICLES)
        if states.shape[1] > allowed:
            states = states[:, np.arange(allowed) * states.shape[1] // allowed]
        sent[target] = replace(particles, states=states, distinct=None)
    return sent


def as_received(sent: Tracks, count: int) -> dict[str, ParticleSet]:
    """Repeat thinned particles up to `count`."""
    tracks = dict(sent)
    for target, particles in sent.items():
        if (distinct := particles.states.shape[1]) < count:
            states = particles.states.take(np.arange(count), axis=1, mode="wrap")
            tracks[target] = replace(particles, states=states, distinct=distinct)
    return tracks


def reconcile(ours: Tracks, theirs: Tracks, limit: int) -> dict[str, ParticleSet]:
    """Keep the better supported particles of each target. Any order of merging ends the same."""
    merged = dict(ours)
    for target, particles in theirs.items():
        merged[target] = max(particles, merged.get(target, particles), key=_rank)
    best = sorted(merged, key=lambda target: (_rank(merged[target]), target), reverse=True)
    return {target: merged[target] for target in sorted(best[:limit])}


def _rank(particles: ParticleSet) -> tuple[int, int, int, bytes]:
    # A thinned set beats its original, which could not be sent to those who lack it.
    distinct = particles.distinct or particles.states.shape[1]
    return particles.support, particles.last_seen, -distinct, particles.digest
