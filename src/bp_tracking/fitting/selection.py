"""Decides which unknowns the data can determine, by Bayesian model comparison.

About a fit, the data's likelihood of the unknowns u is exp(b'u - u'Su / 2). With prior deviations
D, the log-evidence of a model over the one that holds every unknown at its prior is

    (D b)' (I + D S D)^-1 (D b) / 2  -  log det(I + D S D) / 2

Each group is held or given one of a few widths, whichever has the most evidence less a penalty for
being free (automatic relevance determination; MacKay, "Bayesian interpolation", 1992).

Evidence is not enough where the likelihood is nearly flat, as it is for a common offset seen from
far outside the sensors: the slightest error of the model then tilts it. So any combination of the
chosen unknowns that the data cannot pin to half of its usual prior deviation is held at zero.
Errors that vary smoothly over a whole site do the same to combinations that are only fairly flat.
Those are judged again as if the data said `caution` times less, and must then still stand out.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.normal_equations import NormalEquations, Rows, no_states
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import Group, Unknowns

_WIDTHS = (0.0, 1.0, 3.0, 10.0)  # times a group's usual prior deviation
_NARROW_WIDTHS = (0.03, 0.1, 0.3)  # for a group of several, whose spread the data can show
_DETERMINED = 3.0  # times the prior's information, which halves a deviation
_STANDS_OUT = 3.0  # deviations
_FIRMLY = 1e4  # times the prior's information, with which a combination is held


class Undetermined(NamedTuple):
    """A factor that holds combinations of some unknowns, one in each row of `mixes`, at zero."""

    columns: Array
    mixes: Array

    def rows(self, states: Array, unknowns: Unknowns) -> list[Rows]:
        residuals, count = self.mixes @ unknowns.values[self.columns], len(self.mixes)
        stateless = no_states(count, states)
        cost, slopes = float(residuals @ residuals) / 2, [*self.mixes.T]
        return [Rows(cost, residuals, np.ones(count), *stateless, [*self.columns], slopes)]


def select_unknowns(
    batch: Batch, equations: NormalEquations, penalties: Mapping[Group, float], caution: float = 1.0
) -> Array:
    """Set the priors of the groups that have a penalty, in nats. Those that lose return to zero.

    The unknowns and the paths then take one step, towards the fit of the chosen model. The result
    is the unknowns' covariance in that model, in which what is undetermined keeps its prior's.
    """
    unknowns, usual = batch.unknowns, batch.unknowns.usual_std
    information = equations.information / batch.redundancy
    pull = information @ unknowns.values - equations.gradient / batch.redundancy

    def prior_std(widths: Mapping[Group, float]) -> Array:
        stds = unknowns.prior_std.copy()
        for group, width in widths.items():
            stds[unknowns.columns(group)] = width * usual[unknowns.columns(group)]
        return stds

    def merit(widths: Mapping[Group, float]) -> float:
        costs = (penalties[g] + abs(math.log(width)) for g, width in widths.items() if width)
        return _log_evidence(information, pull, prior_std(widths)) - sum(costs)

    widths = dict.fromkeys(penalties, 1.0)
    while True:  # the best single change, until none helps
        changed = [
            {**widths, group: width}
            for group in penalties
            for width in _WIDTHS + _NARROW_WIDTHS * (len(unknowns.columns(group)) > 3)
        ]
        best = max([widths, *changed], key=merit)
        if best is widths:
            break
        widths = best

    unknowns.prior_std = prior_std(widths)
    held = _undetermined(batch, information, pull, [g for g in widths if widths[g]], caution)
    covariance = batch.covariance(equations)
    batch.factors.append(held)
    equations.information[np.ix_(held.columns, held.columns)] += held.mixes.T @ held.mixes
    batch.move_to(batch.covariance(equations) @ pull, equations)
    return covariance


def _undetermined(
    batch: Batch, information: Array, pull: Array, chosen: list[Group], caution: float
) -> Undetermined:
    """Find the chosen groups' flat directions, and hold any group that lies wholly along them."""
    unknowns = batch.unknowns
    own = np.concatenate([np.zeros(0, int), *map(unknowns.columns, chosen)])
    own = own[unknowns.prior_std[own] > 0]
    others = np.setdiff1d(np.flatnonzero(unknowns.prior_std), own)
    across = information[np.ix_(others, own)]
    of_others = information[np.ix_(others, others)] + np.diag(unknowns.prior_std[others] ** -2.0)
    marginal = information[np.ix_(own, own)] - across.T @ np.linalg.solve(of_others, across)
    usual = unknowns.usual_std[own]
    strengths, directions = np.linalg.eigh(marginal * np.outer(usual, usual))
    pulls = directions.T @ (
        usual * (pull[own] - across.T @ np.linalg.solve(of_others, pull[others]))
    )
    stands_out = pulls**2 > _STANDS_OUT**2 * strengths * caution
    flat = directions[:, strengths < _DETERMINED * np.where(stands_out, 1, caution)].T
    for group in chosen:
        if (flat[:, np.isin(own, unknowns.columns(group))] ** 2).sum(axis=0).min() > 0.95:
            unknowns.prior_std[unknowns.columns(group)] = 0
    return Undetermined(own, flat / usual * math.sqrt(_FIRMLY * batch.redundancy))


def _log_evidence(information: Array, pull: Array, prior_std: Array) -> float:
    free = np.flatnonzero(prior_std)
    if not len(free):
        return 0.0
    std = prior_std[free]
    root = np.linalg.cholesky(
        information[np.ix_(free, free)] * np.outer(std, std) + np.eye(len(std))
    )
    whitened = solve_triangular(root, std * pull[free], lower=True, check_finite=False)
    return float(whitened @ whitened / 2 - np.log(np.diag(root)).sum())
