"""The outlines that the painter needs: of 95% regions, of rooms, and of a sensor's gaze."""

import numpy as np

from bp_tracking.models import Placement
from bp_tracking.models.fixed_point import Floats
from bp_tracking.models.view import sensor_axes
from bp_tracking.scene.shapes import Array

_CHI_SQUARE_95 = {2: 5.991464547107979, 3: 7.814727903251179}  # by degrees of freedom


def principal_axes(covariances: Array) -> tuple[Array, Array]:
    """Return the half lengths of each 95% region, and a rotation whose columns they lie along."""
    variances, axes = np.linalg.eigh(covariances)
    axes[..., 0] *= np.sign(np.linalg.det(axes))[:, None]  # a mirror image has no quaternion
    return np.sqrt(_CHI_SQUARE_95[covariances.shape[-1]] * variances.clip(min=0)), axes


def ellipses(centres: Array, covariances: Array, sides: int) -> Array:
    """Return the level outline of each horizontal 95% region, as [ellipse, corner, axis]."""
    radii, axes = principal_axes(covariances[:, :2, :2])
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    offsets = (axes * radii[:, None]) @ np.array([np.cos(angles), np.sin(angles)])
    return centres[:, None] + np.pad(offsets.swapaxes(1, 2), ((0, 0), (0, 0), (0, 1)))


def quaternions(rotations: Array) -> Array:
    """Turn rotation matrices into rows of w, x, y, z, as the leading eigenvector of 4 q qT."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotations.transpose(1, 2, 0)
    products = [
        [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
        [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
        [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
        [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
    ]
    return np.linalg.eigh(np.transpose(products, (2, 0, 1)))[1][..., -1]


def at_height(points: Floats, height: float) -> Array:
    """Give points of the plane a third coordinate."""
    return np.concatenate([points, np.full((*points.shape[:-1], 1), height)], axis=-1)


def prism(corners: Array, bottom: float, top: float) -> list[Array]:
    """Return the paths that outline a polygon between two heights, which may be equal."""
    low, high = (at_height(np.vstack([corners, corners[:1]]), z) for z in (bottom, top))
    return [low] if bottom == top else [low, high, *np.stack([low, high], axis=1)[:-1]]


def gaze(sensor: Placement, centre: Array, length: float) -> Array:
    """Return the path of a pyramid that opens where a sensor looks, with a peak on its top side."""
    forward, left, up = length * np.array(sensor_axes(sensor.yaw, sensor.pitch, sensor.roll))
    a, b, c, d = (
        centre + forward + 0.5 * across * left + 0.35 * rise * up
        for across, rise in ((1, 1), (-1, 1), (-1, -1), (1, -1))
    )
    return np.array([centre, a, b, centre, c, d, centre, a, d, c, b, (a + b) / 2 + 0.3 * up, a])
