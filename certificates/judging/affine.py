"""Bound the objective of a row-type ROC-PCA answer: its components, with or without a centre.

The outliers and S are always the best ones, so the objective only grows with each row's distance
from the affine subspace. Without a centre, it is the least over all centres.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from certificates.arithmetic.rounding import Arithmetic, row_norms
from certificates.data.validation import Array
from certificates.roc_pca import ROCPCA
from certificates.rows import Rows

from .objective import HUGE, Interval, span, widened

# The search for a centre starts from so many rows, and takes at most so many steps from each.
STARTS, MOST_STEPS = 10, 30
MOST_PAIRED = 3_000  # rows whose distances are all computed


def of_affine(rows: Rows, problem: ROCPCA, A: Array, arithmetic: Arithmetic) -> Interval:
    """``A`` holds the components, and perhaps the centre as one more row."""
    (n, p), k = rows.shape, min(problem.n_components, rows.shape[1])
    Q, moved = span(A[:k], arithmetic)
    slip = moved + arithmetic.error(p + k + 1) * (1 + math.sqrt(k)) * (1 + moved)

    def residuals(center: Array) -> tuple[Array, Array]:
        """The rows off the subspace through ``center``, and a bound on the error of each."""
        Z = rows.array - center
        return Z - Z @ Q.T @ Q, 2 * slip * row_norms(Z)

    if len(A) > k:
        center, least = A[k] / rows.unit, None
    else:
        origin = np.median(rows.array, axis=0)
        Z, errors = residuals(origin)
        center = origin + _good_center(rows, problem, Z)
        least = _over_all_centers(rows, problem, Z, errors, arithmetic)
    if not (np.abs(center).max() < HUGE and slip < 1):
        return Interval(0.0, math.inf)
    Z, errors = residuals(center)
    lengths = row_norms(Z)
    low, high = (_value(rows, problem, np.maximum(lengths + e, 0)) for e in (-errors, errors))
    low = low if least is None else least
    return widened(
        arithmetic.below(low, n + 32), arithmetic.above(high, n + 32), 0, rows, arithmetic
    )


def _value(rows: Rows, problem: ROCPCA, lengths: Array) -> float:
    kept, flagged = np.split(np.sort(lengths), [len(lengths) - problem.capacity(*rows.shape)])
    return float(kept @ kept / 2 + problem.rule(rows).cost(flagged).sum())


def _good_center(rows: Rows, problem: ROCPCA, Z: Array) -> Array:
    """Alternate the outliers and the weighted mean. Any centre gives a true upper bound."""
    n, q, omega = len(Z), problem.capacity(*rows.shape), problem.rule(rows).ridge_weight
    found = []
    for center in 0 * Z[0], *Z[:: 1 + n // STARTS]:
        for _ in range(MOST_STEPS):
            weights = np.ones(n)
            weights[np.argsort(row_norms(Z - center))[n - q :]] = omega
            center, before = weights @ Z / max(weights.sum(), 1e-300), center
            if np.array_equal(center, before):
                break
        found.append(center)
    best: Array = min(found, key=lambda center: _value(rows, problem, row_norms(Z - center)))
    return best


def _over_all_centers(
    rows: Rows, problem: ROCPCA, Z: Array, errors: Array, arithmetic: Arithmetic
) -> float:
    """A lower bound. The objective is ω times that of all rows plus 1 − ω times that of the kept.

    About their mean, h rows have ½ Σ‖zᵢ − mean‖² = Σᵢⱼ‖zᵢ − zⱼ‖²/4h. Each row's share of that sum
    is at least the sum over its h nearest rows.
    """
    (n, p), omega = rows.shape, problem.rule(rows).ridge_weight
    if n > MOST_PAIRED:
        return 0.0
    distances = cdist(Z, Z) * (1 - arithmetic.error(p + 2)) - errors - errors[:, None]
    squares = np.sort(np.maximum(distances, 0) ** 2, axis=1)

    def least(h: int) -> float:
        return float(np.sort(squares[:, :h].sum(axis=1))[:h].sum()) / (4 * h) if h else 0.0

    kept = least(n - problem.capacity(n, p)) / (1 + problem.eta)
    return arithmetic.below(omega * least(n) + kept, 2 * n)
