"""Error against the numbers sent, for each compression, on the pursuit scene."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.sparse.linalg import eigsh

from bp_tracking.consensus import RULES, Values, run_together
from bp_tracking.consensus.census import Topology
from bp_tracking.consensus.selective_gossip import NOTHING, selective_gossip
from bp_tracking.models.fixed_point import STEPS_PER_NAT
from bp_tracking.models.motion import States
from bp_tracking.studies.bootstrap import MatrixConsensus, exact, follow, normalised_weights
from bp_tracking.studies.scenes import TrackingScene, pursuit
from bp_tracking.studies.study import Claim, Panel, Results, Sample, Study, rms
from bp_tracking.tracking.filter.compression import TRANSFORMS
from bp_tracking.tracking.filter.compression.laplacian import laplacian, smallest_eigenpairs
from bp_tracking.tracking.filter.compression.selection import chosen, own_box

SENSORS, TARGETS, PARTICLES, START_STD = 25, 2, 2000, 200
ON_TREE = 0  # in place of a number of gossip ticks
# By compression and coefficients, the ticks of a full run. A quick one has the last two of some.
CASES = {
    ("none", PARTICLES): (500, 2000, 1000, ON_TREE),
    ("joint laplacian", 100): (500, 1000),
    ("laplacian", 10): (500, 1000),
    ("laplacian", 30): (500, 1000, ON_TREE),
    ("polynomial", 14): (500, 2000, 1000, ON_TREE),
    ("gaussian", 5): (500, 2000, 1000, ON_TREE),
    ("top-m", 200): (500, 1000),
    ("set-membership", 200): (500, 2000, 1000),
}
JOINT, APART = "one graph of the joint state", "a graph of each target's position"


class _Fusion:
    """One compression over randomized gossip, or over bp-tree."""

    def __init__(self, scene: TrackingScene, compression: str, kept: int, ticks: int) -> None:
        self._compression, self._kept, self._ticks = compression, kept, ticks
        self._graph, self._seed = scene.site.neighbours(), 1000 * scene.site.tracking.seed
        self._iterations = 2 * ticks // SENSORS
        gossip = MatrixConsensus(
            RULES["randomized-gossip"], self._graph, self._iterations, self._seed
        )
        self._sum = gossip if ticks else exact

    @property
    def scalars(self) -> float:
        """What one sensor sends in a slot. On the tree, at most one vector goes up and one down."""
        diameter, kept = Topology.of(self._graph).diameter, self._kept
        if self._compression == "top-m":  # of the joint weights, whose places count too
            return kept * (3 * self._iterations + 2 * diameter)
        if self._compression == "joint laplacian":
            return kept * (self._iterations + diameter)
        boxes = 4 * diameter * (self._compression == "set-membership")
        return TARGETS * (boxes + kept * (self._iterations + diameter if self._ticks else 2))

    def __call__(self, local: Values, clouds: States) -> Values:
        return self._fuse(local * STEPS_PER_NAT, clouds) / STEPS_PER_NAT  # the transforms' unit

    def _fuse(self, local: Values, clouds: States) -> Values:
        if self._compression == "joint laplacian":
            graph = laplacian(_joint_states(clouds))
            _, basis = eigsh(graph, self._kept, which="SA", tol=1e-3, v0=np.cos(range(PARTICLES)))
            sums = self._sum(local.sum(axis=0, keepdims=True) @ basis, clouds).max(axis=1)
            return np.array([sums @ basis.T / TARGETS] * TARGETS)
        if self._compression in TRANSFORMS:
            build = TRANSFORMS[self._compression]
            transforms = [build(cloud[:2].T.astype(float), self._kept) for cloud in clouds]
            terms = [list(map(t.encode, rows)) for t, rows in zip(transforms, local, strict=True)]
            sums = self._sum(np.array(terms), clouds).max(axis=1)
            return np.array([[t.decode(row)] for t, row in zip(transforms, sums, strict=True)])
        if self._compression == "top-m":
            self._seed += 1
            values = dict(zip(sorted(self._graph), local.sum(axis=0)[:, None], strict=True))
            rule = partial(selective_gossip, count=self._kept)
            agreed = run_together(rule, self._graph, values, self._iterations, self._seed)
            return np.array([agreed[min(agreed)] / TARGETS] * TARGETS)
        beliefs = self._sum(local, clouds)
        for row, cloud in enumerate(clouds) if self._compression == "set-membership" else ():
            box = np.max([own_box(cloud, own) for own in local[row]], axis=0)
            beliefs[row][:, ~np.isin(range(PARTICLES), chosen(cloud, box, self._kept))] = NOTHING
        return beliefs


def _joint_states(clouds: States) -> Values:
    """Return a row of eight coordinates for each particle. A velocity counts by a slot's travel."""
    return np.hstack([cloud.T * (1.0, 1.0, 20.0, 20.0) for cloud in clouds])


def _name(compression: str, kept: int, ticks: int) -> str:
    name = "plain weights" if compression == "none" else f"{compression} {kept}"
    return name if ticks else f"{name}, bp-tree"


def trade_off(compression: str, kept: int, seed: int, quick: bool) -> Iterator[Sample]:
    """Figures 3 and 4: one compression's error and traffic, at each amount of gossip."""
    scene, counts = pursuit(seed, 2 if quick else 50), CASES[compression, kept]
    if compression == "none":
        yield Sample("error", "central", None, _armse(follow(scene, exact, START_STD).agreed))
    if quick:
        counts = () if compression == "joint laplacian" else counts[-2:]
    for ticks in sorted(counts):
        fuse, name = _Fusion(scene, compression, kept, ticks), _name(compression, kept, ticks)
        yield Sample("error", name, ticks, _armse(follow(scene, fuse, START_STD).agreed))
        yield Sample("scalars", name, ticks, fuse.scalars)


