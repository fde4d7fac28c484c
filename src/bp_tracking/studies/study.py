"""What a study consists of, and the table of its results."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import t as student

# A figure from all trials, and then without each in turn. Arithmetic on these keeps the pairing of
# trials, and the jackknife gives the interval of any result.
Measured = NDArray[np.float64]


class Sample(NamedTuple):
    """One trial's value for one point of a panel's series."""

    panel: str
    series: str
    x: float | None  # None for a level that is drawn right across
    value: float


class Pooling(NamedTuple):
    """Trials are averaged after `forth`, and the average is taken `back`."""

    forth: Callable[[Measured], Measured]
    back: Callable[[Measured], Measured]


MEAN, RMS = Pooling(np.positive, np.positive), Pooling(np.square, np.sqrt)
# The typical run, where one lost track would decide any other mean.
GEOMETRIC = Pooling(np.log, np.exp)


class Panel(NamedTuple):
    """One plot of a study's figure, with the labels of its axes."""

    name: str
    title: str
    x: str
    y: str
    pooling: Pooling = MEAN
    log: str = ""  # the axes that are logarithmic, such as "xy"
    against: str | None = None  # a panel, not drawn itself, whose values take the place of x


class Claim(NamedTuple):
    """A statement of a paper, which holds if what we measure lies between `low` and `high`."""

    text: str
    measure: str
    result: Measured
    low: float = -math.inf
    high: float = math.inf

    @property
    def verdict(self) -> str:
        """Whether the whole 95% interval meets the claim, none of it does, or some of it does."""
        value, low, high = interval(self.result)
        if math.isnan(value):
            return "not run"
        if self.low <= low and high <= self.high:
            return "agrees"
        return "differs" if high < self.low or low > self.high else "not settled"


def interval(measured: Measured) -> tuple[float, float, float]:
    """Return the value, and the ends of its 95% confidence interval."""
    value, trials = float(measured[0]), len(measured) - 1
    half = student.ppf(0.975, trials - 1) * math.sqrt((trials - 1) * np.var(measured[1:]))
    return value, value - half, value + half


class Results:
    """All trials' samples. Calling it pools one point's samples, ready for the jackknife."""

    def __init__(self, panels: Sequence[Panel], trials: int, samples: Iterable[Sample]) -> None:
        self.trials, self._pooling = trials, {panel.name: panel.pooling for panel in panels}
        self.cells = defaultdict[tuple[str, str, float | None], list[float]](list)
        for panel, series, x, value in samples:
            self.cells[panel, series, x].append(value)

    def __call__(
        self, panel: str, series: str, x: float | None = None, pooling: Pooling | None = None
    ) -> Measured:
        """Pool by the panel's own rule, or by `pooling`. What was not run is NaN."""
        if (panel, series, x) not in self.cells:
            return np.full(self.trials + 1, np.nan)
        forth, back = pooling or self._pooling.get(panel, MEAN)
        values = forth(np.array(self.cells[panel, series, x], float))
        return back(np.append(values.mean(), (values.sum() - values) / (self.trials - 1)))

    def series(self, panel: str) -> dict[str, list[float | None]]:
        """Return the x of the points of each series in a panel."""
        found = defaultdict(list)
        for name, series, x in self.cells:
            if name == panel:
                found[series].append(x)
        return found

    def mean(self, panel: str, series: str) -> Measured:
        """Average over all of a series' points."""
        points = self.series(panel).get(series, [None])
        return np.mean([self(panel, series, x) for x in points], axis=0)


Experiment = Callable[
    [int, bool], Iterable[Sample]
]  # given a trial's seed, and whether to be quick


@dataclass(frozen=True)
class Study:
    """A paper's experiments, the plots to make of them, and the claims to hold them against."""

    title: str
    paper: str
    method: str  # what we did
    departures: Sequence[str]  # where that is not what the paper did, or the paper is silent
    paper_trials: str  # how many the paper ran
    trials: int
    quick_trials: int
    panels: Sequence[Panel]
    parts: Sequence[Experiment]
    claims: Callable[[Results], Iterable[Claim]]


def rms(values: NDArray[np.floating]) -> float:
    """Return the root mean square of all the values."""
    return float(np.sqrt(np.mean(np.square(values))))
