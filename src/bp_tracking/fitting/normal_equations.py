"""The linear system of one Gauss-Newton step, solved in time proportional to the recording.

With x the knots' states and u the other unknowns, the system has the shape of an arrow:

    [ A   B ] [ dx ]     [ a ]
    [ B'  C ] [ du ] = - [ c ]

A is banded, since every residual involves two neighbouring knots. Eliminating it leaves the Schur
complement S = C - B' A^-1 B, which is all that the data says about u whatever the paths are.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from bp_tracking.fitting.knots import Knots
from bp_tracking.fitting.readings import Array

_DAMPING = 1e-6  # keeps A regular where nothing fixes a state; as a prior, it is a kilometre
_ROUNDING = 1e-13  # does so beside huge slopes, such as a bearing's on its sensor's own axis
_KNOTS_AT_ONCE = 2000


class Rows(NamedTuple):
    """Residuals with their weights and derivatives, and what they add to the cost."""

    cost: float
    residuals: Array
    weights: Array
    knot: Array
    by_states: Array  # derivatives by the states of `knot` and of the next knot
    columns: Sequence[Array | int] = ()  # of other unknowns that the rows depend on
    by_unknowns: Sequence[Array | float] = ()  # and the derivatives by those


def no_states(count: int, states: Array) -> tuple[Array, Array]:
    """`knot` and `by_states` of `count` rows that depend on none of the `states`."""
    return np.zeros(count, np.intp), np.zeros((count, 2 * states.shape[1]))


def by_one_state(knots: Knots, chosen: Array, column: int, width: int) -> tuple[Array, Array]:
    """`knot` and `by_states` of rows that are one column of the chosen knots' states."""
    is_last = ~np.isin(chosen, knots.joined)  # such a knot is the second of its pair
    by_states = np.zeros((len(chosen), 2 * width))
    by_states[np.arange(len(chosen)), column + width * is_last] = 1
    return chosen - is_last, by_states


