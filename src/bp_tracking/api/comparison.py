"""Every method that suits a recording, side by side."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bp_tracking.api.configure import target_limit, with_settings
from bp_tracking.consensus import RULES
from bp_tracking.errors import InputError
from bp_tracking.evaluation.metrics import evaluate
from bp_tracking.models.truth import TruePosition
from bp_tracking.recording import Recording
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.site import Site
from bp_tracking.site.target_limit import USUAL_TARGETS
from bp_tracking.tracking import Settings
from bp_tracking.tracking.protocol.message import SensorMessage
from bp_tracking.tracking.settings import PROXIMITY, TREE
from bp_tracking.wire.cdr import size_of

_WARM_UP = 0.2  # the share of the slots in which the network settles and tracks are born
_NEARLY_AS_GOOD = 1.1
_WORTH_LEAVING_THE_DEFAULT = 1.5  # times fewer bytes
_CAVEATS = {
    "nearby": "Each sensor then reports only the targets near it, however large the site is",
    "flooding": "Every sensor then needs the whole site file, and traffic grows with the readings",
    "icf": "It keeps one Gaussian, so check it where readings are blocked or few sensors see",
    "laplacian": "Each process then solves an eigenproblem for every target and slot",
}


class Outcome(NamedTuple):
    """How one method did.

    Costs are for one sensor and slot; a central method has none but the centre's time.
    """

    settings: Settings
    rmse: float
    disagreement: float
    bytes: float
    messages: float
    rounds: float  # radio hops, one after another, until the last sensor has its estimate
    cpu_ms: float


def is_crowded(site: Site, recording: Recording) -> bool:
    """Say whether there are too many targets for every sensor to hold them all, and a choice."""
    return len(recording.observations.targets) > USUAL_TARGETS and not site.model.motion.coupled


def candidates(site: Site, recording: Recording) -> Iterator[Settings]:
    """Yield the settings of every method that can track these kinds of reading."""
    choices: list[dict[str, Any]] = [{"method": "central"}, {}, {"method": "flooding"}]
    if site.tracking.is_nearby or is_crowded(site, recording):
        choices.append({"scope": "nearby", "max_targets": site.tracking.max_targets})
    choices += [{"compression": name} for name in ("laplacian", "polynomial", "gaussian")]
    choices += [{"consensus": rule} for rule in RULES]
    choices += [
        {"consensus": "randomized-gossip", "compression": "top-m"},
        {"consensus": "metropolis", "compression": "set-membership"},
    ]
    if recording.observations.kinds - {"count"}:
        choices += [{"method": name} for name in ("kalman", "icf", "gkcf", "kcf")]
        choices += [{"method": "icf", "consensus": "standard"}]
    if "count" in recording.observations.kinds:
        choices += [{"method": name} for name in PROXIMITY]
    for choice in choices:
        with suppress(ValueError):  # such as too many particles for a basis
            plain = {"scope": "site", "method": "dpf", "consensus": TREE, "compression": "none"}
            yield site.tracking.replace(**plain | _room_for_all(site, recording) | choice)


def _room_for_all(site: Site, recording: Recording) -> dict[str, Any]:
    """A limit that was meant for one sensor is too low for a whole site."""
    unlimited = Recording(site.sensors, recording.observations)
    return {"max_targets": target_limit(unlimited)} if site.tracking.is_nearby else {}


def reference(site: Site, recording: Recording) -> Sequence[TruePosition]:
    """Return the truth or, without one, a central filter with more particles and another seed."""
    if recording.truth:
        return recording.truth
    settings = site.tracking
    more = {"particles": min(4 * settings.particles, 10**6), "seed": settings.seed ^ 1}
    more |= _room_for_all(site, recording)
    network = SimulatedNetwork(with_settings(site, method="central", compression="none", **more))
    reports = network.run(recording.observations, recording.start, recording.end)
    return [TruePosition(*e[:4], e.z) for report in reports for e in report.estimates]


def measure(site: Site, settings: Settings, recording: Recording) -> Outcome:
    """Run one method, score every sensor's own estimates, and count what it sends."""
    first, last = settings.slot_of(recording.start), settings.slot_of(recording.end)
    settled = first + int(_WARM_UP * (last - first))
    sizes, counting = [], 0.0

    def count(message: SensorMessage) -> None:
        nonlocal counting
        began = time.process_time()
        if settled <= message.slot <= last:
            sizes.append(size_of(message))
        counting += time.process_time() - began

    network = SimulatedNetwork(site.copy(update={"tracking": settings}), on_send=count)
    began = time.process_time()
    reports = list(network.run(recording.observations, recording.start, recording.end))
    seconds = time.process_time() - began - counting
    waits = {r.time: r.latency for r in sorted(reports, key=lambda report: report.latency)}
    rounds = (float(np.median(list(waits.values()))) - settings.grace) / network.hop
    try:
        estimates = (estimate for report in reports for estimate in report.estimates)
        score = evaluate(estimates, recording.truth, after=settings.end_of(settled))
        errors = score.rmse, score.disagreement
    except InputError:  # it never had a track
        errors = np.nan, np.nan
    shares = len(site.sensors) * (last - settled + 1)
    cpu_ms = 1000 * seconds / len(network.trackers) / (last - first + 1)
    rounds = 0 if settings.is_central else round(rounds)
    return Outcome(settings, *errors, sum(sizes) / shares, len(sizes) / shares, rounds, cpu_ms)


def recommend(outcomes: Sequence[Outcome]) -> tuple[Outcome, str] | None:
    """Of the methods with one answer everywhere, pick the thriftiest that is nearly the best."""
    agreeing = [
        o
        for o in outcomes
        if o.settings.is_nearby or (not o.settings.is_central and o.disagreement <= 1e-6)
    ]
    if not agreeing:
        return None
    # Where the central filter ran, doing better than it is luck.
    central = [o.rmse for o in outcomes if o.settings.method == "central"]
    limit = _NEARLY_AS_GOOD * max([*central, min(o.rmse for o in agreeing)])
    good = [outcome for outcome in agreeing if outcome.rmse <= limit]
    best = min(good, key=lambda outcome: outcome.bytes)
    default = next((outcome for outcome in good if outcome.settings.title == TREE), None)
    if default and default.bytes < _WORTH_LEAVING_THE_DEFAULT * best.bytes:
        return default, "It is exact, and nothing as accurate sends much less"
    reason = "It sends the least of those within 10% of the best error whose sensors all agree"
    keys = best.settings.scope, best.settings.compression, best.settings.method
    caveat = next((_CAVEATS[key] for key in keys if key in _CAVEATS), None)
    return best, f"{reason}. {caveat}" if caveat else reason