def _armse(errors: Values) -> float:
    return sum(map(rms, errors.T)) / 1000


def spectrum(seed: int, quick: bool) -> Iterator[Sample]:
    """Figure 2: how much of the log-likelihood few coefficients keep, in the tenth slot."""
    seen: list[tuple[Values, States]] = []

    def watch(local: Values, clouds: States) -> Values:
        seen.append((local.sum(axis=1), clouds))
        return exact(local, clouds)

    follow(pursuit(seed, 10, 300 if quick else PARTICLES), watch, START_STD)
    totals, clouds = seen[-1]
    totals = totals - totals.mean(axis=1, keepdims=True)
    graphs = {JOINT: [(_joint_states(clouds), totals.sum(axis=0))]}
    graphs[APART] = [
        (cloud[:2].T.astype(float), total) for cloud, total in zip(clouds, totals, strict=True)
    ]
    weights = normalised_weights(totals.sum(axis=0))
    for name, signals in graphs.items():
        bases = [smallest_eigenpairs(laplacian(points), len(points))[1] for points, _ in signals]
        for count in (2, 4, 10, 20, 60, 100, 200) + (500, 1000) * (not quick):
            kept = [basis[:, : count // len(bases)] for basis in bases]
            fits = [b @ (signal @ b) for b, (_, signal) in zip(kept, signals, strict=True)]
            energy = np.sum(np.square(fits)) / np.sum([signal**2 for _, signal in signals])
            misplaced = np.abs(normalised_weights(np.sum(fits, axis=0)) - weights)
            yield Sample("energy", name, count, float(energy))
            yield Sample("weights", name, count, float(misplaced.sum()) / 2)


def claims(results: Results) -> Iterator[Claim]:
    """Hold the results against figures 2 to 4, and against this package's own goals."""
    error, scalars = partial(results, "error"), partial(results, "scalars")
    central, ours = error("central"), ("laplacian 30", 1000)
    for name in (JOINT, APART):
        text = f"Figure 2: most energy is in the first few coefficients of {name}"
        yield Claim(text, "Share in the first 20", results("energy", name, 20), low=0.5)
    yield Claim(
        "Figure 3: 100 coefficients and 1,000 ticks approach the central filter",
        "Error / central, on the paper's one graph",
        error("joint laplacian 100", 1000) / central,
        high=1.15,
    )
    yield Claim(
        "Figure 4: the Gaussian approximation is much worse",
        "Error at 1,000 ticks / central",
        error("gaussian 5", 1000) / central,
        low=1.5,
    )
    for rival in ("top-m 200", "set-membership 200"):
        text = f"Figure 4: laplacian 30 sends nearly ten times less than {rival}"
        yield Claim(text, "Ratio of scalars", scalars(rival, 1000) / scalars(*ours), low=5)
        extra = error(*ours) - error(rival, 1000)
        yield Claim("...for little over 0.1 km more error", "km more", extra, high=0.15)
    for case, saving in ((ours, 10), (("laplacian 30, bp-tree", ON_TREE), 50)):
        ratio = scalars("plain weights", 1000) / scalars(*case)
        text = f"Our goal: {case[0]} sends {saving} times less than plain weights over gossip"
        yield Claim(text, "Ratio of scalars", ratio, low=saving)
        yield Claim("...at nearly the central error", "Ratio", error(*case) / central, high=1.15)


STUDY = Study(
    title="Graph Laplacian compression",
    paper="Rabbat, Coates and Blouin, *Graph Laplacian distributed particle filtering* (2016), "
    "figures 2 to 4",
    method="""The scene of section IV, with 2,000 particles of the joint state and a bootstrap
    filter. Error is the sum of both targets' RMSE. `joint laplacian` is the paper's method, on one
    graph of the joint state. The likelihood factors by target, so `laplacian`, which users run,
    compresses each target's on a graph of its positions. Coefficients other than those of `joint
    laplacian` and `top-m` are for each target. Max-consensus takes the diameter in rounds.""",
    departures=[
        "The paper gives no speeds, process noise or prior. Our targets go 200 and 160 m a step, "
        "and the filter is told the start to 200 m.",
        "It does not say how positions and velocities are scaled in its graph. Ours counts a "
        "velocity by the distance that it covers in a step.",
        "Its method runs with 100 coefficients and 500 or 1,000 ticks only, as eigenvectors are "
        "slow to find. It also has 500 coefficients, and up to 2,500 ticks.",
        "The Gaussian and set-membership baselines weigh the common particles, where the originals "
        "draw new ones.",
        "Gossip takes five random schedules in turn.",
    ],
    paper_trials="100",
    trials=10,
    quick_trials=2,
    panels=[
        Panel("energy", "Fig. 2b", "Coefficients in all", "Share of the energy", log="x"),
        Panel("weights", "Fig. 2c", "Coefficients in all", "Share of weight misplaced", log="x"),
        Panel("scalars", "", "", ""),
        Panel(
            "error",
            "Figs. 3 and 4",
            "Scalars a sensor and step",
            "Error (km)",
            log="xy",
            against="scalars",
        ),
    ],
    parts=[spectrum, *(partial(trade_off, *case) for case in CASES)],
    claims=claims,
)
