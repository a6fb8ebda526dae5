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

from certificates.rounding import clip_rows, frobenius, row_norms
from certificates.validation import Array

from .balance import Balance, Moves, first_mu
from .bounds import Bounds, Step
from .thresholding import Factors, Thresholder

MOST_INNER_STEPS = 20


def alm_dr(bounds: Bounds, threshold: Thresholder, warm: bool = False) -> Iterator[Step]:
    """Yield after each outer iteration; if ``warm``, start from the best points so far."""
    instance = bounds.instance
    X, (b, _, a, _) = instance.X, instance.penalty
    mu = first_mu(instance)
    balance = Balance(bounds, patient=True)
    A = bounds.L.dense() if warm else np.zeros(X.shape)
    Y, Z = (bounds.dual[0].copy(), bounds.dual[-1].copy()) if warm else (A, A)
    kept, change = A, np.inf  # kept = X − E
    while True:
        # Lines 4–11: minimise ‖A‖_* + a‖A‖₂,₁ + μ/2 ‖A − G‖².
        G, state = kept + Y / mu, A + Z / mu
        for _ in range(MOST_INNER_STEPS):
            L = threshold(state, 1 / mu, 0.1 * change)
            A = L.dense()
            pull = state - A
            middle = (A - pull + G) / 2
            move = middle - clip_rows(middle, a / (2 * mu)) - A
            inner_change = frobenius(move)
            if inner_change <= 0.3 * change < np.inf or not inner_change:
                break
            state += move
            change = min(change, inner_change) if change == np.inf else change
        Z = mu * pull

        # Lines 12–14: what the clipping takes off is E.
        U = clip_rows(X - A + Y / mu, b / mu)
        last, kept = kept, A + U - Y / mu
        misfit = row_norms(kept - A)
        moves = Moves(frobenius(kept - last), math.sqrt(misfit @ misfit), float(misfit.sum()))
        change = math.hypot(moves.primal, moves.dual) + inner_change
        Y = mu * U
        residual = bounds.residual(change, mu, L)
        yield Step(residual, partial(_point, L, Y, Z, instance.n_terms))
        if residual is None:
            return
        mu *= balance.factor(L, moves)


def _point(L: Factors, Y: Array, Z: Array, n_terms: int) -> tuple[Factors, Array]:
    return L, np.stack([Y, Z - Y][:n_terms])
