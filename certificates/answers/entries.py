"""The entries of a symmetric matrix that are solved for, and quadratic forms in them.

They are those in the first ``active`` rows. The corner that is left is small for every minimiser,
so the work grows with the rank, not with the square of the order.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from certificates.arithmetic.balls import ROUNDING, Ball
from certificates.data.sources import BLOCK_CELLS
from certificates.data.validation import Array

LEAST_HEIGHT = 256  # rows in a block


class Entries:
    """A vector z that stands for the symmetric Δ with Δᵢⱼ = Δⱼᵢ = z for i < ``active``, j ≥ i.

    A quadratic function of z is held as the symmetric Q for which it is (z, 1)ᵀ Q (z, 1).
    """

    def __init__(self, active: int, order: int) -> None:
        self.active, self.order = active, order
        self.i, self.j = np.triu_indices(active, m=order)
        self.mirrored = (self.i != self.j).astype(np.float64)
        self.place = np.full((order, order), len(self))  # of each entry in z; the corner has none
        self.place[self.i, self.j] = self.place[self.j, self.i] = np.arange(len(self))

    def __len__(self) -> int:
        return len(self.i)

    def matrix(self, z: Any) -> Ball:
        """Δ."""
        return Ball.block([[z, np.zeros(1)]])[0][self.place]

    def functionals(self, u: Ball, v: Ball) -> Ball:
        """The matrix whose r-th row, times z, is uᵣᵀΔvᵣ."""
        mirrored: Ball = u[:, self.j] * v[:, self.i] * self.mirrored
        return u[:, self.i] * v[:, self.j] + mirrored

    def blocks(self, u: Ball, v: Ball) -> Iterator[tuple[slice, Ball]]:
        """The same, a few rows at a time."""
        height = max(BLOCK_CELLS // len(self), LEAST_HEIGHT)
        for start in range(0, len(u.middle), height):
            span = slice(start, start + height)
            yield span, self.functionals(u[span], v[span])

    def misfit(self, D: Array, R: Ball, v: Ball, C: Array, M: Ball) -> Ball:
        """Σᵣᵢ Dᵣᵢ (Rᵣ − Δvᵣ)ᵢ² + Σᵢⱼ Cᵢⱼ (M + Δ)ᵢⱼ², the last sum without the corner."""
        Q = Ball(*np.zeros((2, len(self) + 1, len(self) + 1)))
        for i in range(self.order):
            width = self.order if i < self.active else self.active
            terms = Ball.block(
                [[v[:, :width], -R[:, i, None]], [np.eye(width), M[i, :width, None]]]
            )
            roots = np.sqrt(np.append(D[:, i], C[i, :width]))[:, None]
            terms *= Ball.of(roots, ROUNDING * roots)  # on both sides, or the radii lose the scale
            at = np.ix_(*[np.append(self.place[i, :width], len(self))] * 2)
            Q[at] = Q[at] + terms.T @ terms
        return Q

    def misfit_along(self, b: Ball, u: Ball, v: Ball) -> Ball:
        """Σᵣ (bᵣ − uᵣᵀΔvᵣ)²."""
        return sum((squares(b[span], F) for span, F in self.blocks(u, v)), Ball.of(0.0))

    def leak(self, D: Array, v: Ball) -> float:
        """Bound √Σᵣᵢ Dᵣᵢ (Evᵣ)ᵢ² for a matrix E that is zero but in the corner, with ‖E‖_F = 1."""
        if self.active == self.order:
            return 0.0
        weights = Ball.of(D[:, self.active :].max(axis=1, keepdims=True)).root()
        return (v[:, self.active :] * weights).norm()


def squares(b: Ball, F: Any) -> Ball:
    """The quadratic ‖b − Fz‖²."""
    terms = Ball.block([[F, -b[:, None]]])
    return terms.T @ terms
