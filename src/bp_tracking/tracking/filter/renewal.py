"""From one slot's weighted particles to the next slot's: resample, redraw and predict."""

from collections.abc import Mapping, Sequence

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models import MotionModel
from bp_tracking.models.motion import States
from bp_tracking.tracking.filter.birth import fresh_states
from bp_tracking.tracking.filter.particles import (
    ParticleSet,
    roughen,
    side_by_side,
    systematic_picks,
)
from bp_tracking.tracking.filter.posterior import (
    CONTRADICTED_SCORE,
    LOST_SCORE,
    NEWBORN_SCORE,
    Posterior,
)
from bp_tracking.tracking.filter.sighting import MAX_RECENT
from bp_tracking.tracking.filter.symmetry import with_mirror_images
from bp_tracking.tracking.settings import Settings

_OUTVOTED = 3  # a sighting against so many others is the one that is wrong
_BORROW_WITHIN = 1.0  # seconds; earlier slots' sightings of this age help to redraw particles
_SLOW_INTERVAL = 3.0  # seconds between readings, from which a target may be standing still
_STOPPED_EVERY = 8  # one particle in so many is then stopped, after each reading
_RECENTRE_BEYOND = 256.0  # metres from the origin, where single precision resolves 30 micrometres


class Renewal:
    """Works on a block of targets at once, whose particles stand side by side in one array."""

    def __init__(self, motion: MotionModel, settings: Settings) -> None:
        self._motion, self._settings = motion, settings

    def renewed(
        self, results: Mapping[str, Posterior], slot: int, slots: int, is_joint: bool = False
    ) -> dict[str, ParticleSet]:
        """Return the tracks so many slots later. With `is_joint`, their columns belong together."""
        count, block = self._settings.particles, list(results.values())
        fresh = [int(count * _share_to_redraw(result)) for result in block]
        states = self._resampled(block, fresh, slot, is_joint)
        columns = [slice(first, first + count) for first in range(0, states.shape[1], count)]
        for result, own, number in zip(block, columns, fresh, strict=True):
            is_slow = result.particles.quality.interval >= _SLOW_INTERVAL
            if result.weights is not None and (number or is_slow or self._motion.axes == 3):
                self._mend(states[:, own], result, number, is_joint)
        origins = [result.particles.origin for result in block]
        if is_joint:
            for own, origin in zip(columns, origins, strict=True):
                states[:2, own] += np.subtract(origin, origins[0]).astype(np.float32)[:, None]
            self._motion.steer({t: states[:, own] for t, own in zip(results, columns, strict=True)})
            origins = origins[:1] * len(block)
        parts = self._predicted(states, columns, block, slots * self._settings.period)
        return {
            target: self._track(result, part, origin, number == count, is_joint)
            for (target, result), part, origin, number in zip(
                results.items(), parts, origins, fresh, strict=True
            )
        }

    def _resampled(
        self, block: Sequence[Posterior], fresh: Sequence[int], slot: int, is_joint: bool
    ) -> States:
        """Leave room for the fresh particles, unless all targets are to pick the same columns."""
        count, states = self._settings.particles, side_by_side([each.particles for each in block])
        if all(each.weights is None for each in block):
            return states.copy()
        counts = [count - number * (not is_joint) for number in fresh]
        if is_joint:
            common = Draws(self._settings.seed, "\n".join(self._motion.coupled), slot)
            starts = [common.fraction()] * len(block)
        else:
            starts = [0.5 if each.weights is None else each.draws.fraction() for each in block]
        rows = [np.ones(count, np.int64) if e.weights is None else e.weights for e in block]
        weights = rows[0][None] if len(rows) == 1 else np.array(rows)
        return states.take(systematic_picks(weights, counts, starts, count), axis=1, mode="wrap")

    def _mend(self, states: States, result: Posterior, fresh: int, is_joint: bool) -> None:
        """Change resampled particles in place: above all, draw some from the sightings."""
        _, particles, evidence, weights, _, draws, starts_again = result
        motion, quality, count = self._motion, particles.quality, states.shape[1]
        if motion.axes == 3 and weights is not None and quality.side_odds is None and fresh < count:
            roughen(states[-2], particles.states[-2], weights, draws)
        if fresh:
            period, lines = self._settings.period, list(evidence.sightings)
            before = (particles.positions - period * particles.velocities, period)
            # Differences and angles are weaker than rings, so all the recent ones help.
            earlier = quality.recent[len(lines) : MAX_RECENT if lines[0].shape else motion.axes + 1]
            lines += [each for each in earlier if each.interval and each.age < _BORROW_WITHIN]
            places = np.arange(fresh) * count // fresh if is_joint else slice(count - fresh, count)
            came_from = None if starts_again else before
            states[:, places] = fresh_states(
                lines, particles.origin, fresh, motion, draws, came_from
            )
        if evidence.sightings and quality.interval >= _SLOW_INTERVAL:
            motion.stop(states[:, ::_STOPPED_EVERY])

    def _predicted(
        self, states: States, columns: Sequence[slice], block: Sequence[Posterior], seconds: float
    ) -> list[States]:
        """Return each target's predicted states, in an array of their own."""
        motion, draws = self._motion, [result.draws for result in block]
        if len(block) > 1 and motion.predicts_side_by_side:
            states = motion.predict(states, seconds, Draws.side_by_side(draws))
            return [states[:, own].copy() for own in columns]
        return [
            np.asarray(motion.predict(states[:, own], seconds, its), np.float32)
            for own, its in zip(columns, draws, strict=True)
        ]

    def _track(
        self,
        result: Posterior,
        states: States,
        origin: tuple[float, float],
        is_reborn: bool,
        is_joint: bool,
    ) -> ParticleSet:
        before, quality = result.particles, result.particles.quality
        if quality.side_odds is not None and not is_joint and (mirror := quality.mirror):
            states = with_mirror_images(states, origin, mirror, self._motion)
        if max(abs(states.item(0, 0)), abs(states.item(1, 0))) > _RECENTRE_BEYOND:
            shift = np.rint(states[:2, :1])
            states[:2] -= shift
            origin = origin[0] + shift[0].item(), origin[1] + shift[1].item()
        score = NEWBORN_SCORE - CONTRADICTED_SCORE if is_reborn else before.contradiction_score
        return ParticleSet(
            origin, states, before.last_seen, before.support * 7 // 8, score, quality
        )


def _share_to_redraw(result: Posterior) -> float:
    """Return the share of particles to draw again from the sightings.

    It is small at first: after a false alarm, the next slot's evidence weeds the newcomers out.
    """
    if result.starts_again:
        return 1.0
    if result.weights is None or not (result.gate and result.gate.contradicting):
        return 0.0
    against, score = len(result.gate.contradicting), result.particles.contradiction_score
    agreeing = len(result.evidence.sightings) - against
    # Two rings always cross somewhere, so one against one does not say which is wrong.
    if against == agreeing == 1 and score < LOST_SCORE:
        return 0.0
    if agreeing >= _OUTVOTED * against:  # then the fault is a sensor's
        return 0.0
    share = 0.5 ** ((LOST_SCORE - score + 1) // 2) if score >= CONTRADICTED_SCORE else 0.0
    return max(share, 0.25) if against >= max(2, agreeing) else share
