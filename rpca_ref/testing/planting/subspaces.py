"""Plant the optimum of REAPER and rREAPER.

P is optimal if, with yᵢ the unit residuals, sym(XᵀY) shares P's eigenvectors and has eigenvalues
of at least a price θ where P has 1, of θ where P is fractional, and of at most θ where P has 0.
Here θ = 1. On the axes where D = I − P is positive, the rows xᵢ = ‖bᵢ‖ D⁻¹bᵢ have yᵢ = bᵢ/‖bᵢ‖ and
XᵀY = D⁻¹BᵀB, so any B with the right orthogonal columns will do. On the axes where P has 1, rows
that are fitted exactly supply the rest, since their yᵢ is free in the unit ball.
"""

import math
from typing import Any

import numpy as np

from certificates import REAPER, RREAPER, SubspaceSolution
from certificates.arithmetic.rounding import frobenius, row_norms
from certificates.data.validation import Array

from .design import Design, Pair

NEAREST_TO_ONE = 0.3  # the least of the components' eigenvalues in P falls short of 1 by this
INLIER_DUAL = 0.7  # the length of an exact inlier's yᵢ along the subspace, and at most across it
LEAST_SHORTFALL = 1e-5  # from 1: the data grows as its inverse, and rounding with it


def reaper(design: Design) -> Pair:
    """Further eigenvalues of P take up the trace that its components lack."""
    d, spare = design.rank, design.order - design.rank
    leading = _leading(design, exact=design.rng.choice([0, d // 2]) if spare else d)
    lacking = d - math.fsum(leading)
    leading = 1 - (1 - leading) * min(1, NEAREST_TO_ONE * spare / (2 * lacking) if lacking else 1)
    lacking = d - math.fsum(leading)
    further = min(math.ceil(lacking / NEAREST_TO_ONE), spare)
    eigenvalues = np.append(leading, np.full(further, lacking / max(further, 1)))
    return _pair(design, REAPER, {"n_components": d}, eigenvalues)


def rreaper(design: Design) -> Pair:
    """The price α decides the rank, and the bound on the trace is slack."""
    d, whole = design.rank, "frobenius" in design
    eigenvalues = _leading(design, exact=0 if whole else design.rng.choice([0, d // 2]))
    parameters = {"n_components": min(d + 2, design.p), "alpha": 1.0}
    return _pair(
        design, RREAPER, parameters | ({"loss": "frobenius"} if whole else {}), eigenvalues
    )


def _leading(design: Design, exact: int) -> Array:
    """The components' eigenvalues in P, falling, of which the first ``exact`` are 1."""
    spectrum = design.spectrum(design.rank - exact)
    shortfalls = NEAREST_TO_ONE * spectrum.min(initial=1) / spectrum
    return np.append(np.ones(exact), 1 - np.maximum(shortfalls, LEAST_SHORTFALL))


def _pair(design: Design, model: Any, parameters: dict[str, Any], eigenvalues: Array) -> Pair:
    n, m, e = design.n, design.order, int(np.count_nonzero(eigenvalues == 1))
    n_inliers = e + (n - m) // 2 if e < m else n
    n_inliers *= e > 0
    X, Y = np.zeros((n, m)), np.zeros((n, m))
    inliers, others = slice(n_inliers), slice(n_inliers, None)

    if e < m:
        unused = design.below_the_limit(m - len(eigenvalues))
        unused *= design.column_scales()[: len(unused)]
        D = np.append(1 - eigenvalues[e:], np.ones(len(unused)))
        gains = np.append(np.ones(len(eigenvalues) - e), unused)
        B = design.scores(n - n_inliers, m - e) * np.sqrt(D * gains)
        lengths = frobenius(B) if "frobenius" in design else row_norms(B)[:, None]
        X[others, e:], Y[others, e:] = B * lengths / D, B / lengths
    if e:
        B = design.scores(n_inliers, e) * np.sqrt(design.rng.uniform(2, 5, e) / INLIER_DUAL)
        lengths = row_norms(B)[:, None]
        X[inliers, :e], Y[inliers, :e] = B * lengths, INLIER_DUAL * B / lengths
    if 0 < e < m:  # the other rows reach into those axes as far as the inliers' duals can offset
        A = design.rng.standard_normal((n - n_inliers, e))
        H = -np.linalg.pinv(X[inliers, :e].T) @ (A.T @ Y[others, e:])
        reach = INLIER_DUAL / row_norms(H).max()
        X[others, :e], Y[inliers, e:] = reach * A, reach * H

    axes, order = design.axes(), design.rng.permutation(n)
    solution = SubspaceSolution(
        problem=model(**parameters),
        basis=axes[: len(eigenvalues)],
        eigenvalues=eigenvalues,
        dual=Y[order] @ axes,
    )
    return Pair(X[order] @ axes, parameters, solution)
