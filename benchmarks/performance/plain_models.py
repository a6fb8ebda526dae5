"""The models as one would first write them in CVXPY, solved by SCS to 1e-6."""

import cvxpy as cp
import numpy as np

from certificates.toolkit import Array


def _solve(objective: cp.Minimize | cp.Maximize, *constraints: cp.Constraint) -> float:
    problem = cp.Problem(objective, list(constraints))
    return float(problem.solve(solver=cp.SCS, eps_abs=1e-6, eps_rel=1e-6))


def rreaper(X: Array, d: int, alpha: float) -> float:
    p = X.shape[1]
    P = cp.Variable((p, p), symmetric=True)
    cost = cp.sum(cp.norm(X - X @ P, axis=1)) + alpha * cp.trace(P)
    return _solve(cp.Minimize(cost), P >> 0, P << np.eye(p), cp.trace(P) <= d)


def lld(X: Array, gamma: float) -> float:
    L = cp.Variable(X.shape)
    return _solve(cp.Minimize(cp.normNuc(L) + gamma * cp.sum(cp.norm(X - L, axis=1))))


def mdr(X: Array) -> float:
    Z = cp.Variable((len(X), len(X)), PSD=True)
    return float(np.sqrt(_solve(cp.Maximize(cp.trace(X @ X.T @ Z)), cp.diag(Z) == 1)))
