"""IRLS in which an iteration is one pass over blocks of rows, adding up a p × p matrix."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from certificates import SubspaceSolution
from certificates.reaper_dual import Projector, Terms, implied_dual
from certificates.rounding import row_norms, symmetric
from certificates.rows import Rows
from certificates.solution import gap_scale
from certificates.sources import Sums
from certificates.validation import Array

from ..anderson import Anderson
from ..eigen import leading_eigenpairs
from ..monitor import Monitor
from .spectrum import Frame, projector, water_level

FIRST_SMOOTHING = 1e-4  # of the mean row length
SPARE = 6  # eigenpairs followed beyond those that P uses
DENSE_COLUMNS = 400  # up to here, C is decomposed in full and extrapolated
EXPLICIT_CELLS = 2**16  # a dual this small is handed over as an array


def iterate(
    monitor: Monitor[SubspaceSolution], frame: Frame, P: Projector, rng: np.random.Generator
) -> Callable[[], SubspaceSolution]:
    """Run until the gap closes or stalls. Returns a function that builds the best candidate."""
    rows, terms = frame.rows, frame.terms
    n, p = rows.shape
    delta = FIRST_SMOOTHING * gap_scale(frame.size, 0) / n  # residuals below δ count as δ
    anderson, vectors = Anderson(), P.basis
    patience = 100 if rows.streamed else 5  # data in memory has the SVD form to turn to
    best, least_gap, halved_at, halved = partial(_candidate, frame, P, delta), math.inf, 0, math.inf
    given = safe = None
    height = math.inf
    while monitor.running():
        misfit, smoothed, smoothing_cost, C = _weigh(rows, P, delta)
        price = terms.alpha * float(P.values.sum())
        if safe is not None and given is not safe and smoothed + price > height * (1 + 1e-14):
            anderson.reset()  # the extrapolation went uphill: take the plain step
            given = safe
            P, vectors = _minimise(safe, terms, vectors, rng)
            continue

        current, upper = P, misfit + price
        height, safe = smoothed + price, C
        given = C if given is None or p > DENSE_COLUMNS else anderson.step(given, C)
        P, vectors = _minimise(given, terms, vectors, rng)
        lower = _estimate(C, current, vectors, terms)
        feasible = len(current.basis) or not terms.exact_trace
        scale = gap_scale(upper, frame.size)
        gap = abs(upper - max(lower, 0)) / scale
        if feasible and gap < least_gap:
            best, least_gap = partial(_candidate, frame, current, delta), gap
        promising = monitor.promising(lower, upper, frame.size) and feasible
        if promising and (monitor.accepts(best()) or not rows.streamed):
            break
        if gap < halved / 2:
            halved, halved_at = gap, monitor.n_iter
        elif monitor.n_iter > halved_at + patience:
            break
        # A large δ keeps the dual accurate, so it shrinks only when it is what holds the gap open.
        # It costs at most nδ/4.
        allowed = monitor.tol * scale
        if smoothing_cost > 0.4 * max(gap * scale, allowed):
            delta = max(delta * 0.3 * allowed / smoothing_cost, allowed / n)
    return best if least_gap < math.inf else partial(_candidate, frame, P, delta)


def _weigh(rows: Rows, P: Projector, delta: float) -> Sums:
    """One pass: Σ‖rᵢ‖, the same smoothed, the gap that δ leaves, and C = Σ xᵢxᵢᵀ/max(‖rᵢ‖, δ)."""

    def sums(X: Array, _: slice) -> Sums:
        work = P.residuals(X)
        r = row_norms(work)
        t = np.maximum(r, delta)
        np.multiply(X, (t**-0.5)[:, None], out=work)
        misfit, paired = float(r.sum()), float(r @ (r / t))
        return misfit, (paired + float(t.sum())) / 2, misfit - paired, work.T @ work

    return rows.fold(sums)


def _minimise(
    C: Array, terms: Terms, guess: Array, rng: np.random.Generator
) -> tuple[Projector, Array]:
    """The best P for the weights behind C, and the leading eigenvectors of C as rows."""
    p, k = len(C), max(len(guess), terms.d + SPARE)
    while True:
        if p <= DENSE_COLUMNS or 8 * k > p:
            c, columns = np.linalg.eigh(C)
            c, vectors = c[::-1], columns.T[::-1]
        else:
            c, vectors = leading_eigenpairs(C, k, guess, rng)
        P = projector(c, vectors, water_level(c, terms.d, terms.alpha), terms.d)
        wanted = max(len(P.basis), terms.d) + SPARE
        if wanted - SPARE // 2 <= len(c) or len(c) == p:
            vectors = vectors[:wanted].copy()
            return P._replace(basis=vectors[: len(P.basis)]), vectors
        guess, k = vectors, 2 * k


def _estimate(C: Array, P: Projector, vectors: Array, terms: Terms) -> float:
    """The bound from the dual that P implies, with the eigenvalues of XᵀY = C(I − P) estimated
    on the span of ``vectors``."""
    CB = P.basis @ C
    inner = float(np.trace(C) - np.einsum("ij,ij->i", CB, P.basis) @ P.values)
    top = np.linalg.eigvalsh(symmetric((vectors @ C) @ P.residuals(vectors).T))[::-1][: terms.d]
    return inner - float(np.maximum(top - terms.alpha, 0).sum())


def _candidate(frame: Frame, P: Projector, delta: float) -> SubspaceSolution:
    rows = frame.rows
    explicit = frame.reduced or (not rows.streamed and math.prod(rows.shape) <= EXPLICIT_CELLS)
    dual = implied_dual(rows.array, frame.terms, P, delta) if explicit else None
    return frame.solution(P, dual, delta)
