"""How much more a track's readings disagree with each other than their model allows.

The misfit is the size of the residuals over the size that they would have if the model were right.
It follows a middle residual of the recent sightings, so that one blocked path or one bad sensor
does not move it, while a wrong scale, offset or noise does.
"""

from collections.abc import Iterable

from bp_tracking.tracking.filter.estimate import Estimate
from bp_tracking.tracking.filter.sighting import Sighting, deviations

MIN_MISFIT, MAX_MISFIT = 0.8, 1e3
BY_CHANCE = 1.5  # a right model stays below this
_PROVEN = 2.0  # above this it falls slowly, as wrong readings also pass places where they fit
_RATE, _SLOW_FALL = 0.25, 0.25  # for each second; and the share of that
_LONGEST_STEP = 0.25  # seconds that one slot may count for
_MAX_RATIO, _MAX_RATIO_OF_THREE = 3.0, 2.5  # of a residual to the misfit, which limits its rise
_COMPARABLE_FOR = 1.0  # seconds; an older sighting says more about the motion than about the noise
_MARGIN = 1.3  # on the variance that it implies, since it is itself only estimated
# For so many sightings: which of the sorted residuals to take, and that one's median for Gaussian
# noise. Two can always be fitted, so it is never one of the two smallest.
_MIDDLE = {3: (2, 1.26), 4: (2, 0.87), 5: (2, 0.67), 6: (3, 0.80), 7: (3, 0.67), 8: (4, 0.77)}


def next_misfit(
    misfit: float, sightings: Iterable[Sighting], estimate: Estimate, elapsed: float
) -> float:
    """Move the misfit m towards the middle residual r, by m += rate * elapsed * (r - m)."""
    (point, velocity), axes = estimate.in_space(), 3 if estimate.vertical else 2
    comparable = [each for each in sightings if each.interval and each.age < _COMPARABLE_FOR]
    residuals = deviations(comparable, point, velocity)
    if len(residuals) <= axes:
        return misfit
    rank, usual = _MIDDLE[len(residuals)]
    limit = _MAX_RATIO if len(residuals) > axes + 1 else _MAX_RATIO_OF_THREE
    ratio = min(sorted(residuals)[rank] / (usual * misfit), limit)
    change = _RATE * min(elapsed, _LONGEST_STEP) * (ratio - 1)
    if change < 0 and misfit > _PROVEN:
        change *= _SLOW_FALL
    return min(max(misfit * (1 + change), MIN_MISFIT), MAX_MISFIT)


def excess_variance(misfit: float) -> float:
    """Return the residuals' variance beyond the model's and beyond chance, over the model's."""
    return misfit * misfit - BY_CHANCE * BY_CHANCE if misfit > BY_CHANCE else 0.0


def unmodelled_variance(misfit: float, sensors: int, axes: int) -> float:
    """Return that of the errors themselves: fitting each axis hides a sensor's worth."""
    return _MARGIN * excess_variance(misfit) * sensors / max(sensors - axes, 1)
