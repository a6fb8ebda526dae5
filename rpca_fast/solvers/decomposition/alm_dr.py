"""The augmented Lagrangian method with an inner Douglas–Rachford loop (Tang and Nehorai 2011).

This is their Table II, by rows, with these departures:

- μ is balanced within fixed limits. As printed it grows without end, which freezes the iterates
  wherever they are once X = A + E.
- β is 1/μ, the inner tolerance follows the outer residual, and the first μ follows the data.
  The printed constants hold only for rows of unit length.
- The inner loop resumes where it last stopped, not from G, so it takes a step or two, not twenty.
- The inner loop's subgradient of the nuclear norm is kept as Z, the other half of the dual pair.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from certificates.toolkit import Array, clip_rows, frobenius, row_norms

from .balance import Balance, Moves, first_mu
from .bounds import Bounds, Lookout, Step
from .thresholding import Factors, Thresholder

MOST_INNER_STEPS = 20


def alm_dr(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Yield after each outer iteration; if ``warm``, start from the best points so far."""
    state, balance, change = _State(bounds, warm), Balance(bounds, patient=True), math.inf
    lookout = Lookout(bounds)
    while True:
        # Lines 4–11: minimise ‖A‖_* + a‖A‖₂,₁ + μ/2 ‖A − G‖², with G = X − E + Y/μ.
        for left in reversed(range(MOST_INNER_STEPS)):
            A = threshold(state.inner, 1 / state.mu, 0.1 * change)
            move = state.inner_move(A)
            inner_change = frobenius(move)
            if inner_change <= 0.3 * change < math.inf or not inner_change or not left:
                break
            state.inner += move
            change = inner_change if change == math.inf else change

        moves = state.update_multiplier(A)  # lines 12–14
        change = math.hypot(moves.primal, moves.dual) + inner_change
        residual = bounds.residual(change, state.mu, A)
        yield Step(residual is None or lookout.is_due(residual), partial(state.point, A))
        if residual is None:
            return
        state.scale_mu(A, balance.factor(A, moves))


class _State:
    """μ, the inner loop's iterate A + Z/μ, and V = X − E − Y/μ, from which E and Y both follow."""

    def __init__(self, bounds: Bounds, warm: bool) -> None:
        instance = self._instance = bounds.instance
        self.mu = first_mu(instance)
        self.V, self.inner = np.zeros((2, *instance.X.shape))
        for rows in instance.blocks if warm else ():
            A, (Y, Z) = bounds.L.dense(rows), bounds.dual[[0, -1], rows]
            self.V[rows], self.inner[rows] = A - Y / self.mu, A + Z / self.mu
        self._room = np.empty_like(bounds.dual)

    def _multiplier(self, rows: slice) -> Array:
        return self._instance.multiplier(self.V[rows], rows, self.mu)

    def inner_move(self, L: Factors) -> Array:
        """The Douglas–Rachford move of ``inner``, whose singular values were shrunk to give L."""
        move: Array = self._room[0]
        for rows in self._instance.blocks:
            A, G = L.dense(rows), self.V[rows] + 2 * self._multiplier(rows)
            middle = A + (G - self.inner[rows]) / 2
            move[rows] = middle - clip_rows(middle, self._instance.penalty.a / (2 * self.mu)) - A
        return move

    def update_multiplier(self, L: Factors) -> Moves:
        """Find the best E for L, and move Y by μ(X − L − E)."""
        sums = np.zeros(3)
        for rows in self._instance.blocks:
            U = self._multiplier(rows)
            kept = self.V[rows] + U  # X − E
            self.V[rows] = L.dense(rows) - U
            next_U = self._multiplier(rows)
            kept -= self.V[rows] + next_U
            misfit = row_norms(next_U - U)
            sums += np.vdot(kept, kept), misfit @ misfit, misfit.sum()
        return Moves(math.sqrt(sums[0]), math.sqrt(sums[1]), float(sums[2]))

    def point(self, L: Factors) -> tuple[Factors, Array]:
        """L, and the parts Y and Z − Y of the dual."""
        for rows in self._instance.blocks:
            Y, Z = self.mu * self._multiplier(rows), self.mu * (self.inner[rows] - L.dense(rows))
            self._room[:, rows] = [Y, Z - Y][: len(self._room)]
        return L, self._room

    def scale_mu(self, L: Factors, factor: float) -> None:
        """Multiply μ by ``factor``, keeping E, Y and Z as they are."""
        for rows in self._instance.blocks if factor != 1 else ():
            self.V[rows] += (1 - 1 / factor) * self._multiplier(rows)
            self.inner[rows] += (1 - 1 / factor) * (L.dense(rows) - self.inner[rows])
        self.mu *= factor
