"""Learning the link model by stochastic expectation-maximisation (Celeux and Diebolt), with no
centre.

Each node sums statistics of its own links over sampled positions, and keeps mixing them with its
neighbours' sums. So it learns from a few hops around it, and follows a site whose radio conditions
vary.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.link_model import Array, LinkModel

PARAMETER_COUNT = 10
_PRIOR_LINKS = 6.0  # the starting values count as much as so many links
_OWN_SHARE = 0.6  # of a node's running sums; more learns faster, and from fewer hops
_USUAL_EXPONENT, _EXPONENT_STD = 2.5, 0.7
_USUAL_RSS_STD, _USUAL_ANTENNA_STD = 5.0, 1.5
_UNKNOWN_RANGE_STD = 0.04  # of the reach
_SIGNIFICANT = 3.0  # standard errors, below which a bias is taken to be chance


class LinkStatistics(NamedTuple):
    """The sufficient statistics of a node's links, each a sum that is averaged over the samples.

    A field is named after what it sums: `y` is a reading, `g` the model's shape of distance, `q` a
    squared distance, `e` a squared error and `w` a weight. `excess` is the long outliers' errors.
    """

    links: float
    long: float
    short: float
    excess: float
    # The line, over ordinary readings y.
    ordinary: float
    g: float
    gg: float
    y: float
    gy: float
    # Squared errors against squared distances q, weighted by precision squared.
    w: float
    wq: float
    wqq: float
    we: float
    wqe: float
    # Pairs clearly inside, and a little outside, the radius.
    linked_inside: float = 0.0
    unlinked_inside: float = 0.0
    linked_outside: float = 0.0
    unlinked_outside: float = 0.0
    gain: float = 0.0  # this radio's own, squared


def are_possible(sums: Array) -> bool:
    """Say whether numbers from outside could be `LinkStatistics`, by count and sign."""
    signed = [LinkStatistics._fields.index(name) for name in ("g", "y", "gy")]
    return len(sums) == len(LinkStatistics._fields) and np.delete(sums, signed).min() >= -1e-6


def are_parameters(values: Array) -> bool:
    """Say whether numbers from outside could be what `LangevinChains.parameters` returns."""
    if len(values) != PARAMETER_COUNT:
        return False
    return bool(values[1:].min() >= 0 and values[[2, 6]].min() > 0 and values[7:9].max() < 1)


def starting_model(kind: str, given: Assumptions, reach: float, bias: float = 0.0) -> LinkModel:
    """Return the model before any learning. `reach` is about the length of the longest links."""
    if kind == "rss":
        slope = given.exponent or _USUAL_EXPONENT
        offset = 45.0 if given.power is None else -given.power
        model = LinkModel(True, offset, slope, (given.rss_std or _USUAL_RSS_STD) ** 2, span=40.0)
        model = replace(model, long=0.01, antennas=_USUAL_ANTENNA_STD**2)
    else:
        std = given.range_std or _UNKNOWN_RANGE_STD * reach
        model = LinkModel(False, bias, 1.0, std**2, span=max(reach, 10 * std))
    return _with_given(replace(model, radius=given.radius), given)


class LinkModelLearner:
    """One node's link model, and the running sums that it shares."""

    def __init__(self, start: LinkModel, given: Assumptions) -> None:
        self.model = self._start = start
        self._given = given
        self.sums: Array | None = None

    def guess_path_loss(self, theirs: Iterable[Array | None], node_count: int) -> None:
        """Average the first guesses of the neighbours, and fit the path loss to them."""
        self.sums = _mean([self.sums, *theirs])
        self.model = fit_offset_and_slope(
            self.model, self._given, LinkStatistics(*self.sums.tolist()), node_count
        )

    def inflate_noise(self, reach: float) -> None:
        """Widen a range's noise, as EM finds it from above but not from a data sheet that is too
        low.
        """
        if not self.model.is_rss:
            wider = min(16 * self.model.variance, (_UNKNOWN_RANGE_STD * reach) ** 2)
            self.model = replace(self.model, variance=max(self.model.variance, wider))

    def learn(self, own: LinkStatistics, theirs: Iterable[Array | None], node_count: int) -> None:
        """Mix this node's new statistics with its neighbours' running ones, and fit the model."""
        fresh = np.array(own)
        mixed = _mean([fresh if self.sums is None else self.sums, *theirs])
        self.sums = mixed + _OWN_SHARE * (fresh - mixed)
        self.model = maximisation_step(
            self.model,
            self._start,
            self._given,
            LinkStatistics(*_mean([mixed, self.sums]).tolist()),
            node_count,
        )


def _mean(arrays: list[Array | None]) -> Array:
    known = [array for array in arrays if array is not None and len(array) != PARAMETER_COUNT]
    return np.add.reduce(known) / len(known)


def link_statistics(
    model: LinkModel, values: Array, distances: Array, *, robust: bool = True
) -> LinkStatistics:
    """Do the expectation step, weighting each reading by the probability that it is no outlier.

    `distances` has a row of samples for each link, and `values` has such a row or one value.
    """
    lengths = distances.mean(axis=1)
    variances = model.variance_at(lengths)[:, None]
    shape = model.shape(distances)
    errors = values - model.offset - model.slope * shape
    ordinary, outlier = model.densities(errors, variances)
    responsibility = ordinary / (ordinary + outlier) if robust else np.ones_like(errors)
    long = (1 - responsibility) * (errors > 0)
    count, g, squared = (
        responsibility.sum(axis=1),
        responsibility * shape,
        responsibility * errors * errors,
    )
    q, weight = lengths**2, (variances.mean() / variances[:, 0]) ** 2
    w, we, longs = weight * count, weight * squared.sum(axis=1), long.sum()
    totals = LinkStatistics(
        links=errors.size,
        long=longs,
        short=max(errors.size - count.sum() - longs, 0),
        excess=(long * np.minimum(errors, 2 * model.outlier_span)).sum(),
        ordinary=count.sum(),
        g=g.sum(),
        gg=(g * shape).sum(),
        y=(responsibility * values).sum(),
        gy=(g * values).sum(),
        w=w.sum(),
        wq=w @ q,
        wqq=w @ (q * q),
        we=we.sum(),
        wqe=we @ q,
    )
    return LinkStatistics._make(float(total) / errors.shape[1] for total in totals)


