"""The Kalman consensus filters on a chain of cameras, many runs side by side as rows."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np

from bp_tracking.consensus import Values
from bp_tracking.consensus.census import Topology
from bp_tracking.consensus.exchange import drive, peers
from bp_tracking.models import Detection, LinearMotion, View
from bp_tracking.models.fixed_point import Floats
from bp_tracking.studies.study import Claim, Panel, Results, Sample, Study
from bp_tracking.tracking.filter.information.updates import UPDATES
from bp_tracking.tracking.filter.terms import moments_of, pack, terms_of, times

SIDE, STEPS, RUNS = 500, 40, 20
CHANGE, NOISE = LinearMotion(position_noise=10**0.5, velocity_noise=1, acceleration=0).linear(1)
FIRST_VARIANCES, READING_VARIANCE = np.array([100, 100, 10, 10.0]), 100
TABLE_I = {("kcf", 100): 23.84, ("gkcf", 100): 15.28, ("icf", 1): 13.67, ("icf", 4): 12.22}
TABLE_I |= {("icf", 10): 11.66, ("icf", 100): 11.54}
CENTRAL, RELAYED = "central Kalman", "every reading that can have arrived"


class Runs(NamedTuple):
    """Independent runs side by side. Readings and priors are in information form."""

    truth: Values  # by step and run
    readings: Values  # terms by step, camera and run
    priors: Values  # terms by camera and run


def draw_runs(
    seed: int, cameras: int = 5, correlation: float = 1, degrees: float = 60, depth: float = 300
) -> Runs:
    """Draw 20 runs of section V, each with its own path, cameras, readings and priors.

    `correlation` is that between the cameras' first errors, and `degrees` and `depth` are their
    view.
    """
    generator = np.random.default_rng([seed, cameras])
    lens = Detection(range=depth, edge=1e-6, field_of_view=math.radians(degrees))
    paths, seen = zip(*(_draw_run(generator, cameras, lens) for _ in range(RUNS)), strict=True)
    truth, sees = np.stack(paths, axis=1), np.stack(seen, axis=2)[..., None]
    points = generator.normal(truth[:, None], READING_VARIANCE**0.5, (STEPS, cameras, RUNS, 4))
    weights = sees * np.array([1, 1, 0, 0]) / READING_VARIANCE
    readings = pack(weights * points, weights[..., None] * np.eye(4))
    # With a correlation of one, all cameras have the same prior.
    variances = FIRST_VARIANCES * generator.uniform(
        correlation, 1 / correlation, (cameras, RUNS, 1)
    )
    errors = correlation**0.5 * generator.normal(size=(RUNS, 4))
    errors = errors + (1 - correlation) ** 0.5 * generator.normal(size=variances.shape)
    priors = terms_of(truth[0] + errors * variances**0.5, variances[..., None] * np.eye(4))
    return Runs(truth, readings, priors)


def _draw_run(
    generator: np.random.Generator, cameras: int, lens: Detection
) -> tuple[Values, Floats]:
    """Draw until the target is in some camera's view in nine steps of ten."""
    while True:
        velocity = generator.uniform(10, 20) * np.exp(1j * generator.uniform(0, math.tau))
        path = generator.normal(0, np.diag(NOISE) ** 0.5, (STEPS, 4))
        path[0] = *generator.uniform(0, SIDE, 2), velocity.real, velocity.imag
        path[:, 2:] = path[:, 2:].cumsum(axis=0)
        path[1:, :2] += path[:-1, 2:]
        path[:, :2] = path[:, :2].cumsum(axis=0)
        path[:, :2] = SIDE - abs(SIDE - path[:, :2] % (2 * SIDE))  # reflected at the edges
        for _ in range(200):
            x, y, yaw = generator.uniform(0, (SIDE, SIDE, math.tau), (cameras, 3)).T
            view = View(path[:, :1] - x, path[:, 1:2] - y, yaw=yaw)
            if (seen := lens.coverage(view).round()).any(axis=1).mean() >= 0.9:
                return path, seen


def mean_error(runs: Runs, method: str, iterations: int, graph: nx.Graph | None = None) -> float:
    """Run a filter, and average its error over all cameras, steps and runs.

    The cameras form a chain unless a `graph` is given. The central filter has all readings.
    """
    if method == CENTRAL:
        runs = Runs(runs.truth, runs.readings.sum(axis=1, keepdims=True), runs.priors[:1])
    graph = nx.relabel_nodes(graph or nx.path_graph(len(runs.priors)), "{:02d}".format)
    cameras, priors, errors = peers(Topology.of(graph)), runs.priors, []
    for truth, readings in zip(runs.truth, runs.readings, strict=True):
        if method == CENTRAL:
            posteriors = priors + readings
        else:
            inputs = zip(cameras, priors, readings, strict=True)
            done = drive({p.id: UPDATES[method](p, old, new, iterations) for p, old, new in inputs})
            posteriors = np.array([done[camera.id] for camera in cameras])
        errors.append(_errors(posteriors, truth))
        priors = _predicted(posteriors)
    return float(np.mean(errors))


def relayed_error(runs: Runs) -> float:
    """Return the error of a Kalman filter at each camera, if readings travel one hop a step."""
    places = np.arange(len(runs.priors))
    delays = np.maximum(abs(places[:, None] - places) - 1, 0)
    central, errors = [runs.priors[:1]], []
    for now, truth in enumerate(runs.truth):
        priors = central[first := max(now - delays.max(), 0)]
        for then in range(first, now + 1):
            posteriors = priors + np.tensordot(delays <= now - then, runs.readings[then], 1)
            priors = _predicted(posteriors)
        errors.append(_errors(posteriors, truth))
        central.append(_predicted(central[-1] + runs.readings[now].sum(axis=0)))
    return float(np.mean(errors))


