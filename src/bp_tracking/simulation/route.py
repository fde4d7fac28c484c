"""A closed route with rounded corners, followed at constant speed."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np


class Route:
    """Joins corners by straight lines, and rounds each corner with a quadratic Bézier curve."""

    def __init__(self, corners: Sequence[Sequence[float]], corner_radius: float) -> None:
        points = np.array(corners, float)
        share = np.linspace(0, 1, 17)[:, None]
        curves = []
        for corner, *beside in zip(
            points, np.roll(points, 1, 0), np.roll(points, -1, 0), strict=True
        ):
            entry, leave = (
                corner
                + (other - corner)
                * min(0.5, corner_radius / max(np.hypot.reduce(other - corner), 1e-9))
                for other in beside
            )
            curves.append(
                (1 - share) ** 2 * entry + 2 * share * (1 - share) * corner + share**2 * leave
            )
        # Start in the middle of the first curve, at or near the first corner.
        path = np.roll(np.vstack(curves), -(len(share) // 2), axis=0)
        path = np.vstack([path, path[0]])
        travelled = np.append(0, np.hypot.reduce(np.diff(path, axis=0).T).cumsum())
        self._path, self._travelled = path.tolist(), travelled.tolist()  # quicker for single points

    def at(self, distance: float) -> tuple[float, ...]:
        """Return the point this far along, with as many coordinates as the corners have."""
        along = distance % max(self._travelled[-1], 1e-9)
        if (end := bisect_right(self._travelled, along)) == len(self._path):
            return tuple(self._path[-1])
        (start, stop), ends = self._travelled[end - 1 : end + 1], self._path[end - 1 : end + 1]
        return tuple(
            (b - a) / (stop - start) * (along - start) + a for a, b in zip(*ends, strict=True)
        )
