"""Locating a network's nodes, and scoring and drawing the result."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from bp_tracking.api.checking import check_first
from bp_tracking.errors import InputError
from bp_tracking.evaluation.metrics import Score, evaluate
from bp_tracking.localization.assumptions import Assumptions
from bp_tracking.localization.network import Network, Place, Position
from bp_tracking.localization.plan import SurveyPlan, fixed_model, plan_for
from bp_tracking.localization.result import Localization
from bp_tracking.localization.thesis.mobile import MOBILE
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.models.truth import TruePosition
from bp_tracking.schema import suggest
from bp_tracking.tracking import Estimate

TOP_SPEED = 5.0
MOBILE_METHODS = ("mobile-nbp", "repeated-nbp")


def localize(
    network: Network,
    given: Assumptions | None = None,
    *,
    method: str | None = None,
    variant: Variant | None = None,
    top_speed: float = TOP_SPEED,
    seed: int = 0,
    check: bool = True,
    dimensions: int | None = None,
) -> Localization:
    """Locate the nodes that are not anchors. By default they move if the links have times.

    `given` holds what is known of the links and the area. docs/localization.md lists the values of
    `method`, and `variant` holds their options. `top_speed` limits moving nodes, in m/s.
    With three `dimensions`, the default method also finds the heights that are not given.
    Unless `check` is off, anchors that contradict the links between them are refused.
    """
    # Imported here to keep SciPy and NetworkX out of the sensors' processes.
    from bp_tracking.localization import moving, static

    is_timed = all(link.time is not None for link in network.links)
    method = method or (MOBILE_METHODS[0] if is_timed else static.DEFAULT_METHOD)
    if method not in (known := (*static.STATIC_METHODS, *MOBILE_METHODS)):
        raise InputError(f"unknown method {method!r}; {suggest(method, known)}")
    if dimensions == 3 and method != static.DEFAULT_METHOD:
        reason = "moving nodes are located" if method in MOBILE_METHODS else f"{method} works"
        raise InputError(
            f"{network.source}: {reason} only in the plane; for three dimensions choose the method "
            f"{static.DEFAULT_METHOD}, which takes the nodes to stand still"
        )
    if check:
        check_first(network, network.source, mends=["offset"])
    plan, variant = _plan(network, given or Assumptions(), seed, dimensions), variant or Variant()
    if method not in MOBILE_METHODS:
        return static.locate(network, plan, method, variant)
    if not is_timed:
        raise InputError(f"{network.source}: {method} needs a time column in links.csv")
    variant = MOBILE.replace(**variant.dict(exclude_unset=True))
    return moving.locate_moving(
        network, plan, variant, top_speed if method == "mobile-nbp" else None
    )


def cramer_rao_bound(
    network: Network,
    places: Mapping[str, Place],
    given: Assumptions,
    *,
    dimensions: int | None = None,
) -> dict[str, float]:
    """The least RMSE that readings with the given noise allow for each node at these places.

    With three `dimensions` the places have a z, and the heights that are not given count too.
    """
    from bp_tracking.localization.baselines.bound import least_errors

    plan = _plan(network, given, 0, dimensions)
    for name in (name for name, place in places.items() if len(place) < plan.dimensions):
        raise InputError(f"the place of {name!r} has no z, which three dimensions need")
    return least_errors(network, places, fixed_model(network, plan), plan.dimensions)


def _plan(network: Network, given: Assumptions, seed: int, dimensions: int | None) -> SurveyPlan:
    if dimensions not in (None, 2, 3):
        raise InputError(f"dimensions: must be 2 or 3, and is {dimensions!r}")
    return plan_for(network, given, seed, dimensions=dimensions or 2)


def evaluate_positions(
    positions: Iterable[Position], truth: Iterable[TruePosition] | Mapping[str, Place]
) -> Score:
    """Score the positions from `localize` against the truth, but not anchors or the unlocated."""
    if isinstance(truth, Mapping):
        truth = [TruePosition(0.0, name, x, y, *z[:1]) for name, (x, y, *z) in truth.items()]
    return evaluate(as_estimates(positions), truth)


def as_estimates(positions: Iterable[Position]) -> list[Estimate]:
    """Return the positions that were found as estimates, to score or draw them like tracks."""
    return [
        Estimate.of(p.time or 0.0, p.id, p.point, [0.0] * len(p.point), p.covariance)
        for p in positions
        if p.status in ("located", "mirror")
    ]


def plot_network(
    network: Network,
    path: str | Path,
    *,
    positions: Iterable[Position] = (),
    truth: Iterable[TruePosition] = (),
) -> None:
    """Draw a network with its links, the positions that were found and the true ones."""
    from bp_tracking.evaluation.network_picture import draw_network

    positions = list(positions)
    tracks = as_estimates(p for p in positions if p.time is not None)
    draw_network(network, [p for p in positions if p.time is None], tracks, truth, Path(path))
