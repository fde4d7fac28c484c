"""Groups of nodes that can flip as a whole, over neighbours that are only nearly in a line.

Nodes are gathered into bodies that cannot fold, in the spirit of the robust quadrilaterals of Moore
and others (2004): a node joins a body if its links into it do not end on one line. Each body is
then reflected and the network fitted again. If the links fit about as well, it may be flipped.
In three dimensions, planes take the place of lines.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from bp_tracking.localization import symmetric
from bp_tracking.localization.box import Box
from bp_tracking.localization.central.linearised import Linearised
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.plane import Plane

# Deviations of a link by which a node's neighbours must miss one line, and the fewest nodes of a
# body. The larger ones part a network at necks where it has been twisted by force.
_OFF_LINE = ((3.0, 3), (10.0, 6), (20.0, 6))
_MAX_BROKEN = 0.4  # of the links that hold a body, beyond which its image is not worth refining
_MAX_COST = 3.5  # nats, at which the image has a probability of 3%
_STEPS = 8


def mirror_images(problem: Linearised, walls: Box | None) -> dict[int, tuple[float, Array]]:
    """Return, by its row, the probability that a node is flipped and where it would then be."""
    points, count = problem.points, len(problem.points)
    distances = problem.distances(points)
    fits = problem.precisions(points) * problem.model.variance_at(distances) > 0.5
    links = sparse.csr_matrix((fits * 1.0, (problem.first, problem.second)), (count, count))
    links = (links + links.T).tocsr()
    links.eliminate_zeros()
    std = np.median(np.sqrt(problem.model.variance_at(distances)) / problem.model.gain(distances))
    is_free, tried = np.isin(np.arange(count), problem.free), set()
    images: dict[int, tuple[float, Array]] = {}
    centred, own_cost = (
        points - points[problem.free[0]],
        cache(lambda: relaxed(problem, points)[1]),
    )
    for body in (
        body
        for off_line, least in _OFF_LINE
        for body in _bodies(centred, links, is_free, off_line * float(std))
        if body.sum() >= least
    ):
        # Whatever hangs on the body alone flips with it.
        _, parts = connected_components(links[~body][:, ~body])
        group = body.copy()
        group[~body] = ~np.isin(parts, parts[~is_free[~body]])
        if group.tobytes() in tried or (reflected := _reflected(problem, group)) is None:
            continue
        tried.add(group.tobytes())
        image, cost = relaxed(problem, reflected)
        if (extra := cost - own_cost()) < _MAX_COST and not _is_excluded(
            problem, group, image, walls
        ):
            probability = float(np.clip(special.expit(-extra), 0.1, 0.9))
            moved = np.flatnonzero(np.hypot.reduce(image - points, axis=1) > 3 * std)
            images |= {row: (probability, image[row]) for row in moved.tolist()}
    return images


def _bodies(
    points: Array, links: sparse.csr_matrix, is_free: Array, off_line: float
) -> Iterator[Array]:
    """Grow a body from each node that is in none yet, starting with its best-spread triangle."""
    points, axes, left = np.nan_to_num(points), points.shape[1], is_free.copy()
    powers = np.column_stack([np.ones(len(points)), points, symmetric.products(points.T).T])
    for seed in np.argsort(-links.getnnz(axis=1), kind="stable"):
        near = links.indices[links.indptr[seed] : links.indptr[seed + 1]]
        if not left[seed] or len(near := near[is_free[near]]) < 2:
            continue
        edges = points[near] - points[seed]
        squares = (edges * edges).sum(axis=1)
        areas = np.triu(np.outer(squares, squares) - (edges @ edges.T) ** 2, 1)  # squared
        areas *= links[near][:, near].toarray()
        body = np.zeros_like(left)
        body[[seed, *near[list(np.unravel_index(areas.argmax(), areas.shape))]]] = True
        if axes == 3:  # no node is off the plane of three, so add the best fourth
            heights = abs(Plane.nearest_to(points[body]).heights(points))
            body[(heights * (is_free & (links @ body == 3) | body)).argmax()] = True
        while True:
            sums = links @ (powers * body[:, None])
            count, first, second = np.split(sums, [1, 1 + axes], axis=1)
            scatter = second - symmetric.products(first.T).T / np.maximum(count, 1)
            squares_off_line = np.linalg.eigvalsh(symmetric.matrix_of(scatter))[:, 0]
            if not (joining := is_free & ~body & (squares_off_line > off_line**2)).any():
                break
            body |= joining
        left &= ~body
        if areas.any():
            yield body


def _reflected(problem: Linearised, group: Array) -> Array | None:
    """Return all points with the group in its best mirror image, or None if that breaks its links.

    It is reflected in the line nearest to the outer, or the inner, ends of the links that hold it.
    """
    model, points = problem.model, problem.points
    holds = np.flatnonzero(group[problem.first] != group[problem.second])
    if not len(holds):
        return None
    ends = np.array([problem.first[holds], problem.second[holds]])
    inside, outside = np.where(group[ends[0]], ends, ends[::-1])
    variances = model.variance_at(problem.distances(points)[holds])

    def misfit(places: Array) -> tuple[Array, Array]:
        offsets = places[inside] - points[outside]
        lengths = np.hypot(np.hypot.reduce(offsets, axis=1), problem.rises[holds]) + 1e-9
        errors = problem.values[holds] - model.expected(lengths)
        return errors, offsets * (model.gain(lengths) / lengths)[:, None]

    def broken(places: Array) -> float:
        return float(np.mean(misfit(places)[0] ** 2 > 9 * variances))

    images, axes = [], points.shape[1]
    turns = list(combinations(range(axes), 2))  # each in the plane of two axes
    is_movable = group[:, None] & (np.arange(axes) < problem.free_axes[:, None])
    for hinge in (outside, inside):
        mirror = Plane.nearest_to(points[hinge], is_upright=not is_movable[group].all())
        centre = np.array(mirror.origin)
        offsets = mirror.reflected(points) - centre
        for _ in range(_STEPS // 2):  # Gauss-Newton on a shift and a turn
            errors, slopes = misfit(centre + offsets)
            arms = offsets[inside]
            turning = [slopes[:, b] * arms[:, a] - slopes[:, a] * arms[:, b] for a, b in turns]
            weights = 1 / np.sqrt(variances + errors**2 / 9)
            jacobian = np.column_stack([slopes, *turning]) * weights[:, None]
            step = np.linalg.lstsq(jacobian, errors * weights, rcond=1e-3)[0]
            for pair, turn in zip(turns, step[axes:], strict=True):
                cos, sin = np.cos(turn), np.sin(turn)
                offsets[:, pair] = offsets[:, pair] @ [[cos, sin], [-sin, cos]]
            offsets += step[:axes]
        images.append(np.where(is_movable, centre + offsets, points))
    image = min(images, key=broken)
    moves = model.gain(problem.distances(points).mean()) * np.hypot.reduce(
        (image - points)[group], axis=1
    )
    is_elsewhere = moves.max() > 6 * np.sqrt(variances.mean())
    return image if is_elsewhere and broken(image) <= _MAX_BROKEN else None


def relaxed(problem: Linearised, points: Array) -> tuple[Array, float]:
    """Fit all free nodes to the links, and return them and the negative log-likelihood there."""
    model, points, damping = problem.model, points.copy(), problem.prior_information()
    variances = model.variance_at(problem.distances(problem.points))
    for _ in range(_STEPS):
        residuals, jacobian = problem.residuals(points), problem.jacobian(points)
        weights = 1 / (variances + residuals**2 / 9)  # Cauchy's loss, so that far links pull too
        information = jacobian.T @ sparse.diags(weights) @ jacobian + sparse.diags(10 * damping)
        step = spsolve(information.tocsc(), (weights * residuals) @ jacobian)
        points[problem.free] += problem.by_node(step)
    return points, problem.cost(points)


def _is_excluded(problem: Linearised, group: Array, image: Array, walls: Box | None) -> bool:
    """Say whether the image lies outside the area, or so near other nodes that they would link."""
    model, places = problem.model, image[group]
    noise = np.median(model.ring(problem.values, problem.rises)[1])
    margins = (
        3 * np.sqrt(np.trace(problem.covariances[group], axis1=1, axis2=2) + noise**2)[:, None]
    )
    if walls:
        is_outside = abs(places - places.clip(*np.reshape(walls, (2, -1)))) > margins
        if (is_outside & (np.arange(places.shape[1]) < problem.free_axes[group, None])).any():
            return True
    if not model.radius:
        return False
    is_unlinked = np.tile(~group, (len(group), 1))
    is_unlinked[problem.first, problem.second] = is_unlinked[problem.second, problem.first] = False
    gaps = np.linalg.norm(places[:, None] - problem.points, axis=2)
    were = np.linalg.norm(problem.points[group, None] - problem.points, axis=2)
    now, before = (
        np.count_nonzero(is_unlinked[group] & (each < model.radius - margins))
        for each in (gaps, were)
    )
    return bool((before - now) * np.log1p(-model.detection_probability) > _MAX_COST)
