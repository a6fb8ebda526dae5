"""Bound from both sides the objective of an answer that is a plain array, in working units."""

import math
from typing import NamedTuple

import numpy as np

from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import (
    LOST_SQUARES,
    UNDERFLOW,
    Arithmetic,
    row_norms,
    symmetric,
)
from certificates.data.sums import Sums
from certificates.data.validation import Array
from certificates.decomposition import Penalty
from certificates.reaper.lower_bound import Terms
from certificates.rows import Rows

HUGE = 2.0**400  # beyond this, squares overflow and only a crude bound is given


class Interval(NamedTuple):
    """A number lies from ``low`` to ``high``."""

    low: float
    high: float


UNKNOWN = Interval(-math.inf, math.inf)


def of_low_rank(rows: Rows, penalty: Penalty, answer: Array, arithmetic: Arithmetic) -> Interval:
    """‖L‖_* + a‖L‖₂,₁ + b Σ‖cell of C‖, with the cheapest C that η allows."""
    (n, p), L = rows.shape, answer / rows.unit
    if np.abs(L).max() > HUGE:
        return Interval(HUGE, math.inf)  # no entry exceeds the nuclear norm
    factors = _Factors.of(L, arithmetic)
    nuclear = float(factors.values.sum())
    skew = factors.left_defect + factors.right_defect * (1 + factors.left_defect)
    doubt = nuclear * skew + math.sqrt(min(n, p)) * factors.error

    R = rows.array - L if rows.observed is None else (rows.array - L) * rows.observed
    cells = penalty.costs(R)
    cell_sum = float(cells.sum(axis=-1).sum())
    corruption = Interval(cell_sum, cell_sum)
    if penalty.eta:
        corruption = _beyond_noise(cells, min(penalty.eta / rows.unit, HUGE**2))
    if penalty.capped:
        corruption = Interval(_least_split(R, penalty, arithmetic), cell_sum)
    rest = nuclear + penalty.a * float(row_norms(L).sum())
    doubt += arithmetic.error(2 * (n + p)) * (rest + 4 * penalty.b * cell_sum)
    low, high = (rest + penalty.b * end for end in corruption)
    return widened(low, high, doubt, rows, arithmetic)


def _least_split(R: Array, penalty: Penalty, arithmetic: Arithmetic) -> float:
    """Bound from below, over b, the cheapest split of R into rows and entries, by a dual.

    Any y with ‖y‖ ≤ 1 and entries of at most cap/b gives ⟨y, r⟩ for a row r.
    """
    sizes, levels = np.abs(R), penalty.levels(R)
    Y = np.divide(sizes, levels, out=np.sign(sizes), where=sizes < levels)
    room = np.maximum(Y.max(axis=1) * (penalty.b / penalty.cap), row_norms(Y) + LOST_SQUARES)
    return arithmetic.below(float((np.vecdot(Y, sizes) / room).sum()), len(R) + 2 * R.shape[1])


def _beyond_noise(norms: Array, eta: float) -> Interval:
    """min Σ(rᵢ − mᵢ) over 0 ≤ m ≤ r with ‖m‖ ≤ η, by a feasible m and a dual y in [0, 1].

    Both are true for any level t > 0, and they meet where m = min(r, t) has norm η.
    """
    rising = np.sort(norms)
    below = np.concatenate([[0.0], np.cumsum(rising[:-1] ** 2)])
    levels = np.sqrt(np.maximum(np.square(eta) - below, 0) / np.arange(len(norms), 0, -1))
    t = max(float(levels.max()), UNDERFLOW)
    m, y = np.minimum(norms, t), np.minimum(norms / t, 1)
    m *= min(1.0, eta / (float(np.linalg.norm(m)) + UNDERFLOW))
    low = float(y @ norms) - eta * float(np.linalg.norm(y))
    return Interval(max(low, 0.0), float((norms - m).sum()))


def of_projector(rows: Rows, terms: Terms, P: Array, arithmetic: Arithmetic) -> Interval:
    """‖X − XP‖ + α tr P for P as it is given, feasible or not."""
    if np.abs(P).max() > HUGE:
        return UNKNOWN
    misfit = _loss(rows, terms, P, None)
    per_row = arithmetic.error(len(P) + 1) * (1 + arithmetic.norm(P))
    return _priced(rows, terms, misfit, per_row, math.fsum(np.diag(P)), arithmetic)


def of_repaired(rows: Rows, terms: Terms, P: Array, arithmetic: Arithmetic) -> Interval:
    """The same for an exactly feasible matrix next to P."""
    spectrum, vectors = np.linalg.eigh(symmetric(P))
    values = feasible_spectrum(spectrum[::-1], terms, snap=arithmetic.error(len(P)))
    B, values = vectors.T[::-1][values > 0], values[values > 0]
    trace, defect = math.fsum(values), arithmetic.orthonormality_defect(B)
    # Making B orthonormal and the trace right moves the matrix by at most this, in spectral norm.
    surplus = abs(trace - terms.d) if terms.exact_trace else max(trace - terms.d, 0)
    moved = defect * (2 + defect) + surplus + arithmetic.error(0) * trace
    rounding = arithmetic.error(len(P) + len(B)) * (1 + math.sqrt(len(B))) * (1 + defect) ** 2
    misfit = _loss(rows, terms, B.T * values, B)
    return _priced(rows, terms, misfit, moved + rounding, min(trace, terms.d), arithmetic)


