"""How good estimates are."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bp_tracking.errors import InputError
from bp_tracking.models.truth import Trajectory, TruePosition, trajectories
from bp_tracking.tracking import Estimate

CHI_SQUARE_95 = -2 * math.log(0.05)  # with two degrees of freedom
CHI_SQUARE_95_3D = 7.814727903251179

Rows = NDArray[np.float64]
# Where the rows of `by_target` have these.
_POSITION = [1, 2, 6]
_COVARIANCE = np.array([[3, 4, 8], [4, 5, 9], [8, 9, 7]])
_CROWD = 32  # targets, beyond which each no longer gets a line


@dataclass(frozen=True)
class Score:
    """Errors are distances in metres, from the truth interpolated to each estimate's time.

    They are measured in `dimensions`. The last three figures need heights on both sides.
    """

    count: int
    rmse: float
    mean: float
    median: float
    p90: float
    p95: float
    max: float
    coverage: float | None  # the share of 95% ellipses, or ellipsoids, that hold the truth
    disagreement: float  # the most that estimates of one target at one time lie apart
    mean_disagreement: float  # their largest less their smallest error, as in the 2012 paper
    rmse_by_target: Mapping[str, float]
    dimensions: int = 2
    rmse_3d: float | None = None
    rmse_horizontal: float | None = None
    rmse_vertical: float | None = None

    def describe(self) -> str:
        """Return the figures as aligned lines of text."""
        is_3d = self.dimensions == 3
        lines = {
            "estimates scored": f"{self.count}",
            f"RMSE{' in 3D' * is_3d}": f"{self.rmse:.3f} m",
        }
        if self.rmse_3d is not None:
            lines["RMSE in 3D"] = f"{self.rmse_3d:.3f} m"
            lines["horizontal, vertical"] = (
                f"{self.rmse_horizontal:.3f}, {self.rmse_vertical:.3f} m"
            )
        errors = (f"{error:.3f}" for error in (self.median, self.p90, self.p95, self.max))
        coverage = "n/a" if self.coverage is None else f"{self.coverage:.1%}"
        lines |= {
            "median, 90%, 95%, worst": f"{', '.join(errors)} m",
            f"truth in 95% {'ellipsoid' if is_3d else 'ellipse'}": coverage,
            "largest disagreement": f"{self.disagreement:.3g} m",
        }
        if (count := len(by_name := self.rmse_by_target)) > _CROWD:
            worst = sorted(by_name, key=by_name.__getitem__, reverse=True)[:3]
            lines[f"worst of {count} targets"] = ", ".join(f"{n} {by_name[n]:.3f} m" for n in worst)
        elif count > 1:
            lines |= {f"RMSE of {name}": f"{error:.3f} m" for name, error in by_name.items()}
        return "\n".join(f"{label:<25} {value}" for label, value in lines.items())


def by_target(estimates: Iterable[Estimate], *, heights: bool = False) -> dict[str, Rows]:
    """Return rows of time, x, y, var_x, cov_xy, var_y in time order.

    With `heights`, z, var_z, cov_xz and cov_yz follow, as NaN for an estimate in the plane.
    """
    rows = defaultdict(list)
    for e in estimates:
        z, _, *spread = e.vertical or (math.nan,) * 5
        rows[e.target].append((e.time, e.x, e.y, e.var_x, e.cov_xy, e.var_y, z, *spread))
    return {
        name: np.array(sorted(rows[name]))[:, : None if heights else 6] for name in sorted(rows)
    }


def offsets(rows: Rows, path: Trajectory) -> Rows:
    """Return each estimate less the truth at its time, or NaN where there is no truth."""
    axes = 3 if rows.shape[1] > 6 else 2
    return rows[:, _POSITION[:axes]] - path.at(rows[:, 0])[:, :axes]


def evaluate(
    estimates: Iterable[Estimate],
    truth: Iterable[TruePosition],
    *,
    after: float | None = None,
    above: float | None = None,
    dimensions: int | None = None,
) -> Score:
    """Score estimates, of one sensor or of many.

    Those stamped before `after` are left out, and so are those whose target was truly not `above`
    a height. Unless `dimensions` says otherwise, errors are in 3D if the estimates have a z with
    its variance, and the truth has a z.
    """
    paths = trajectories(truth)
    kept = (e for e in estimates if e.target in paths and (after is None or e.time >= after))
    pairs = {
        name: (r, offsets(r, paths[name])) for name, r in by_target(kept, heights=True).items()
    }
    pairs = _where(pairs, lambda _, offset: np.isfinite(offset[:, 0]))
    if not pairs:
        raise InputError("no estimate falls within the truth; check the target ids and the times")
    if above is not None:
        pairs = _where(pairs, lambda name, _: paths[name].at(pairs[name][0][:, 0])[:, 2] > above)
        if not pairs:
            raise InputError(f"the truth has no z above {above:g} m at the time of an estimate")
    with_heights = _where(pairs, lambda _, offset: np.isfinite(offset[:, 2]))
    if dimensions not in (None, 2, 3):
        raise InputError(f"dimensions is {dimensions!r}; expected 2 or 3")
    if dimensions == 3 and not with_heights:
        raise InputError("three dimensions need a z in the estimates and in the truth")
    is_stated = any(np.isfinite(rows[:, 7]).any() for rows, _ in with_heights.values())
    axes = dimensions or (3 if is_stated else 2)

    errors, inside, gaps, error_gaps = {}, [], [], []
    for target, (rows, offset) in (with_heights if axes == 3 else pairs).items():
        errors[target] = np.hypot.reduce(offset[:, :axes].T)
        inside.append(_is_inside(offset[:, :axes], rows[:, _COVARIANCE[:axes, :axes]]))
        gaps.append(np.hypot.reduce([_spread(rows[:, at], rows[:, 0]) for at in _POSITION[:axes]]))
        error_gaps.append(_spread(errors[target], rows[:, 0]))
    pooled, held = np.concatenate(list(errors.values())), np.concatenate(inside)
    median, p90, p95, worst = np.percentile(pooled, [50, 90, 95, 100]).tolist()
    score = Score(
        count=len(pooled),
        rmse=_rms(pooled),
        mean=float(pooled.mean()),
        median=median,
        p90=p90,
        p95=p95,
        max=worst,
        coverage=float(held.mean()) if len(held) else None,
        disagreement=float(np.concatenate(gaps).max()),
        mean_disagreement=float(np.concatenate(error_gaps).mean()),
        rmse_by_target={target: _rms(values) for target, values in errors.items()},
        dimensions=axes,
    )
    if not with_heights:
        return score
    offset = np.concatenate([offset for _, offset in with_heights.values()]).T
    whole, level, upright = (
        _rms(np.hypot.reduce(part)) for part in (offset, offset[:2], offset[2:])
    )
    return replace(score, rmse_3d=whole, rmse_horizontal=level, rmse_vertical=upright)


def _where(
    pairs: Mapping[str, tuple[Rows, Rows]], is_kept: Callable[[str, Rows], NDArray[np.bool_]]
) -> dict[str, tuple[Rows, Rows]]:
    """Keep some of each target's estimates with their offsets, and the targets that have any."""
    return {
        name: (rows[kept], offset[kept])
        for name, (rows, offset) in pairs.items()
        if (kept := is_kept(name, offset)).any()
    }


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _is_inside(offset: Rows, covariance: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say whether each 95% region that is stated holds the truth.

    A height without variance was given and not found, so then the ellipse is judged.
    """
    if offset.shape[1] == 3 and (is_given := covariance[:, 2, 2] == 0).any():
        planar = _is_inside(offset[is_given, :2], covariance[is_given, :2, :2])
        return np.append(planar, _is_inside(offset[~is_given], covariance[~is_given]))
    stated = np.isfinite(covariance).all(axis=(1, 2))
    variances, axes = np.linalg.eigh(covariance[stated])
    along = np.einsum("nij,ni->nj", axes, offset[stated])
    squared = (along**2 / np.where(variances > 0, variances, np.nan)).sum(axis=1)
    return np.asarray(squared < (CHI_SQUARE_95_3D if offset.shape[1] == 3 else CHI_SQUARE_95))


def reach_of(rows: Rows) -> NDArray[np.float64]:
    """Return the longest half axis of each 95% ellipse or, for rows with heights, ellipsoid."""
    axes, limit = (3, CHI_SQUARE_95_3D) if rows.shape[1] > 6 else (2, CHI_SQUARE_95)
    covariance = np.nan_to_num(rows[:, _COVARIANCE[:axes, :axes]])
    return np.sqrt(limit * np.linalg.eigvalsh(covariance)[:, -1].clip(min=0))


def _spread(values: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The range of the values at each distinct time."""
    starts = np.unique(times, return_index=True)[1]
    return np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)


def ellipse(var_x: float, cov_xy: float, var_y: float, points: int = 33) -> NDArray[np.float64]:
    """Return the outline of the 95% ellipse about the origin, as x, y rows."""
    variances, axes = np.linalg.eigh([[var_x, cov_xy], [cov_xy, var_y]])
    angles = np.linspace(0, 2 * np.pi, points)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return circle * np.sqrt(CHI_SQUARE_95 * variances.clip(min=0)) @ axes.T
