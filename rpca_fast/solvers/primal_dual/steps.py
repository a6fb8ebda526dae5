"""The step lengths of the primal-dual method, which are chosen anew at each restart.

The paper takes two numbers with στ‖X‖₂² < 1, and stalls on badly scaled data, where a few
directions make ‖X‖₂ huge. Here each row has its own σᵢ, and τ answers only to the eigenvalues of
C = Σ σᵢxᵢxᵢᵀ below 1/τ. The few *stiff* eigenvectors above 1/τ take shorter steps of their own.
This is diagonal preconditioning (Pock and Chambolle 2011) in the eigenbasis of C.
"""

from typing import NamedTuple

import numpy as np

from certificates.toolkit import Array
from rpca_fast.numerics.lanczos import Eigenpairs, eigenpairs_above
from rpca_fast.solvers.irls.spectrum import water_level

DUAL_STEP = 0.3  # σᵢ times the residual of row i, before balancing
PRIMAL_STEP = 0.5  # τ times the price of a dimension, before balancing
LARGEST_PRODUCT = 4.0  # of the two balances: stiff directions then number at most 2.5 d
RESOLUTION = 1e-11  # eigenvalues below this share of the largest drown in its rounding error


class Steps(NamedTuple):
    """``stiff`` holds the stiff eigenvectors as rows, and ``curvature`` their eigenvalues."""

    sigma: Array
    tau: float
    stiff: Array
    curvature: Array
    leading: Array  # the stiff eigenvectors and some more
    price: float  # of a dimension: about what the gradient's top eigenvalues are at the optimum

    def along_stiff(self, gradient: Array) -> Array:
        """The step for the rows VP of P, given the rows VG of its gradient; V is ``stiff``."""
        V, half = self.stiff, self.curvature[:, None] / 2
        within = gradient @ V.T
        bulk = 1.5 / self.tau  # for the rest of C, and for the constraint that ties these rows to P
        step: Array = (gradient - within @ V) / (half + bulk)
        step += (within / (half + half.T + bulk)) @ V
        return step


class Balance(NamedTuple):
    """Factors on τ and σ, moved like the primal weight of Applegate et al. (2021)."""

    primal: float = 1.0
    dual: float = 1.0

    def adjusted(self, primal_ratio: float, dual_ratio: float) -> "Balance":
        """A ratio is how far a variable went in a run, over its step times its gradient's change.

        Each factor goes halfway, in log, to where its ratio would be 1.
        """
        primal, dual = np.sqrt(np.clip([primal_ratio, dual_ratio], 1e-2, 1e2)) * np.array(self)
        dual = np.clip(dual, 1e-6, 1e2)
        return Balance(float(np.clip(primal, 1e-12, LARGEST_PRODUCT / dual)), float(dual))


def choose(spectrum: Eigenpairs, residuals: Array, balance: Balance) -> Steps:
    """The steps for rows with these residuals, given their `weighted_spectrum`."""
    c, vectors, price = spectrum
    sigma, tau = balance.dual * DUAL_STEP, balance.primal * PRIMAL_STEP / price
    k = int((sigma * tau * c > 1).sum())
    return Steps(sigma / residuals, tau, vectors[:k], sigma * c[:k], vectors, price)


def weighted_spectrum(
    X: Array, residuals: Array, d: int, least_price: float, guess: Array, rng: np.random.Generator
) -> Eigenpairs:
    """The leading eigenpairs of Σ xᵢxᵢᵀ/residualᵢ, down to the level that fills the trace d.

    That level estimates the price of a dimension. Eigenvalues that dwarf it are deflated first.
    """
    huge, V = np.empty(0), guess[:0]

    def action(B: Array) -> Array:
        image: Array = ((B - B @ V.T @ V) @ X.T / residuals) @ X
        image -= image @ V.T @ V
        return image

    def level_of(c: Array) -> float:
        return max(water_level(np.append(huge, c), d, least_price), RESOLUTION * c[0])

    def accuracy(c: Array) -> Array:
        allowed: Array = 0.05 * np.sqrt(np.maximum(c, 0) * least_price)
        return allowed

    while True:
        c, guess, level = eigenpairs_above(action, level_of, guess, accuracy, rng)
        if level > RESOLUTION * c[0]:
            return Eigenpairs(np.append(huge, c), np.vstack([V, guess]), level)
        k = int((c > c[0] * RESOLUTION**0.5).sum())
        huge, V, guess = np.append(huge, c[:k]), np.vstack([V, guess[:k]]), guess[k:]
