"""Solvers as other people write them. None uses this project's code."""

import cvxpy as cp
import numpy as np


def shrink_singular_values(A, by, svd=lambda A: np.linalg.svd(A, full_matrices=False)):
    U, s, Vt = svd(A)
    return U * np.maximum(s - by, 0) @ Vt


def conic_reaper(X, n_components):
    X, p = X / (np.abs(X).max() or 1), X.shape[1]
    P = cp.Variable((p, p), symmetric=True)
    constraints = [P >> 0, np.eye(p) >> P, cp.trace(P) == n_components]
    cp.Problem(cp.Minimize(cp.sum(cp.norm(X - X @ P, axis=1))), constraints).solve("CLARABEL")
    return P.value


def conic_lld(X, gamma):
    unit, L = np.abs(X).max() or 1, cp.Variable(X.shape)
    cost = cp.normNuc(L) + gamma * cp.sum(cp.norm(X / unit - L, axis=1))
    cp.Problem(cp.Minimize(cost)).solve("SCS", eps=1e-6)
    return L.value * unit


def admm_pcp(X, lam, threshold=shrink_singular_values, most_steps=50_000):
    """Returns (L, S), once its multiplier proves L nearly optimal."""
    unit = np.abs(X).max() or 1
    X, L, Y = X / unit, 0 * X, 0 * X
    mu = min(lam, 1) / (np.abs(X).mean() or 1) * 3
    for step in range(most_steps):
        Q = np.clip(Y + mu * (X - L), -lam, lam)
        S = X - L + (Y - Q) / mu
        L = threshold(X - S + Y / mu, 1 / mu)
        Y += mu * (X - L - S)
        if step % 10 == 9:
            upper = np.linalg.norm(L, "nuc") + lam * np.abs(X - L).sum()
            if upper - np.vdot(Q, X) / max(1, np.linalg.norm(Q, 2)) <= 5e-5 * upper:
                break
    return L * unit, (X - L) * unit


def power_mdr(X):
    """The best of many runs of the sign iteration of Kwak (2008). It solves no relaxation."""
    X = X / (np.abs(X).max() or 1)
    V = np.random.default_rng(0).standard_normal((30, X.shape[1]))
    for _ in range(20):
        V = np.where(V @ X.T < 0, -1, 1) @ X + 1e-30 * V
        V /= np.linalg.norm(V, axis=1, keepdims=True)
    return V[np.abs(V @ X.T).sum(axis=1).argmax()]
