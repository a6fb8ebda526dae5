"""Plant the optimum of MDR's relaxation.

A p × k matrix V with ‖V‖_F = 1 is optimal if, for yᵢ = ‖Vᵀxᵢ‖, the matrix Σ xᵢxᵢᵀ/yᵢ has its top
eigenvalue on the whole range of V. That matrix is BᵀB for the rows xᵢ = ‖Vᵀbᵢ‖ bᵢ.
"""

import numpy as np

from certificates import MDR, MDRSolution
from certificates.arithmetic.rounding import row_norms
from certificates.mdr import TRIALS

from .design import Design, Pair


def mdr(design: Design) -> Pair:
    """The direction is rounded from the planted Z, as McCoy and Tropp round theirs."""
    n, m, k, axes = design.n, design.order, design.rank, design.axes()
    eigenvalues = np.append(np.ones(k), design.below_the_limit(m - k))
    eigenvalues[k:] *= design.column_scales()[: m - k] ** 2
    B = (design.scores(n, m) * np.sqrt(n * eigenvalues)) @ axes
    V = axes[:k].T * np.sqrt(design.spectrum(k))
    X = B * row_norms(B @ V)[:, None]

    T = X @ V
    y = row_norms(T)
    trials = np.sign(T @ design.rng.standard_normal((k, TRIALS))).T @ X
    trials /= row_norms(trials)[:, None]
    v = trials[[np.abs(X @ trials.T).sum(axis=0).argmax()]]
    return Pair(X, {}, MDRSolution(problem=MDR(), components=v, factor=T / y[:, None], dual=y))