def feasible_spectrum(spectrum: Array, terms: Terms, snap: float) -> Array:
    """Falling eigenvalues in [0, 1] with the right sum; those within ``snap`` of an end are on it.

    The trace is mended on the smallest ones, since the large ones multiply the bulk of the data.
    """
    values: Array = np.where(spectrum < snap, 0.0, np.where(spectrum > 1 - snap, 1.0, spectrum))
    values = np.minimum.accumulate(values)
    values = np.clip(terms.d - (np.cumsum(values) - values), 0, values)
    if terms.exact_trace:
        room = 1 - values
        values += np.clip(terms.d - values.sum() - (np.cumsum(room) - room), 0, room)
    return values


def of_components(rows: Rows, terms: Terms, B: Array, arithmetic: Arithmetic) -> Interval:
    """The same for the orthogonal projector on the span of the rows of B."""
    (k, p), (Q, moved) = B.shape, span(B, arithmetic)
    per_row = moved + arithmetic.error(p + k) * (1 + math.sqrt(k)) * (1 + moved)
    return _priced(rows, terms, _loss(rows, terms, Q.T, Q), per_row, k, arithmetic)


def of_direction(rows: Rows, v: Array, arithmetic: Arithmetic) -> Interval:
    """‖Xv‖₁/‖v‖ for a 1 × p matrix v."""
    (n, p), (Q, moved) = rows.shape, span(v, arithmetic)
    (spread,) = rows.fold(lambda X, _: (float(np.abs(X @ Q[0]).sum()),))
    per_row = moved + arithmetic.error(n + p) * (1 + moved)
    doubt = per_row * arithmetic.above(rows.sizes.row_sum, n + p)
    return widened(spread, spread, doubt, rows, arithmetic)


def _loss(rows: Rows, terms: Terms, first: Array, second: Array | None) -> float:
    """The loss of P = ``first``, or of P = ``first @ second``."""

    def misfits(X: Array, _: slice) -> Sums:
        norms = row_norms(X - (X @ first if second is None else X @ first @ second))
        return (float(norms @ norms if terms.frobenius else norms.sum()),)

    (total,) = rows.fold(misfits)
    return math.sqrt(total) if terms.frobenius else float(total)


def _priced(
    rows: Rows, terms: Terms, misfit: float, per_row: float, trace: float, arithmetic: Arithmetic
) -> Interval:
    """Add α tr P to a misfit whose row i is wrong by at most ``per_row`` × ‖xᵢ‖."""
    roundings = sum(rows.shape)
    doubt = per_row * arithmetic.above(terms.size(rows), roundings)
    doubt += arithmetic.error(roundings) * misfit
    # α may be infinite in working units; then the true one lies between these two.
    prices = sorted(
        alpha * trace if trace else 0.0 for alpha in (min(terms.alpha, HUGE), terms.alpha)
    )
    low, high = arithmetic.below(prices[0], 2), arithmetic.above(prices[1], 2)
    return widened(misfit + low, misfit + high, doubt, rows, arithmetic)


def widened(low: float, high: float, doubt: float, rows: Rows, arithmetic: Arithmetic) -> Interval:
    """Widen by ``doubt`` and by what underflow may have lost. An overflow says nothing."""
    doubt = arithmetic.above(doubt) + 4 * UNDERFLOW * math.prod(rows.shape)
    low = arithmetic.below(arithmetic.below(low) - doubt)
    high = arithmetic.above(arithmetic.above(high) + doubt)
    return Interval(low if low < math.inf else -math.inf, high if high > -math.inf else math.inf)


class _Factors(NamedTuple):
    """A computed SVD, with how far its factors are from orthonormal and its product from A."""

    values: Array
    right: Array
    left_defect: float
    right_defect: float
    error: float  # in Frobenius norm

    @classmethod
    def of(cls, A: Array, arithmetic: Arithmetic) -> "_Factors":
        U, s, V = svd(A)
        left, right = arithmetic.orthonormality_defect(U.T), arithmetic.orthonormality_defect(V)
        rounding = arithmetic.error(len(s) + 1) * float(s.sum()) * (1 + left) * (1 + right)
        error = arithmetic.above(arithmetic.norm(A - (U * s) @ V) + rounding, len(s))
        return cls(s, V, left, right, error)


def span(B: Array, arithmetic: Arithmetic) -> tuple[Array, float]:
    """Rows Q, and a bound on the distance from QᵀQ to the projector on the span of B's rows.

    If B = MQ + E with orthonormal Q and σ_min(M) > ‖E‖₂, that distance is at most ‖E‖₂/σ_min(M).
    Rows that are dependent, as far as rounding can tell, give an infinite bound.
    """
    if not len(B):
        return B, 0.0
    B = np.ldexp(B, -np.frexp(np.abs(B).max(axis=1, keepdims=True))[1])  # keeps the span
    s, Q, left, right, error = _Factors.of(B, arithmetic)
    error = arithmetic.above(error + s[0] * (1 + left) * right)
    least = arithmetic.below(s[-1] * (1 - left))
    angle = error / least if error < least else math.inf
    return Q, arithmetic.above(2 * angle + right * (2 + right))
