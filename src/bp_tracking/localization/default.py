"""The default method on a whole network: every node's program, and then the central steps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bp_tracking.localization import mixture
from bp_tracking.localization.ambiguity import position_of, with_image
from bp_tracking.localization.central.bending import unexplored_bending
from bp_tracking.localization.central.bias import BiasFit, fit_bias, gross_bias
from bp_tracking.localization.central.folds import mirror_images
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.central.shadowing import further_covariances
from bp_tracking.localization.central.unfolding import unfolded
from bp_tracking.localization.langevin import SharedStepper
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.locator import Locator, schedule
from bp_tracking.localization.network import Network, Place, Position
from bp_tracking.localization.packet import run_programs
from bp_tracking.localization.plan import SurveyPlan, plan_for
from bp_tracking.localization.result import Localization

Images = list[Array | None]

_MAX_RERUNS = 2
# Unlinked nodes stay at their last places for an epoch and hold the chains back, so that an epoch
# is worth only so much diffusion time.
_TIME_AMONG_UNLINKED = 1.0


def locate_by_default(network: Network, plan: SurveyPlan, particles: int) -> Localization:
    """Run the nodes, again if the ranges turn out to share a bias, and complete the covariances."""
    learns_bias = network.kind == "range" and plan.given.bias is None
    if learns_bias and (bias := gross_bias(network, plan.dimensions)):
        plan = plan_for(network, plan.given, plan.seed, bias, plan.dimensions)
    (result, images), bias_fit = run_nodes(network, plan, particles), None
    starts = None
    if plan.dimensions == 3 and network.kind == "range":
        starts = unfolded(network, result, plan.walls, plan.generator("", "unfolding"))
    if starts:
        given = plan.given.replace(range_std=min(max(result.model.variance**0.5, 1e-3), 1e3))
        rerun, images = run_nodes(network, plan._replace(given=given), particles, starts)
        result = replace(rerun, scalars=result.scalars + rerun.scalars)
    for reruns_left in reversed(range(_MAX_RERUNS + 1)):
        problem = Linearised(network, result.positions, result.model)
        if not len(problem.free) or not len(problem.values):
            return with_images(network, result, images)
        bias_fit = fit_bias(problem) if learns_bias else None
        if not bias_fit or abs(bias_fit.bias) < bias_fit.margin:
            bias_fit = None
            break
        is_learned = abs(bias_fit.bias - result.model.offset) < bias_fit.margin / 3
        if not reruns_left or (is_learned and not plan.starting_bias):
            break
        std = plan.given.range_std or min(max(bias_fit.noise_std, 1e-3), 1e3)
        given = plan.given.replace(bias=bias_fit.bias, range_std=std)
        plan = plan_for(network, given, plan.seed, dimensions=plan.dimensions)
        rerun, images = run_nodes(network, plan, particles, starts)
        result = replace(rerun, scalars=result.scalars + rerun.scalars)
    completed = _completed(network, result.positions, problem, plan, bias_fit)
    return with_images(network, replace(result, positions=completed), images)


def with_images(network: Network, result: Localization, images: Images) -> Localization:
    """Let each position cover the node's place in the network's mirror image too."""
    found = zip(network.nodes, result.positions, images, strict=True)
    return replace(result, positions=[with_image(*each) for each in found])


def run_nodes(
    network: Network, plan: SurveyPlan, particles: int, starts: Mapping[str, Place] | None = None
) -> tuple[Localization, Images]:
    """Run every node's `Locator` as a live survey would, and take the median of their models.

    The network's mirror image is returned apart, as the central steps work on one side.
    """
    stepper = SharedStepper(plan.model(), plan.walls)
    locators = {
        node.id: Locator(node, network.own_readings[node.id], plan, particles, stepper)
        for node in network.nodes
    }
    _, scalars = run_programs({n: one.run(starts) for n, one in locators.items()}, network.graph)
    learned = [vars(one.learner.model) for name, one in locators.items() if network.graph[name]]
    typical = {
        key: float(np.median([each[key] for each in learned]))
        for key in learned[0].keys() - {"is_rss", "radius"}
    }
    model = replace(plan.model(), **typical)  # type: ignore[arg-type]
    positions, images = zip(
        *((one.on_this_side, one.image) for one in locators.values()), strict=True
    )
    return Localization(list(positions), model, scalars + stepper.scalars), list(images)


def _completed(
    network: Network,
    positions: list[Position],
    problem: Linearised,
    plan: SurveyPlan,
    bias_fit: BiasFit | None,
) -> list[Position]:
    """Add what the chains cannot see to the located nodes, and mark the groups that may flip."""
    generator, free, walls = plan.generator("", "central"), problem.free, plan.walls
    time = sum(epoch.diffusion_time for epoch in schedule(plan))
    if problem.model.radius:
        time = min(time, _TIME_AMONG_UNLINKED * len(schedule(plan)))
    shifts, further = unexplored_bending(problem, time, walls, generator)
    if bias_fit:
        further += problem.covariances_of(bias_fit.shifts)
    if problem.model.is_rss:
        further += further_covariances(problem, plan.given, generator)
    images = mirror_images(problem, walls)
    completed = list(positions)
    for row, shift, more in zip(free.tolist(), shifts, further, strict=True):
        covariance = problem.covariances[row] + more
        belief, image = mixture.single(problem.points[row] + shift, covariance), None
        if row in images:
            probability, place = images[row]
            image = mixture.single(place, covariance, probability)
            image = (
                image if mixture.mahalanobis(mixture.widened(belief, 1e-12), image)[0] > 3 else None
            )
        completed[row] = position_of(network.nodes[row], belief, image)
    return completed