def _errors(posteriors: Values, truth: Values) -> Values:
    return np.linalg.norm(moments_of(posteriors)[0][..., :2] - truth[:, :2], axis=-1)


def _predicted(posteriors: Values) -> Values:
    means, covariances = moments_of(posteriors)
    return terms_of(times(CHANGE, means), CHANGE @ covariances @ CHANGE.T + NOISE)


def table_i(seed: int, quick: bool) -> Iterator[Sample]:
    """Table I: five cameras in a chain, with equal priors."""
    runs = draw_runs(seed)
    yield Sample("five", CENTRAL, None, mean_error(runs, CENTRAL, 0))
    yield Sample("five", RELAYED, 1, relayed_error(runs))
    for case in TABLE_I if quick else product(("kcf", "gkcf", "icf"), (1, 2, 4, 10, 30, 100)):
        yield Sample("five", *case, mean_error(runs, *case))


def wider_views(seed: int, quick: bool) -> Iterator[Sample]:
    """The paper leaves its cameras open, and one iteration depends on how many see the target."""
    for degrees in (360,) if quick else (60, 120, 180, 240, 300, 360):
        runs = draw_runs(seed, degrees=degrees, depth=400)
        central, seeing = mean_error(runs, CENTRAL, 0), 5 * runs.readings.any(axis=-1).mean()
        for name, error in (("icf", mean_error(runs, "icf", 1)), (RELAYED, relayed_error(runs))):
            yield Sample("views", name, degrees, error / central)
            yield Sample("seeing", name, degrees, float(seeing))


def figure_3(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 3: fifteen cameras in a random network, with unequal priors."""
    runs = draw_runs(seed, cameras=15, correlation=0.5)
    generator = np.random.default_rng([seed, 4])
    while not nx.is_connected(graph := nx.gnm_random_graph(15, 20, int(generator.integers(2**31)))):
        pass
    yield Sample("fifteen", CENTRAL, None, mean_error(runs, CENTRAL, 0))
    for method in ("kcf", "gkcf", "icf"):
        for iterations in (1, 20) if quick else (1, 2, 3, 5, 7, 10, 15, 20):
            yield Sample("fifteen", method, iterations, mean_error(runs, method, iterations, graph))


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against table I and figure 3."""
    central = results("five", CENTRAL)
    yield Claim("Table I: the central error is 11.54", "Mean error", central, 10.4, 12.7)
    for (method, iterations), error in TABLE_I.items():
        ratio = round(error / 11.54, 2)
        margin = 1e-4 if error == 11.54 else round(0.05 * ratio, 2)
        text = f"Table I: {method.upper()} at K = {iterations} has {ratio} x that"
        ours = results("five", method, iterations) / central
        yield Claim(text, "Mean error / central", ours, ratio - margin, ratio + margin)
    for text, ours in (
        (
            "Could 1.18 x be had from every reading one hop can bring?",
            results("five", RELAYED, 1) / central,
        ),
        ("Or by ICF, with cameras that see all round?", results("views", "icf", 360)),
    ):
        yield Claim(text, "Mean error / central", ours, high=1.25)
    for panel, iterations, source in (("five", 100, "Table I"), ("fifteen", 20, "Figure 3")):
        for better, worse in (("icf", "gkcf"), ("gkcf", "kcf")):
            ratio_of = results(panel, better, iterations) / results(panel, worse, iterations)
            text = f"{source}: {better.upper()} beats {worse.upper()}"
            yield Claim(text, f"Ratio of mean errors at K = {iterations}", ratio_of, high=1)
    yield Claim(
        "Figure 3: with unequal priors ICF is still near the optimum",
        "Mean error at K = 20 / central",
        results("fifteen", "icf", 20) / results("fifteen", CENTRAL),
        high=1.1,
    )


STUDY = Study(
    title="Information-weighted consensus",
    paper="Kamal, Farrell and Roy-Chowdhury, *Information weighted consensus* (2012), table I and "
    "figure 3",
    method="""The scene of section V, with 20 runs in a trial. The second panel widens the cameras'
    view up to 360 degrees at a depth of 400, and sets beside ICF a Kalman filter that is given
    every reading that one hop a step can have brought. ICF can beat it only because the target
    bounces off the edges, which neither filter expects. Over `bp-tree`, ICF is the central
    filter.""",
    departures=[
        "The paper does not give its cameras. Ours stand and look at random, see 60 degrees to a "
        "depth of 300, and are drawn until the target is in view in nine steps of ten.",
        "It does not say how figure 3's random networks are drawn. Ours have 20 links between "
        "random pairs of the 15 cameras, and are drawn until they are connected.",
        "It does not give figure 3's first variances. Ours lie between half and twice the usual.",
        "The target changes direction only by the process noise and at the edges.",
    ],
    paper_trials="15 runs for table I and 400 for figure 3",
    trials=20,
    quick_trials=3,
    panels=[
        Panel("five", "Table I: 5 cameras", "Iterations", "Mean error", log="xy"),
        Panel("seeing", "", "", ""),
        Panel("views", "One iteration", "Cameras that see", "Error / central", against="seeing"),
        Panel("fifteen", "Fig. 3: 15 cameras, unequal priors", "Iterations", "Mean error", log="y"),
    ],
    parts=[table_i, wider_views, figure_3],
    claims=claims,
)