def with_detection_counts(
    sums: LinkStatistics, radius: float, linked: Array, unlinked: Array, margin: float
) -> LinkStatistics:
    """Add the counts that the chance of a link is learned from."""

    def count(distances: Array, low: float, high: float) -> float:
        return np.count_nonzero((distances > low) & (distances < high)) / distances.shape[1]

    inside, outside = (-1.0, radius - margin), (radius + margin, 1.25 * radius + margin)
    return sums._replace(
        linked_inside=count(linked, *inside),
        unlinked_inside=count(unlinked, *inside),
        linked_outside=count(linked, *outside),
        unlinked_outside=count(unlinked, *outside),
    )


def statistics_from_ranks(model: LinkModel, values: Array, reach: float) -> LinkStatistics:
    """Guess statistics with no positions: neighbours fill a disc evenly, the strongest nearest."""
    ranks = np.argsort(np.argsort(values)) + 0.5
    return link_statistics(
        model, values[:, None], reach * np.sqrt(ranks / len(values))[:, None], robust=False
    )


def fit_offset_and_slope(
    model: LinkModel, given: Assumptions, sums: LinkStatistics, nodes: float
) -> LinkModel:
    """Fit the bias of ranges, or the path loss of RSS, by least squares.

    `sums` are one node's share of those of about so many `nodes`. A bias is shrunk towards zero
    unless it is significant, and an exponent is drawn towards the usual one.
    """
    s = _totals(sums, nodes)
    if s.ordinary < 1:
        return model
    if not model.is_rss:
        bias, variance = (
            (s.y - s.g) / s.ordinary,
            model.variance + model.variance_growth * s.gg / s.ordinary,
        )
        by_chance = _SIGNIFICANT**2 * variance / s.ordinary
        offset = bias * max(0.0, 1 - by_chance / max(bias * bias, 1e-12))
        return _with_given(replace(model, offset=offset), given)
    if given.power is None:
        spread, rise = s.gg - s.g**2 / s.ordinary, s.gy - s.g * s.y / s.ordinary
    else:
        spread, rise = s.gg, s.gy + given.power * s.g
    prior_weight = model.variance / _EXPONENT_STD**2
    slope = given.exponent or max(
        (rise + prior_weight * _USUAL_EXPONENT) / (spread + prior_weight), 0.8
    )
    return _with_given(replace(model, slope=slope, offset=(s.y - slope * s.g) / s.ordinary), given)


def maximisation_step(
    model: LinkModel, start: LinkModel, given: Assumptions, sums: LinkStatistics, nodes: float
) -> LinkModel:
    """Fit the whole model to the statistics, drawing every value a little towards `start`."""
    s = _totals(sums, nodes)
    is_told = (given.rss_std if start.is_rss else given.range_std) is not None
    prior = min(start.variance, 4 * model.variance) if not is_told else start.variance
    variance, growth = _fit_noise(s, prior, grows=not model.is_rss)
    excess = (s.excess + start.outlier_span / 2) / (s.long + 1)
    model = replace(
        model,
        variance=variance,
        growth=growth,
        antennas=(2 * s.gain + start.antenna_variance) / (nodes + 1),
        long=min((s.long + 0.02 * _PRIOR_LINKS) / (s.links + _PRIOR_LINKS), 0.5),
        short=min((s.short + 0.005 * _PRIOR_LINKS) / (s.links + _PRIOR_LINKS), 0.1),
        span=max(2 * excess, 10 * variance**0.5),
        within=min((s.linked_inside + 1.8) / (s.linked_inside + s.unlinked_inside + 2), 0.998),
    )
    beyond = (s.linked_outside + 0.05) / (s.linked_outside + s.unlinked_outside + 2)
    return fit_offset_and_slope(
        replace(model, beyond=min(beyond, model.detection_probability)), given, sums, nodes
    )


def _totals(sums: LinkStatistics, nodes: float) -> LinkStatistics:
    return LinkStatistics._make(value * nodes / 2 for value in sums)  # both ends count each link


def _fit_noise(s: LinkStatistics, prior: float, *, grows: bool) -> tuple[float, float]:
    """Fit variance + growth * distance^2 to the squared errors, neither below zero."""
    if s.w < 1e-6:
        return prior, 0.0
    mean, q = (s.we + _PRIOR_LINKS * prior) / (s.w + _PRIOR_LINKS), s.wq / s.w
    spread = s.wqq - s.wq * q
    if not grows or spread < 1e-9 * s.wqq or q <= 0:
        return mean, 0.0
    growth = (s.wqe - s.we * q) / spread - (2 * mean**2 / spread) ** 0.5  # less a standard error
    growth = min(max(growth, 0.0), 0.8 * mean / q)
    return mean - growth * q, growth


def _with_given(model: LinkModel, given: Assumptions) -> LinkModel:
    offset = given.bias if not model.is_rss else None if given.power is None else -given.power
    return replace(
        model,
        offset=model.offset if offset is None else offset,
        long=model.nlos_share if given.outliers is None else max(given.outliers, 1e-4),
        within=min(given.detection or model.detection_probability, 0.998),
    )
