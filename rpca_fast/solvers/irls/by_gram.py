"""IRLS in which an iteration is one pass over blocks of rows, adding up a p × p matrix."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from certificates import SubspaceSolution
from certificates.toolkit import (
    Array,
    Projector,
    Rows,
    Sums,
    Terms,
    gap_scale,
    implied_dual,
    row_norms,
    symmetric,
)
from rpca_fast.numerics.anderson import Anderson
from rpca_fast.numerics.sampling import spread
from rpca_fast.numerics.sparse_pass import (
    Block,
    dense_parts,
    linear_pass,
    squared_lengths,
    weighted_gram,
)
from rpca_fast.solvers.monitor import Monitor

from .leading import DENSE_COLUMNS, Minimiser
from .spectrum import Frame

FIRST_SMOOTHING = 1e-4  # of the mean row length
ROWS_PER_COLUMN, FEWEST_ROWS = 20, 1000  # of a sample to start on,
SMALL_SAMPLE, MOST_CELLS = 1 / 5, 2**20  # if that is at most this share of the rows, and so large
MOST_SAMPLE_STEPS, SAMPLE_DESCENT = 20, 0.01  # the last is one that lowers the objective by less
NARROW, CANCELLED = 24, 1e-3  # columns; and the share of a squared length that a residual is
EXPLICIT_CELLS = 2**16  # a dual this small is handed over as an array


def iterate(
    monitor: Monitor[SubspaceSolution], frame: Frame, P: Projector, rng: np.random.Generator
) -> Callable[[], SubspaceSolution]:
    """Run until the gap closes or stalls. Returns a function that builds the best candidate."""
    rows, terms, n = frame.rows, frame.terms, frame.rows.shape[0]
    delta = FIRST_SMOOTHING * gap_scale(frame.size, 0) / n  # residuals below δ count as δ
    extrapolation, minimise = _Extrapolation(), Minimiser(terms, P.basis, rng)
    patience = 100 if rows.streamed else 5  # data in memory has the SVD form to turn to
    best, least_gap, halved_at, halved = None, math.inf, 0, math.inf
    while monitor.running():
        misfit, smoothed, smoothing_cost, C = _weigh(rows, P, delta)
        price = terms.alpha * float(P.values.sum())
        current, upper = P, misfit + price
        P = minimise(extrapolation.step(C, smoothed + price))
        lower = _estimate(C, current, minimise.vectors, terms)
        del C  # it may be as large as the data
        if extrapolation.went_uphill:
            continue

        feasible = len(current.basis) or not terms.exact_trace
        scale = gap_scale(upper, frame.size)
        gap = abs(upper - max(lower, 0)) / scale
        if feasible and gap < least_gap:
            best, least_gap = partial(_candidate, frame, current, delta), gap
        promising = monitor.gap_is_small(lower, upper, frame.size)
        if promising and best and (monitor.accepts(best()) or not rows.streamed):
            break
        if (width := abs(upper - lower)) < halved / 2:  # a lower bound below 0 can improve too
            halved, halved_at = width, monitor.n_iter
        elif monitor.n_iter > halved_at + patience:
            break
        # A large δ keeps the dual accurate, so it shrinks only when it is what holds the gap open.
        # It costs at most nδ/4.
        allowed = monitor.tol * scale
        if smoothing_cost > 0.4 * max(gap * scale, allowed):
            delta = max(delta * 0.3 * allowed / smoothing_cost, allowed / n)
    return best or partial(_candidate, frame, P, delta)


def start_on_a_sample(
    monitor: Monitor[SubspaceSolution], frame: Frame, P: Projector, rng: np.random.Generator
) -> Projector:
    """Take the first steps on a few rows that stand for all, if there are many."""
    (n, p), terms = frame.rows.shape, frame.terms
    if (count := max(ROWS_PER_COLUMN * p, FEWEST_ROWS)) > min(SMALL_SAMPLE * n, MOST_CELLS / p):
        return P
    sample = Rows(spread(frame.rows, count) * (n / count))
    if sample.unit != 1 or not sample.sizes.frobenius:
        return P
    delta, minimise = FIRST_SMOOTHING * sample.sizes.row_sum / count, Minimiser(terms, P.basis, rng)
    last = math.inf
    for _ in range(MOST_SAMPLE_STEPS):
        _, smoothed, _, C = _weigh(sample, P, delta)
        height, P = smoothed + terms.alpha * float(P.values.sum()), minimise(C)
        if height > (1 - SAMPLE_DESCENT) * last or monitor.is_late():
            break
        last = height
    return P


class _Extrapolation:
    """Anderson acceleration of C, used where the plain steps are slow and undone if it harms."""

    def __init__(self) -> None:
        self._anderson, self.went_uphill, self._calls = Anderson(), False, 0
        self._height = self._descent = math.inf
        self._given: Array | None = None
        self._plain: Array | None = None  # set while the last step was an extrapolation

    def step(self, C: Array, height: float) -> Array:
        """The C to minimise for next, given the C and the smoothed objective of the last P."""
        self._calls += 1
        if len(C) > DENSE_COLUMNS or self._calls == 1:  # the first step is too long to learn from
            return C
        self.went_uphill = self._plain is not None and height > self._height * (1 + 1e-14)
        if self._plain is not None and self.went_uphill:
            self._anderson.reset()
            self._given, self._plain = self._plain, None
            return self._given
        slow = self._plain is not None or self._height - height > 0.01 * self._descent
        self._height, self._descent = height, self._height - height
        ahead = C if self._given is None else self._anderson.step(self._given, C)
        self._given, self._plain = (ahead, C) if slow and ahead is not C else (C, None)
        return self._given


def _weigh(rows: Rows, P: Projector, delta: float) -> Sums:
    """One pass: Σ‖rᵢ‖, the same smoothed, the gap that δ leaves, and C = Σ xᵢxᵢᵀ/max(‖rᵢ‖, δ)."""

    def sums(X: Block, _: slice) -> Sums:
        r = _residual_norms(X, P)
        t = np.maximum(r, delta)
        misfit, paired = float(r.sum()), float(r @ (r / t))
        return misfit, (paired + float(t.sum())) / 2, misfit - paired, weighted_gram(X, 1 / t)

    return linear_pass(rows, sums)


def _residual_norms(X: Block, P: Projector) -> Array:
    """By Pythagoras, unless the rows are narrow or that loses digits."""
    if isinstance(X, np.ndarray) and (p := X.shape[1]) <= NARROW:
        return row_norms((P.residuals(np.eye(p)) @ X.T).T)  # transposed, for long inner loops
    lengths = squared_lengths(X)
    squares = lengths - (X @ P.basis.T) ** 2 @ (P.values * (2 - P.values))
    close, r = np.flatnonzero(squares <= CANCELLED * lengths), np.sqrt(np.abs(squares))
    if isinstance(X, np.ndarray) and 2 * len(close) > len(X):
        return row_norms(P.residuals(X))
    if len(close):
        r[close] = np.concatenate([row_norms(P.residuals(Z)) for Z in dense_parts(X[close])])
    return np.asarray(r)


def _estimate(C: Array, P: Projector, vectors: Array, terms: Terms) -> float:
    """The bound from the dual that P implies, with the eigenvalues of XᵀY = C(I − P) estimated
    on the span of ``vectors``."""
    inner = float(C.trace() - np.vecdot(P.basis @ C, P.basis) @ P.values)
    top = np.linalg.eigvalsh(symmetric((vectors @ C) @ P.residuals(vectors).T))[::-1][: terms.d]
    return inner - float(np.maximum(top - terms.alpha, 0).sum())


def _candidate(frame: Frame, P: Projector, delta: float) -> SubspaceSolution:
    rows = frame.rows
    explicit = frame.reduced or (not rows.streamed and math.prod(rows.shape) <= EXPLICIT_CELLS)
    dual = implied_dual(rows.array, frame.terms, P, delta) if explicit else None
    return frame.solution(P, dual, delta)
