"""The smoothest functions on a cloud of particles: the first eigenvectors of its graph's Laplacian.

After Rabbat, Coates and Blouin, "Graph Laplacian distributed particle filtering" (2016). Solvers
differ in the signs of eigenvectors and in how they split a repeated eigenvalue, and sensors must
not. So the graph is made connected and unsymmetric, and the basis depends only on the space that
the eigenvectors span.
"""

from typing import Any

import numpy as np

from bp_tracking.draws import Draws
from bp_tracking.models.fixed_point import Floats

NEIGHBOURS = 20
_TIE = 1e-9  # eigenvalues closer than this may come in either order
_SPARSE_BELOW = 0.2  # of all eigenvectors


def laplacian_basis(points: Floats, count: int, neighbours: int = NEIGHBOURS) -> Floats:
    """Return `count` columns, with a row for each point."""
    if count >= len(points):
        return np.eye(len(points))  # they would span everything
    values, vectors = smallest_eigenpairs(laplacian(points, neighbours), count + 1)
    clear = max(np.flatnonzero(np.diff(values) > _TIE), default=0) + 1
    basis = np.zeros((len(points), count))
    basis[:, :clear] = canonical(vectors[:, :clear])
    return basis


def laplacian(points: Floats, neighbours: int = NEIGHBOURS) -> Any:
    """Return the Laplacian of the symmetrised nearest-neighbour graph, with weights near one."""
    # SciPy is imported here, so that sensors which do not compress stay small.
    from scipy.sparse import csgraph, csr_matrix
    from scipy.spatial import KDTree, distance

    size, draws = len(points), Draws(0, "laplacian", 0)
    # Copies of a particle would be equally near.
    points = points + draws.normal(*points.shape) * 1e-6 * (np.ptp(points) or 1.0)
    neighbours = min(neighbours, size - 1)
    nearest = np.sort(KDTree(points).query(points, neighbours + 1)[1][:, 1:], axis=1).ravel()
    weights = 0.99 + 0.02 * draws.uniform(len(nearest)).astype(float)
    starts = np.repeat(np.arange(size), neighbours)
    graph = csr_matrix((weights, (starts, nearest)), shape=(size, size))

    islands, labels = csgraph.connected_components(graph, directed=False)
    if islands > 1:
        firsts = np.unique(labels, return_index=True)[1]
        distances = distance.cdist(points[firsts], points[firsts])
        one, other = csgraph.minimum_spanning_tree(distances / distances.max()).nonzero()
        bridges = weights[: len(one)], (firsts[one], firsts[other])
        graph = graph + csr_matrix(bridges, shape=graph.shape)
    return csgraph.laplacian(graph.maximum(graph.T)).tocsc()


def smallest_eigenpairs(matrix: Any, count: int) -> tuple[Floats, Floats]:
    """Return so many of the smallest eigenvalues, in order, and their eigenvectors as columns."""
    from scipy.linalg import eigh
    from scipy.sparse import identity
    from scipy.sparse.linalg import LinearOperator, eigsh, splu

    size, shift = matrix.shape[0], -1e-2
    if count > _SPARSE_BELOW * size:
        values, vectors = eigh(matrix.toarray(), driver="evd")
        return values[:count], vectors[:, :count]
    # The shifted matrix is positive definite, so it needs no pivoting, which would fill it in.
    factors = splu(
        (matrix - shift * identity(size)).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    inverse = LinearOperator(matrix.shape, factors.solve, dtype=float)
    start = Draws(0, "lanczos", 0).normal(1, size)[0].astype(float)
    values, vectors = eigsh(matrix, count, sigma=shift, OPinv=inverse, v0=start, tol=1e-12)
    order = np.argsort(values)
    return values[order], vectors[:, order]


def canonical(vectors: Floats) -> Floats:
    """Return the orthonormal basis of the columns' span that is nearest to fixed random columns."""
    left, _, right = np.linalg.svd(vectors.T @ Draws(0, "probes", 0).normal(*vectors.shape))
    return vectors @ (left @ right)
