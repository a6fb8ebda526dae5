"""The step lengths of the primal-dual method, which are chosen anew at each restart.

The paper takes two numbers with στ‖X‖₂² < 1, and stalls on badly scaled data, where a few
directions make ‖X‖₂ huge. Here each row has its own σᵢ, and τ answers only to the eigenvalues of
C = Σ σᵢxᵢxᵢᵀ below 1/τ. The few *stiff* eigenvectors above 1/τ take shorter steps of their own.
This is diagonal preconditioning (Pock and Chambolle 2011) in the eigenbasis of C.
"""

from typing import NamedTuple

import numpy as np

from certificates.validation import Array

from ..irls.spectrum import water_level
from ..lanczos import eigenpairs_above

DUAL_STEP = 0.3  # σᵢ times the residual of row i
PRIMAL_STEP = 0.5  # τ times the price of a dimension, before balancing
MOST_BALANCE = 4.0  # up to here, stiff directions number at most 2.5 d
STIFFEST = 1e12  # τ‖C‖₂; beyond it, rounding would hide the other eigenvalues of C


class Steps(NamedTuple):
    """``stiff`` holds the stiff eigenvectors as rows, and ``curvature`` their eigenvalues."""

    sigma: Array
    tau: float
    stiff: Array
    curvature: Array
    leading: Array  # the stiff eigenvectors and some more

    def along_stiff(self, gradient: Array) -> Array:
        """The step for the rows VP of P, given the rows VG of its gradient; V is ``stiff``."""
        V, half = self.stiff, self.curvature[:, None] / 2
        within = gradient @ V.T
        bulk = 1.5 / self.tau  # for the rest of C, and for the constraint that ties these rows to P
        step: Array = (gradient - within @ V) / (half + bulk)
        step += (within / (half + half.T + bulk)) @ V
        return step


def choose(
    X: Array,
    residuals: Array,
    d: int,
    least_price: float,
    balance: float,
    guess: Array,
    rng: np.random.Generator,
) -> Steps:
    """Steps for rows with these (positive) residuals.

    With weights 1/residual, the level at which the spectrum fills the trace d estimates the price
    of a dimension: the scale of the gradient XᵀY, and so of 1/τ.
    """

    def price(c: Array) -> float:
        return water_level(c, d, max(least_price, c[0] / STIFFEST))

    def accuracy(c: Array) -> Array:
        allowed: Array = 0.05 * np.sqrt(np.maximum(c, 0) * price(c))
        return allowed

    c, vectors, level = eigenpairs_above(
        lambda B: (B @ X.T / residuals) @ X, price, guess, accuracy, rng
    )
    tau, c = balance * PRIMAL_STEP / level, DUAL_STEP * c
    k = int((c * tau > 1).sum())
    return Steps(DUAL_STEP / residuals, tau, vectors[:k], c[:k], vectors)


def rebalance(balance: float, primal_move: float, dual_move: float) -> float:
    """Move τ halfway, in log, to where P and τ times its gradient travel equally far in a run.

    This is the primal weight of Applegate et al. (2021).
    """
    ratio = np.clip((primal_move + 1e-100) / (dual_move + 1e-100), 1e-2, 1e2)
    return float(np.clip(balance * np.sqrt(ratio), 1 / STIFFEST, MOST_BALANCE))
