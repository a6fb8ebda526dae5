"""The maximum of ⟨S − αI, P⟩ over 0 ⪯ P ⪯ I with tr P ≤ d, which REAPER's lower bound subtracts.

If S ⪯ tI + FFᵀ, the maximum is at most d(t − α)₊ + ‖F‖_F², for any F. The best F holds the
eigenvectors whose eigenvalues exceed both α and the d-th one.
"""

import math
from typing import NamedTuple

import numpy as np

from certificates.arithmetic import krylov
from certificates.arithmetic.linalg import eigenvalues
from certificates.arithmetic.rounding import Arithmetic, largest, symmetric
from certificates.data.validation import Array

LOOSENESS = 0.01


class Target(NamedTuple):
    """The answer under test, which can spare a large S its dense decomposition."""

    basis: Array  # at the optimum, it spans the leading eigenvectors of S
    upper: float
    allowed: float  # the widest interval that would be certified


class _Split(NamedTuple):
    """The d largest eigenvalues, falling, and F and t with S ⪯ tI + FFᵀ but for rounding."""

    top: Array
    F: Array
    t: float

    @classmethod
    def of(cls, values: Array, vectors: Array, d: int, alpha: float) -> "_Split":
        top = values[:d]
        level = float(max(top[-1], min(alpha, top[0])))
        return cls(top, vectors[:d].T * np.sqrt(np.maximum(top - level, 0)), level)


def best_gain(
    S: Array, d: int, alpha: float, target: Target | None, arithmetic: Arithmetic
) -> tuple[float, float]:
    """The maximum, and a bound on it from above."""
    alpha = min(alpha, 2.0**200)  # a smaller α only lowers the optimum
    if not math.isfinite(size := arithmetic.norm(S)):
        return math.inf, math.inf
    split = None if target is None else _confirmed_split(S, d, alpha, target)
    if split is None and not arithmetic.rigorous:
        gain = _gain(eigenvalues(S)[::-1][:d], alpha)
        return gain, gain + d * arithmetic.error(0) * size
    if split is None:
        values, columns = np.linalg.eigh(S)
        split = _Split.of(values[::-1], columns.T[::-1], d, alpha)
    top, F, t = split
    mass = arithmetic.above(arithmetic.norm(F) ** 2)
    slack = arithmetic.error(d) * mass + arithmetic.error(2) * (size + mass)
    if arithmetic.rigorous:
        t = arithmetic.top_eigenvalue(symmetric(S - F @ F.T), t)
    else:
        slack += arithmetic.error(len(S)) * (size + mass + abs(t))  # for the factorisation
    t = arithmetic.above(t + slack)
    return _gain(top, alpha), arithmetic.above(d * largest(t - alpha, 0) + mass)


def _gain(top: Array, alpha: float) -> float:
    return float(np.maximum(top - alpha, 0).sum())


def _confirmed_split(S: Array, d: int, alpha: float, target: Target) -> _Split | None:
    """A split from Ritz pairs, if a Cholesky factorisation confirms it.

    Ritz values are too low, so t is raised, which lowers the bound by `LOOSENESS` of itself or of
    the interval's width, whichever is less. An interval with no room for that gets the dense route.
    """
    if not krylov.is_worthwhile(S, target.basis):
        return None
    values, vectors = krylov.ritz_pairs(S, target.basis, d)
    if len(values) < d:
        return None
    top, F, level = _Split.of(values, vectors, d, alpha)
    lower = float(np.trace(S)) - _gain(top, alpha)
    width = abs(target.upper - lower)
    if not (lower > 0 and (1 + 2 * LOOSENESS) * width <= target.allowed):
        return None
    t = level + LOOSENESS * min(width, lower) / d
    return _Split(top, F, t) if krylov.is_below(S, t, F) else None
