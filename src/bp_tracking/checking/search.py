"""Asks which few changes to the site would make a sample fit.

The search is greedy. It tries every likely change, keeps the one whose gain in log-likelihood most
exceeds its price, and tries again. Changes that do nearly as well are kept as rivals.
"""

import math
from typing import NamedTuple

import numpy as np

from bp_tracking.checking import proposals
from bp_tracking.checking.changes import PRICES, Change
from bp_tracking.checking.coverage import heights_of
from bp_tracking.checking.heights import CLIMB, usual_span
from bp_tracking.checking.sample import BurstSample
from bp_tracking.checking.trial import Trial

_PRICE_OF_AN_OFFSET, _PRICE_OF_A_HEIGHT = 2.5, 0.5  # nats, for a sensor's or tag's and a burst's
_USUAL_MOVE = 3.0  # metres; a longer one is rarer, and has more places to fit by chance
_RIVAL = 5.0  # nats within which two changes cannot be told apart
_MOST_CHANGES = 3
_SOLVED = 4  # of the changes of one sort, that are fitted in full
# A sensor needs no explanation if its errors are below the first share of the usual spread of
# offsets, or the second of its noise. Above the third share of that spread, they are gross.
_FITS, _NOISY, _GROSS = 0.55, 1.25, 2.0
_CURED = 6.0  # times narrower residuals


class Step(NamedTuple):
    """A change that was accepted: the fits before and after it, and those of its rivals."""

    before: Trial
    after: Trial
    rivals: list[Trial]


def explain_misfit(sample: BurstSample) -> tuple[list[Step], Trial]:
    """Return the accepted changes in order, and the fit with all of them."""
    best, steps, useless = Trial(sample).solve(), list[Step](), set[Change]()
    while len(steps) < _MOST_CHANGES:
        worst = best.sensor_errors().max(axis=1)
        if (worst < np.maximum(_FITS * sample.spreads, _NOISY * sample.noises * best.units)).all():
            break
        best.solve()  # or any change would gain merely by taking more steps
        fresh = list(proposals.subtle_changes(best))
        is_gross = (worst > _GROSS * sample.spreads).any()
        fresh += proposals.gross_changes(best) if is_gross else ()
        trials = _fresh_trials(best, [change for change in fresh if change not in useless])
        is_lost = all(proposals.is_lost(each) or _is_freed(each) for each in (best, *trials))
        if is_gross and is_lost and not steps:
            trials += _fresh_trials(best, [c for c in proposals.more_swaps(best) if c not in fresh])
        # After a gross change that cures most of it, the fine ones would only waste time.
        if not any(t.narrowing(best).max() > _CURED and not _is_freed(t) for t in trials):
            changes = _promising(best, list(proposals.fine_changes(best)))
            trials += [Trial(sample, (*best.changes, c), best).solve() for c in changes]
        trials.sort(key=_priced)
        if not trials or _priced(trials[0]) >= best.cost:
            break
        limit = min(_priced(trials[0]) + _RIVAL, best.cost)
        steps.append(Step(best, trials[0], [each for each in trials[1:] if _priced(each) < limit]))
        # What did not help before a slight change will not help after it.
        useless |= {*fresh} - {each.changes[-1] for each in trials if each.cost < best.cost}
        if trials[0].narrowing(best).max() > 1.5:
            useless.clear()
        best = trials[0]
    return _without_needless(steps, best)


def _is_freed(trial: Trial) -> bool:
    """Say whether its last change freed the heights, which takes up part of any mistake."""
    return bool(trial.changes) and trial.changes[-1].cause in ("climb", "unbound")


def _without_needless(steps: list[Step], best: Trial) -> tuple[list[Step], Trial]:
    """Drop an early change of offsets or freedom that only stood in for what was found later."""
    for step in steps[:-1]:
        change = step.after.changes[-1]
        if (is_freed := _is_freed(step.after)) or change.cause in ("bias", "shape", "own offset"):
            kept, bias = [c for c in best.changes if c != change], Change("bias", kind=change.kind)
            kept += [bias] * (change.cause == "shape" and bias not in kept)
            simpler = Trial(best.sample, tuple(kept), None if is_freed else best).solve()
            if simpler.cost < best.cost + (_price(change, best) if is_freed else _RIVAL):
                best, steps = simpler, [each for each in steps if each is not step]
                if len(kept) > len(steps):
                    steps.append(Step(step.before, simpler, []))
    return steps, best


def _fresh_trials(best: Trial, changes: list[Change]) -> list[Trial]:
    """Start the paths afresh for each change, and solve those that start well enough."""
    trials = [Trial(best.sample, (*best.changes, change)) for change in changes]
    alike = [each for each in trials if each.changes[-1].cause in ("swap", "sign", "aim")]
    alike.sort(key=lambda trial: trial.guess)
    hopeless = alike[_SOLVED:] + [
        each for each in alike if each.guess > min(2 * alike[0].guess, 1.1 * best.guess)
    ]
    solved = [trial.solve() for trial in trials if trial not in hopeless]
    return [
        each
        for each in solved
        if each.changes[-1].cause != "climb" or np.ptp(usual_span(heights_of(each))) > CLIMB / 2
    ]


def _promising(best: Trial, changes: list[Change]) -> list[Change]:
    """Keep the changes with the most gain to first order, and those too large to be judged so."""
    far = _GROSS * best.sensor_errors().mean() + 0.5
    large = [
        c for c in changes if c.cause in ("late", "turned") or math.hypot(c.value, *c.pose) > far
    ]
    gains = {c: best.expected_gain(c) - 3 * _price(c, best) for c in changes if c not in large}
    ranked = sorted(gains, key=gains.__getitem__, reverse=True)
    return large + [
        change for change in ranked[:_SOLVED] if gains[change] > -2 * _price(change, best)
    ]


def _priced(trial: Trial) -> float:
    return trial.cost + _price(trial.changes[-1], trial)


def _price(change: Change, trial: Trial) -> float:
    table, price = trial.table, PRICES[change.cause]
    if change.cause == "moved":
        return price + 2 * math.log1p((math.hypot(*change.pose) / _USUAL_MOVE) ** 2)
    if change.cause == "climb":
        return price + _PRICE_OF_A_HEIGHT * trial.sample.worth
    count = {"offsets": len(table.heard), "target offsets": len(table.targets)}
    return price + _PRICE_OF_AN_OFFSET * count.get(change.cause, 0)