class NormalEquations:
    """Holds `information` S and `gradient` c - B' A^-1 a of the unknowns, without their prior."""

    def __init__(self, parts: Sequence[Rows], knots: Knots, width: int, unknowns: int) -> None:
        self._knots, self._width, size = knots, width, len(knots) * width
        jacobian, residuals = _whitened(parts, width, size, unknowns)
        transposed = jacobian.T.tocsr()
        gradient, product = transposed @ residuals, (transposed @ jacobian).tocoo()
        self._state_gradient, self.gradient = gradient[:size], gradient[size:]
        row, column, value = product.row, product.col, product.data
        in_a, in_b, in_c = (
            (row < size) & (column <= row),
            (row < size) & (column >= size),
            (row >= size) & (column >= size),
        )

        self._band = np.zeros((2 * width, size))
        self._band[row[in_a] - column[in_a], column[in_a]] = value[in_a]
        self._band[0] += _DAMPING + _ROUNDING * self._band[0]
        self._factor = cholesky_banded(self._band, lower=True, check_finite=False)
        self._coupling = row[in_b], column[in_b] - size, value[in_b]  # sorted by row
        self.information = np.zeros((unknowns, unknowns))
        self.information[row[in_c] - size, column[in_c] - size] = value[in_c]
        for states, columns, coupling, response in self._responses():
            self.information[np.ix_(columns, columns)] += coupling.T @ response
            self.gradient[columns] += response.T @ self._state_gradient[states]

    def state_step(self, unknowns_step: Array) -> Array:
        """Return the change of the knots' states that goes with a change of the unknowns."""
        row, column, value = self._coupling
        pull = np.bincount(row, value * unknowns_step[column], len(self._state_gradient))
        pull = pull + self._state_gradient
        step = cho_solve_banded((self._factor, True), -pull, check_finite=False)
        return step.reshape(-1, self._width)

    def spread_by(self, covariance: Array) -> Array:
        """Return the covariance that uncertain unknowns add to each knot's state."""
        spread = np.zeros((len(self._knots), self._width, self._width))
        for states, columns, _, response in self._responses():
            shape = (len(response) // self._width, self._width, len(columns))
            weighted = (response @ covariance[np.ix_(columns, columns)]).reshape(shape)
            knots = slice(states.start // self._width, states.stop // self._width)
            spread[knots] = weighted @ response.reshape(shape).swapaxes(1, 2)
        return spread

    @cached_property
    def state_covariances(self) -> tuple[Array, Array]:
        """With the unknowns held: each knot's covariance, and that with the next knot."""
        width, band = self._width, self._band.reshape(2 * self._width, -1, self._width)
        row, column = np.indices((width, width))
        diagonal = band[abs(row - column), :, np.minimum(row, column)].transpose(2, 0, 1)
        upper = band[width + column - row, :-1, row].transpose(2, 0, 1)
        return tridiagonal_inverse(diagonal, upper)

    def _responses(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield B and -A^-1 B, how states follow unknowns, for a few whole stretches at a time.

        Stretches are independent and each involves few unknowns, so many tags need little memory.
        """
        first, (row, column, value) = self._knots.first, self._coupling
        starts = first[np.unique(first // _KNOTS_AT_ONCE, return_index=True)[1]]
        for start, stop in pairwise(np.append(starts, len(self._knots)) * self._width):
            own = slice(*row.searchsorted([start, stop]))
            if len(columns := np.flatnonzero(np.bincount(column[own]))):
                coupling = np.zeros((stop - start, len(columns)), order="F")
                coupling[row[own] - start, columns.searchsorted(column[own])] = value[own]
                factor = self._factor[:, start:stop], True
                response = -cho_solve_banded(factor, coupling, check_finite=False)
                yield slice(start, stop), columns, coupling, response


def _whitened(
    parts: Sequence[Rows], width: int, size: int, unknowns: int
) -> tuple[sparse.csr_matrix, Array]:
    """Return all rows' derivatives and residuals, times the roots of their weights."""
    slopes, places, lengths, residuals = [], [], [], []
    for rows in parts:
        roots, shape = np.sqrt(rows.weights), (len(rows.knot), 2 * width + len(rows.columns))
        own, where = np.empty(shape), np.empty(shape, np.int32)
        own[:, : 2 * width] = rows.by_states
        where[:, : 2 * width] = rows.knot[:, None] * width + np.arange(2 * width)
        for at, (column, slope) in enumerate(zip(rows.columns, rows.by_unknowns, strict=True)):
            own[:, 2 * width + at], where[:, 2 * width + at] = slope, size + column
        own *= roots[:, None]
        is_used = own != 0
        slopes.append(own[is_used])
        places.append(where[is_used])
        lengths.append(is_used.sum(axis=1))
        residuals.append(rows.residuals * roots)
    starts = np.append(0, np.concatenate(lengths).cumsum())
    entries = np.concatenate(slopes), np.concatenate(places), starts
    jacobian = sparse.csr_matrix(entries, shape=(len(starts) - 1, size + unknowns))
    return jacobian, np.concatenate(residuals)


def tridiagonal_inverse(diagonal: Array, upper: Array) -> tuple[Array, Array]:
    """Return the same blocks of the inverse of a symmetric block-tridiagonal matrix.

    This is cyclic reduction. Every second knot is eliminated, the chain that is left is inverted
    in the same way, and the eliminated knots then follow from their two neighbours.
    """
    count = len(diagonal)
    if count == 1:
        return np.linalg.inv(diagonal), upper
    if count % 2 == 0:  # an unconnected knot gives the last one its second neighbour
        spare = np.eye(diagonal.shape[1])[None]
        if count == 2:
            whole = np.linalg.inv(np.block([[diagonal[0], upper[0]], [upper[0].T, diagonal[1]]]))
            blocks = whole.reshape(2, len(spare[0]), 2, -1).swapaxes(1, 2)
            return blocks[[0, 1], [0, 1]], blocks[:1, 1]
        own, across = tridiagonal_inverse(
            np.concatenate([diagonal, spare]), np.concatenate([upper, 0 * spare])
        )
        return own[:-1], across[:-1]

    inverse, from_left, to_right = np.linalg.inv(diagonal[1::2]), upper[0::2], upper[1::2]
    left, right = -inverse @ _transposed(from_left), -inverse @ to_right
    reduced = diagonal[0::2].copy()
    reduced[:-1] += from_left @ left
    reduced[1:] += _transposed(to_right) @ right
    kept, kept_across = tridiagonal_inverse(reduced, from_left @ right)

    with_left = left @ kept[:-1] + right @ _transposed(kept_across)
    with_right = left @ kept_across + right @ kept[1:]
    own, across = np.empty_like(diagonal), np.empty_like(upper)
    own[0::2] = kept
    own[1::2] = inverse + with_left @ _transposed(left) + with_right @ _transposed(right)
    across[0::2], across[1::2] = _transposed(with_left), with_right
    return own, across


def _transposed(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2)
