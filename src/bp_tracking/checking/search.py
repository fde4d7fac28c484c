"""Asks which few changes to the site would make a sample fit.

The search is greedy. It tries every likely change, keeps the one whose gain in log-likelihood most
exceeds its price, and tries again. Changes that do nearly as well are kept as rivals.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bp_tracking.checking.sample import BurstSample
from bp_tracking.checking.trial import Cause, Change, Trial
from bp_tracking.checking.units import LENGTH_UNITS
from bp_tracking.fitting.readings import Array
from bp_tracking.models import Model

# Nats that a change must gain: more for one that is rare, or that has many ways to fit by chance.
_PRICES: dict[Cause, float] = {
    "range unit": 12, "position unit": 12, "swap": 12, "clockwise": 12, "late": 16,
    "bias": 6, "shape": 9, "offsets": 6, "target offsets": 6, "own offset": 11, "moved": 13,
}  # fmt: skip
_PRICE_OF_AN_OFFSET = 2.5
_USUAL_MOVE = 3.0  # metres; a longer one is rarer, and has more places to fit by chance
_SMALLEST_SITE = 0.5  # metres
_RIVAL = 5.0  # nats within which two changes cannot be told apart
_MOST_CHANGES = 3
_SUSPECTS = 3  # sensors with the largest errors, whose own faults are tried
_SOLVED = 4  # of the changes of one sort, that are fitted in full
# A sensor needs no explanation if its errors are below the first share of the usual spread of
# offsets, or the second of its noise. Above the third share of that spread, they are gross.
_FITS, _NOISY, _GROSS = 0.55, 1.25, 2.0
_CURED = 6.0  # times narrower residuals
_LONGEST_DELAY = 30.0  # seconds
_TRIED = 72  # places round a ring, for a sensor that is not where it is listed


class Step(NamedTuple):
    """A change that was accepted: the fits before and after it, and those of its rivals."""

    before: Trial
    after: Trial
    rivals: list[Trial]


def explain_misfit(sample: BurstSample, model: Model) -> tuple[list[Step], Trial]:
    """Return the accepted changes in order, and the fit with all of them."""
    best, steps = Trial(sample, model, ()).solve(), list[Step]()
    while len(steps) < _MOST_CHANGES:
        worst = best.sensor_errors().max()
        if worst < max(_FITS * sample.spread, _NOISY * sample.noise * best.unit):
            break
        best.solve()  # or any change would gain merely by taking more steps
        trials = _gross_trials(sample, model, best) if worst > _GROSS * sample.spread else []
        # After a gross change that cures most of it, the fine ones would only waste time.
        if not any(each.width / each.unit < best.width / best.unit / _CURED for each in trials):
            changes = _promising(best, list(_fine_changes(sample, best)))
            trials += [Trial(sample, model, (*best.changes, c), best).solve() for c in changes]
        trials.sort(key=_priced)
        if not trials or _priced(trials[0]) >= best.cost:
            break
        rivals = [
            each
            for each in trials[1:]
            if _priced(each) < min(_priced(trials[0]) + _RIVAL, best.cost)
        ]
        steps.append(Step(best, trials[0], rivals))
        best = trials[0]
    return _without_needless(sample, model, steps, best)


def _without_needless(
    sample: BurstSample, model: Model, steps: list[Step], best: Trial
) -> tuple[list[Step], Trial]:
    """Drop an early change of offsets or scale that only stood in for what was found later."""
    for step in steps[:-1]:
        if (change := step.after.changes[-1]).cause in ("bias", "shape", "own offset"):
            kept = [each for each in best.changes if each != change]
            kept += [Change("bias")] * (change.cause == "shape" and Change("bias") not in kept)
            simpler = Trial(sample, model, tuple(kept), best).solve()
            if simpler.cost < best.cost + _RIVAL:
                best, steps = simpler, [each for each in steps if each is not step]
                if len(kept) > len(steps):
                    steps.append(Step(step.before, simpler, []))
    return steps, best


def _gross_trials(sample: BurstSample, model: Model, best: Trial) -> list[Trial]:
    """Start the paths afresh for each gross change, and solve those that start best."""
    trials = [Trial(sample, model, (*best.changes, c)) for c in _gross_changes(sample, best)]
    swaps = sorted((t for t in trials if t.changes[-1].cause == "swap"), key=lambda t: t.guess)
    hopeless = swaps[_SOLVED:] + [t for t in swaps if t.guess > 2 * swaps[0].guess]
    return [trial.solve() for trial in trials if trial not in hopeless]


def _promising(best: Trial, changes: list[Change]) -> list[Change]:
    """Keep the changes with the most gain to first order, and those too large to be judged so."""
    large = [
        c
        for c in changes
        if c.cause == "late" or abs(c.value) > _GROSS * best.sensor_errors().mean() + 0.5
    ]
    gains = {c: best.expected_gain(c) - 3 * _price(c, best) for c in changes if c not in large}
    ranked = sorted(gains, key=gains.__getitem__, reverse=True)
    return large + [
        change for change in ranked[:_SOLVED] if gains[change] > -2 * _price(change, best)
    ]


def _priced(trial: Trial) -> float:
    return trial.cost + _price(trial.changes[-1], trial)


def _price(change: Change, trial: Trial) -> float:
    table = trial.batch.table
    count = {"offsets": len(np.unique(table.sensor)), "target offsets": len(table.targets)}
    price = _PRICES[change.cause] + _PRICE_OF_AN_OFFSET * count.get(change.cause, 0)
    return price + 2 * math.log1p(abs(change.value / _USUAL_MOVE) ** 2) * (change.cause == "moved")


def _gross_changes(sample: BurstSample, best: Trial) -> Iterator[Change]:
    """Yield the changes after which the paths have to be found afresh."""
    table, model, made = best.batch.table, best.family.model, {c.cause for c in best.changes}
    heard, places = np.unique(table.sensor), best.places()
    count = np.bincount(best.burst).clip(min=1)
    own = places[table.sensor]
    middles = (np.bincount(best.burst, own.real) + 1j * np.bincount(best.burst, own.imag)) / count
    if model.kind == "range" and not made & {"range unit", "position unit"}:
        # Ranges are about as long as the sensors that read them are far from their middle.
        ratio = np.median(table.values[0]) / max(np.mean(abs(own - middles[best.burst])), 1e-9)
        for unit in LENGTH_UNITS:
            if 0.35 < ratio * unit.size < 4:
                yield Change("range unit", value=unit.size)
            # Shrunk to a point, any sensors would fit readings that are all alike.
            if 0.35 < ratio / unit.size < 4 and places[heard].std() * unit.size > _SMALLEST_SITE:
                yield Change("position unit", value=unit.size)
    if "bias" not in made and model.kind != "bearing":
        points = middles[best.burst[best.family.rows]]
        errors = best.batch.readings.residuals_at(
            best.family, np.stack([points.real, points.imag], axis=1), best.batch.unknowns
        )
        if abs(offset := float(np.median(errors))) > 8 * model.offset_spread:
            yield Change("bias", value=offset)
    if model.kind == "bearing" and "clockwise" not in made:
        yield Change("clockwise")
    suspects = heard if len(heard) <= 5 else np.argsort(-best.sensor_errors())[: _SUSPECTS + 1]
    for pair in combinations(sorted(suspects.tolist()), 2):
        yield Change("swap", pair)


def _fine_changes(sample: BurstSample, best: Trial) -> Iterator[Change]:
    """Yield the changes that can start from the paths so far."""
    table, model, made = best.batch.table, best.family.model, {c[:2] for c in best.changes}
    causes: list[Cause] = ["bias", "offsets"]
    causes += ["shape"] if len(model.learnable) > 1 else []
    causes += ["target offsets"] if len(table.targets) > 1 else []
    yield from (Change(cause) for cause in causes if (cause, ()) not in made)
    heard = len(np.unique(table.sensor))
    for sensor in np.argsort(-best.sensor_errors())[: heard if heard <= 4 else _SUSPECTS].tolist():
        own = table.sensor == sensor
        changes = [Change("own offset", (sensor,), float(np.median(best.residuals[own])))]
        if model.kind == "range":
            ranges, points = (
                best.residuals[own] + abs(best.points()[own] - best.places()[sensor]),
                best.points()[own],
            )
            changes.append(
                Change("moved", (sensor,), _best_place(ranges, points, best.places()[sensor]))
            )
            if delay := _best_delay(sample, best, sensor):
                changes.append(Change("late", (sensor,), delay))
        yield from (change for change in changes if change[:2] not in made)


def _best_place(ranges: Array, points: Array, listed: complex) -> complex:
    """Return the way from a sensor's listed place to where these ranges put it, roughly."""
    closest = np.argsort(ranges)[len(ranges) // 4]
    circle = np.exp(2j * math.pi * np.arange(_TRIED) / _TRIED)
    places = np.append(points[closest] + ranges[closest] * circle, listed)
    misfits = np.log1p((abs(places[:, None] - points) - ranges) ** 2).sum(axis=1)
    return complex(places[misfits.argmin()] - listed)


def _best_delay(sample: BurstSample, best: Trial, sensor: int) -> float | None:
    """Return by how much a sensor's stamps must be late for its ranges to follow the paths."""
    table, whole = best.batch.table, sample.table
    rows = np.flatnonzero(table.sensor == sensor)
    rows = rows[np.unique(best.burst[rows], return_index=True)[1]]
    expected = table.values[0, rows] - best.residuals[rows]
    times = sample.starts[best.burst[rows]] + table.time[rows] % (10 * sample.seconds)
    delays = np.arange(-_LONGEST_DELAY, _LONGEST_DELAY, 0.1)
    misfits = np.zeros(len(delays))
    for target in np.unique(table.target[rows])[:8]:
        own, mine = (
            (whole.sensor == sensor) & (whole.target == target),
            table.target[rows] == target,
        )
        read = np.interp(
            times[mine] + delays[:, None], whole.time[own], whole.values[0, own] * best.unit
        )
        misfits += np.log1p(((read - expected[mine]) / 0.3) ** 2).sum(axis=1)
    at = np.argmin(misfits * (1 + 0.01 * abs(delays)))
    return (
        float(delays[at])
        if abs(delays[at]) > 0.25 and misfits[at] < 0.9 * misfits[len(delays) // 2]
        else None
    )
