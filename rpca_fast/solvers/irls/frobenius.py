"""The Frobenius loss: all rows share one weight, so the fixed point of IRLS is a scalar root."""

import numpy as np
from scipy.optimize import brentq

from certificates import SubspaceSolution
from certificates.toolkit import Array, Product, gap_scale, svd
from rpca_fast.solvers.monitor import Monitor

from .spectrum import Frame, projector, water_level


def solve(monitor: Monitor[SubspaceSolution], frame: Frame) -> None:
    """Find t = max(‖X − XP(t)‖_F, δ), where P(t) is the best P for the weight 1/t; offer it."""
    rows, (d, alpha, *_) = frame.rows, frame.terms
    U = None
    if rows.streamed:
        squares, columns = np.linalg.eigh(rows.fold(lambda X, _: (Product(X, X),))[0])
        s, V = np.sqrt(np.maximum(squares[::-1], 0)), columns.T[::-1]
    else:
        U, s, V = svd(rows.array)

    def level_and_residuals(t: float) -> tuple[float, Array]:
        theta = water_level(s**2 / t, d, alpha)
        residuals, rank = s.copy(), len(projector(s**2 / t, V, theta, d).values)
        residuals[:rank] = theta * t / s[:rank]
        return theta, residuals

    def excess(log_t: float) -> float:
        t = float(np.exp(log_t))
        return float(np.linalg.norm(level_and_residuals(t)[1])) / t - 1

    least = alpha * min(d, int((s > alpha).sum()))  # the optimum is about this or more
    t = 0.5 * monitor.tol * gap_scale(min(least, frame.size), frame.size)
    if excess(np.log(t)) > 0:
        t = float(np.exp(brentq(excess, np.log(t), np.log(2 * frame.size), xtol=1e-15)))
    theta, residuals = level_and_residuals(t)
    dual = None if U is None else (U * (residuals / t)) @ V
    P, misfit = projector(s**2 / t, V, theta, d), float(np.linalg.norm(residuals))
    price = alpha * float(P.values.sum())
    monitor.gap_is_small(misfit**2 / t + price, misfit + price, frame.size)
    monitor.accepts(frame.solution(P, dual, t))
