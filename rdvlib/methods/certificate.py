"""What a design has proved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rdvlib import _checks as check
from rdvlib._checks import Array
from rdvlib.lmi import Solution
from rdvlib.tables import Table, Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Tabular):
    """An ellipsoid ξᵀPξ ≤ 1 that the closed loop never leaves, with bounds that hold inside it.

    Attributes:
        ellipsoid: P. The loop's state ξ is the Hill tracking error, then the law's own states.
        origin: The reference state at t = 0, from which the error is measured.
        lift: The matrix T in ξ(0) = T e + c, where e is the initial tracking error.
        offsets: The possible values of c, as rows. A start must fit with every one of them.
        thrust_bound: The most commanded thrust, N, on each axis.
        cost_bound: The most quadratic cost.
        scope: The model and assumptions for which all this is proved.
        solution: The variables of the inequalities, and the result of checking them.
    """

    ellipsoid: Array
    origin: Array
    lift: Array
    offsets: Array
    thrust_bound: Array
    cost_bound: float
    scope: str
    solution: Solution

    def level(self, state: ArrayLike) -> Any:
        """ξᵀPξ for a Hill start (m, m/s), or for each of several. At most 1 is inside."""
        error, P, T, c = (
            check.states("state", state) - self.origin,
            self.ellipsoid,
            self.lift,
            self.offsets,
        )
        # einsum, unlike a matrix product, rounds a row the same way however many rows there are.
        square = np.einsum("...i,...i", np.einsum("...i,ij->...j", error, T.T @ P @ T), error)
        mixed = 2 * np.einsum("...i,ik->...k", error, T.T @ P @ c.T)
        return square + (mixed + ((c @ P) * c).sum(axis=1)).max(axis=-1)

    def covers(self, state: ArrayLike) -> Any:
        """Whether the guarantee applies from a Hill start: one boolean, or one for each row."""
        inside = self.level(state) <= 1
        return inside if np.ndim(inside) else bool(inside)

    def table(self) -> Table:
        rows = [
            ("Cost at most", self.cost_bound),
            ("Commanded thrust x, y, z at most (N)", self.thrust_bound),
            ("Inequalities checked by eigenvalues", len(self.solution.margins)),
            ("Holds for", self.scope),
        ]
        return Table(["Certificate", "Value"], rows)


def thrust_on(ellipsoid: Array, gain: Array) -> Array:
    """The largest |K ξ| on each axis, N, over the ellipsoid ξᵀPξ ≤ 1."""
    return np.sqrt(np.diag(gain @ inverse(ellipsoid) @ gain.T))


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix whose rows are in very different units."""
    scale = np.outer(*2 * [np.diag(matrix) ** -0.5])
    result = np.linalg.inv(matrix * scale) * scale
    return (result + result.T) / 2


def initial_errors(initial_error: ArrayLike) -> Array:
    """The starts to certify, as rows."""
    rows = np.atleast_2d(check.states("initial_error", initial_error))
    if not rows.any():
        raise ValueError("initial_error must not be zero: give the largest error to be corrected")
    return rows[rows.any(axis=1)]
