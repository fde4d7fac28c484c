"""How good estimates are."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bp_tracking.errors import InputError
from bp_tracking.models.truth import Trajectory, TruePosition, trajectories
from bp_tracking.tracking import Estimate

CHI_SQUARE_95 = -2 * math.log(0.05)  # with two degrees of freedom


@dataclass(frozen=True)
class Score:
    """Errors are distances in metres, from the truth interpolated to each estimate's time."""

    count: int
    rmse: float
    mean: float
    median: float
    p90: float
    p95: float
    max: float
    coverage: float | None  # the share of 95% ellipses that hold the truth
    disagreement: float  # the most that estimates of one target at one time lie apart
    mean_disagreement: float  # their largest less their smallest error, as in the 2012 paper
    rmse_by_target: Mapping[str, float]

    def describe(self) -> str:
        """Return the figures as aligned lines of text."""
        lines = {
            "estimates scored": f"{self.count}",
            "RMSE": f"{self.rmse:.3f} m",
            "median, 90%, 95%, worst": ", ".join(
                f"{error:.3f}" for error in (self.median, self.p90, self.p95, self.max)
            )
            + " m",
            "truth in 95% ellipse": "n/a" if self.coverage is None else f"{self.coverage:.1%}",
            "largest disagreement": f"{self.disagreement:.3g} m",
        }
        if len(self.rmse_by_target) > 1:
            lines |= {f"RMSE of {name}": f"{e:.3f} m" for name, e in self.rmse_by_target.items()}
        return "\n".join(f"{label:<25} {value}" for label, value in lines.items())


def by_target(estimates: Iterable[Estimate]) -> dict[str, NDArray[np.float64]]:
    """Return rows of time, x, y, var_x, cov_xy, var_y in time order."""
    rows = defaultdict(list)
    for e in estimates:
        rows[e.target].append((e.time, e.x, e.y, e.var_x, e.cov_xy, e.var_y))
    return {target: np.array(sorted(rows[target])) for target in sorted(rows)}


def offsets(rows: NDArray[np.float64], path: Trajectory) -> NDArray[np.float64]:
    """Return each estimate less the truth at its time, or NaN where there is no truth."""
    return rows[:, 1:3] - path.at(rows[:, 0])[:, :2]


def evaluate(
    estimates: Iterable[Estimate], truth: Iterable[TruePosition], *, after: float | None = None
) -> Score:
    """Score estimates, of one sensor or of many, leaving out those stamped before `after`."""
    paths = trajectories(truth)
    kept = by_target(
        e for e in estimates if e.target in paths and (after is None or e.time >= after)
    )
    errors, inside, gaps, error_gaps = {}, [], [], []
    for target, rows in kept.items():
        offset = offsets(rows, paths[target])
        known = np.isfinite(offset[:, 0])
        if not known.any():
            continue
        rows, offset = rows[known], offset[known]
        errors[target] = np.hypot(*offset.T)
        inside.append(_inside_ellipse(offset, rows[:, 3:]))
        gaps.append(np.hypot(*(_spread(axis, rows[:, 0]) for axis in rows[:, 1:3].T)))
        error_gaps.append(_spread(errors[target], rows[:, 0]))
    if not errors:
        raise InputError("no estimate falls within the truth; check the target ids and the times")

    pooled, held = np.concatenate(list(errors.values())), np.concatenate(inside)
    median, p90, p95, worst = np.percentile(pooled, [50, 90, 95, 100]).tolist()
    return Score(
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
    )


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _inside_ellipse(
    offset: NDArray[np.float64], covariance: NDArray[np.float64]
) -> NDArray[np.bool_]:
    stated = np.isfinite(covariance).all(axis=1)
    (dx, dy), (var_x, cov_xy, var_y) = offset[stated].T, covariance[stated].T
    scaled = dx * dx * var_y - 2 * dx * dy * cov_xy + dy * dy * var_x
    return scaled < CHI_SQUARE_95 * (var_x * var_y - cov_xy**2)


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
