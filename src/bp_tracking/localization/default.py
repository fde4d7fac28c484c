"""The default method on a whole network: every node's program, and then the central steps."""

from dataclasses import replace

import numpy as np

from bp_tracking.localization import mixture
from bp_tracking.localization.ambiguity import position_of
from bp_tracking.localization.central.bending import unexplored_bending
from bp_tracking.localization.central.bias import BiasFit, fit_bias, gross_bias
from bp_tracking.localization.central.folds import mirror_images
from bp_tracking.localization.central.linearised import Linearised, covariances_of
from bp_tracking.localization.central.shadowing import further_covariances
from bp_tracking.localization.langevin import SharedStepper
from bp_tracking.localization.locator import Locator, schedule
from bp_tracking.localization.network import Network, Node, Position
from bp_tracking.localization.packet import run_programs
from bp_tracking.localization.plan import SurveyPlan, plan_for
from bp_tracking.localization.result import Localization

_MAX_RERUNS = 2
# Unlinked nodes stay at their last places for an epoch and hold the chains back, so that an epoch
# is worth only so much diffusion time.
_TIME_AMONG_UNLINKED = 1.0


def locate_by_default(network: Network, plan: SurveyPlan, particles: int) -> Localization:
    """Run the nodes, again if the ranges turn out to share a bias, and complete the covariances."""
    learns_bias = network.kind == "range" and plan.given.bias is None
    if learns_bias and (bias := gross_bias(network)):
        plan = plan_for(network, plan.given, plan.seed, bias)
    result, bias_fit = run_nodes(network, plan, particles), None
    for reruns_left in reversed(range(_MAX_RERUNS + 1)):
        problem = Linearised(network, result.positions, result.model)
        if not len(problem.free) or not len(problem.values):
            return result
        bias_fit = fit_bias(problem) if learns_bias else None
        if not bias_fit or abs(bias_fit.bias) < bias_fit.margin:
            bias_fit = None
            break
        is_learned = abs(bias_fit.bias - result.model.offset) < bias_fit.margin / 3
        if not reruns_left or (is_learned and not plan.starting_bias):
            break
        std = plan.given.range_std or min(max(bias_fit.noise_std, 1e-3), 1e3)
        plan = plan_for(network, plan.given.replace(bias=bias_fit.bias, range_std=std), plan.seed)
        rerun = run_nodes(network, plan, particles)
        result = replace(rerun, scalars=result.scalars + rerun.scalars)
    return replace(result, positions=_completed(result.positions, problem, plan, bias_fit))


def run_nodes(network: Network, plan: SurveyPlan, particles: int) -> Localization:
    """Run every node's `Locator` as a live survey would, and take the median of their models."""
    stepper = SharedStepper(plan.model(), plan.given.area)
    locators = {
        node.id: Locator(node, network.own_readings[node.id], plan, particles, stepper)
        for node in network.nodes
    }
    positions, scalars = run_programs({n: one.run() for n, one in locators.items()}, network.graph)
    learned = [vars(one.learner.model) for name, one in locators.items() if network.graph[name]]
    typical = {
        key: float(np.median([each[key] for each in learned]))
        for key in learned[0].keys() - {"is_rss", "radius"}
    }
    model = replace(plan.model(), **typical)  # type: ignore[arg-type]
    return Localization([positions[name] for name in locators], model, scalars + stepper.scalars)


def _completed(
    positions: list[Position], problem: Linearised, plan: SurveyPlan, bias_fit: BiasFit | None
) -> list[Position]:
    """Add what the chains cannot see to the located nodes, and mark the groups that may flip."""
    generator, free, area = plan.generator("", "central"), problem.free, plan.given.area
    time = sum(epoch.diffusion_time for epoch in schedule(plan))
    if problem.model.radius:
        time = min(time, _TIME_AMONG_UNLINKED * len(schedule(plan)))
    shifts, further = unexplored_bending(problem, time, area, generator)
    if bias_fit:
        further += covariances_of(bias_fit.shifts)
    if problem.model.is_rss:
        further += further_covariances(problem, plan.given, generator)
    images = mirror_images(problem, area)
    completed = list(positions)
    for row, shift, more in zip(free.tolist(), shifts, further, strict=True):
        (var_x, cov_xy), (_, var_y) = problem.covariances[row] + more
        belief, image = np.array([[1.0, *problem.points[row] + shift, var_x, cov_xy, var_y]]), None
        if row in images:
            probability, place = images[row]
            image = np.array([[probability, *place, var_x, cov_xy, var_y]])
            image = image if mixture.mahalanobis(belief, image)[0] > 3 else None
        completed[row] = position_of(Node(positions[row].id), belief, image)
    return completed
