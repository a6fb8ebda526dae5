"""Test your own solver: find a fault, replay it, mend it.

Run it as a script, or with pytest. The solver here is principal component pursuit by the inexact
augmented Lagrangian method, written the way it usually is.
"""

import tempfile

import numpy as np

from rpca_ref import testing


def step(X, lam, L, Y, mu):
    """One sweep over S, L and the multiplier Y."""
    S = X - L + Y / mu
    S -= np.clip(S, -lam / mu, lam / mu)
    U, s, Vt = np.linalg.svd(X - S + Y / mu, full_matrices=False)
    L = U * np.maximum(s - 1 / mu, 0) @ Vt
    return L, S, Y + mu * (X - L - S)


def usual_pcp(X, lam):
    """Raise the penalty until X = L + S. That says nothing about optimality."""
    L, Y, mu = 0 * X, 0 * X, 1.25 / (np.linalg.norm(X, 2) or 1)
    for _ in range(100):
        L, S, Y = step(X, lam, L, Y, mu)
        if np.linalg.norm(X - L - S) <= 1e-7 * np.linalg.norm(X):
            break
        mu *= 1.5
    return L


def mended_pcp(X, lam):
    """Hold the penalty, and stop when Y, made feasible, proves that L is nearly optimal."""
    L, Y, mu = 0 * X, 0 * X, 4 / (np.abs(X).mean() or 1)
    for _ in range(100_000):
        L, _, Y = step(X, lam, L, Y, mu)
        upper = np.linalg.norm(L, "nuc") + lam * np.abs(X - L).sum()
        dual = np.clip(Y, -lam, lam)
        lower = np.vdot(dual, X) / max(1, np.linalg.norm(dual, 2))
        if upper - lower <= 1e-4 * upper:
            break
    return L


def test_my_solver():
    testing.assert_conforms(mended_pcp, "pcp", examples=10, size=(12, 6))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report = testing.verify(usual_pcp, "pcp", examples=10, save_to=folder)
        print(report)
        print("\nThe saved case again, with the mended solver:")
        print(testing.replay(mended_pcp, report.failures[0].path))
    test_my_solver()
    print("\nThe mended solver passes ten small cases and the planted ones.")
