"""Decides which unknowns the data can determine, by Bayesian model comparison.

About a fit, the data's likelihood of the unknowns u is exp(b'u - u'Su / 2). With prior deviations
D, the log-evidence of a model over the one that holds every unknown at its prior is

    (D b)' (I + D S D)^-1 (D b) / 2  -  log det(I + D S D) / 2

Each group is held or given one of a few widths, whichever has the most evidence less a penalty for
being free (automatic relevance determination; MacKay, "Bayesian interpolation", 1992).
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg import solve_triangular

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.readings import Array
from bp_tracking.fitting.unknowns import Group

_WIDTHS = (0.0, 1.0, 3.0, 10.0)  # times a group's usual prior deviation
_NARROW_WIDTHS = (0.03, 0.1, 0.3)  # for a group of several, whose spread the data can show


def select_unknowns(
    batch: Batch, equations: NormalEquations, penalties: Mapping[Group, float]
) -> None:
    """Set the priors of the groups that have a penalty, in nats. Those that lose return to zero.

    The unknowns and the paths then take one step, towards the fit of the chosen model.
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
    batch.move_to(batch.covariance(equations) @ pull, equations)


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
