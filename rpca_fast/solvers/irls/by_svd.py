"""IRLS on the SVD of the weighted rows, for rows that are fitted exactly and for changes of rank.

Forming C squares the condition number, and the weights of exactly fitted rows grow without end.
The SVD keeps their dual accurate. The iteration is a descent on the convex function

    φ(t) = min over P of Σ (‖xᵢ − Pxᵢ‖² + δ²)/2tᵢ + tᵢ/2 + α tr P,

and where it is slow Newton's method on φ takes its place.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from certificates import SubspaceSolution
from certificates.toolkit import Array, Projector, Terms, gap_scale, row_norms, svd
from rpca_fast.solvers.monitor import Monitor

from .spectrum import Frame, projector, water_level

# Of a Newton step, each to a quarter. Where a direction nearly pays its price, φ is almost linear
# up to the point where P drops it, and the step overshoots that by many decades.
MOST_CUTS = 16


class _Point:
    """The best P for the weights 1/t, and all that follows from it."""

    def __init__(self, X: Array, t: Array, terms: Terms) -> None:
        self.t, self.terms = t, terms
        self.U, self.s, self.V = svd(X / np.sqrt(t)[:, None])
        c = self.c = self.s**2
        self.theta = water_level(c, terms.d, terms.alpha)
        self.P = projector(c, self.V, self.theta, terms.d)
        self.kept = np.ones_like(c)  # the eigenvalues of I − P
        self.kept[: len(self.P.values)] = self.theta / c[: len(self.P.values)]
        self.r = row_norms(self.U * (self.s * self.kept)) * np.sqrt(t)
        self.price = terms.alpha * float(self.P.values.sum())
        self.upper = float(self.r.sum()) + self.price
        self.shrink = max(1.0, float((self.r / t).max()))
        gain = terms.d * max(self.theta - self.shrink * terms.alpha, 0)
        self.lower = (float(c @ self.kept) - gain) / self.shrink

    def phi(self, delta: float) -> float:
        return float(((self.r**2 + delta**2) / self.t + self.t).sum()) / 2 + self.price

    def candidate(self, frame: Frame) -> SubspaceSolution:
        Y = (self.U * (self.s * self.kept)) @ self.V / (np.sqrt(self.t) * self.shrink)[:, None]
        return frame.solution(self.P, Y, 0.0)

    def newton_step(self, delta: float) -> Array:
        """The relative change of t that Newton's method on φ proposes, by conjugate gradients.

        φ is a spectral function of C, so its Hessian is given by divided differences of kept²
        (Daleckii and Krein), less a rank-one term where the level θ moves to hold the trace.
        """
        c, t, theta, r = self.c, self.t, self.theta, len(self.P.values)
        U, lead = self.U, c[:r, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            across = c * (lead - theta**2 / lead) / (lead - c)
        # cₐc_b times minus the divided difference; pairs with one index below θ count twice.
        G = np.hstack([theta**2 * (1 / lead + 1 / lead.T), 2 * across[:, r:]])
        rho, moving = 1 / c[:r], theta > self.terms.alpha
        diagonal = (self.r**2 + delta**2) / t

        def hessian(e: Array) -> Array:
            M = (U[:, :r] * e[:, None]).T @ U
            N = G * M
            if moving:
                N[range(r), range(r)] -= 2 * theta**2 * rho * (rho @ np.diag(M)) / rho.sum()
            product: Array = diagonal * e - np.einsum("ij,ij->i", U[:, :r], U @ N.T) / 2
            return product + 1e-12 * diagonal * e

        shape = len(t), len(t)
        step: Array = cg(
            LinearOperator(shape, hessian, dtype=float),
            (diagonal - t) / 2,
            M=LinearOperator(shape, lambda e: e / diagonal, dtype=float),
            rtol=1e-4,
            maxiter=100,
        )[0]
        return step


def iterate(
    monitor: Monitor[SubspaceSolution], frame: Frame, P: Projector
) -> Callable[[], SubspaceSolution] | None:
    """Follow the minimisers of φ as δ falls. Returns a function that builds the best candidate."""
    X, terms = frame.rows.array, frame.terms
    r = row_norms(P.residuals(X))
    delta = 1e-3 * gap_scale(float(r.sum()), frame.size) / len(X)
    point = _Point(X, np.hypot(r, delta), terms)
    best, least_gap, improved_at = None, math.inf, monitor.n_iter
    while monitor.running():
        scale = gap_scale(point.upper, frame.size)
        gap = (point.upper - max(point.lower, 0)) / scale
        if gap < least_gap:
            improved_at = monitor.n_iter if gap < 0.9 * least_gap else improved_at
            best, least_gap = partial(point.candidate, frame), gap
        promising = monitor.gap_is_small(point.lower, point.upper, frame.size)
        if promising and monitor.accepts(point.candidate(frame)):
            break
        if monitor.n_iter > improved_at + 50:
            monitor.give_up()
        # δ shrinks once it, and not the distance from the minimiser of φ, is what holds the gap.
        fitted = np.hypot(point.r, delta)
        smoothing_cost = float((point.r * (1 - point.r / fitted)).sum())
        if gap * scale < 4 * smoothing_cost:
            delta = max(delta / 10, 1e-17 * frame.size / len(X))
        point = _descend(X, point, delta)
    return best


def _descend(X: Array, point: _Point, delta: float) -> _Point:
    """A damped Newton step if it lowers φ, followed by the plain reweighting, which always does."""
    step, height = point.newton_step(delta), point.phi(delta)
    if np.isfinite(step).all():
        inside = 0.95 / max(-step.min(), 1e-3 * step.max(), 0.95)  # keeps every t positive
        for length in sorted({1.0, 0.25, *(inside * 0.25 ** np.arange(MOST_CUTS))}, reverse=True):
            t = np.maximum(point.t * np.maximum(1 + length * step, 0.05), delta)
            trial = _Point(X, t, point.terms)
            if trial.phi(delta) <= height * (1 + 1e-15):
                point = trial
                break
    return _Point(X, np.hypot(point.r, delta), point.terms)
