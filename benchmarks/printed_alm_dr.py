"""ALM-DR exactly as Tang and Nehorai (2011) print it, with full SVDs: a comparator for timings."""

import numpy as np

from certificates.toolkit import Array, clip_rows


def printed_alm_dr(X: Array, kappa: float = 1.1, lam: float = 0.61) -> tuple[Array, int]:
    """Their Table II with the constants of section III, by rows. Returns L and the number of SVDs.

    It stops once X ≈ A + E, and proves nothing. The constants suit rows of unit length.
    """
    beta, rho = 0.2, 1.1
    mu = 30 / np.linalg.norm(np.sign(X), 2)
    A, E, Y, n_svds = X, np.zeros_like(X), np.zeros_like(X), 0
    for _ in range(500):
        G = state = X - E + Y / mu
        for _ in range(20):
            U, s, Vt = np.linalg.svd(state, full_matrices=False)
            rank, n_svds = np.count_nonzero(s > beta), n_svds + 1
            A = (U[:, :rank] * (s[:rank] - beta)) @ Vt[:rank]
            middle = (2 * A - state + beta * mu * G) / (1 + beta * mu)
            move = middle - clip_rows(middle, beta * kappa * (1 - lam) / (1 + beta * mu)) - A
            state = state + move
            if np.linalg.norm(move) < 1e-6:
                break
        G = X - A + Y / mu
        E = G - clip_rows(G, kappa * lam / mu)
        Y = Y + mu * (X - A - E)
        mu *= rho
        if np.linalg.norm(X - A - E) < 1e-7 * np.linalg.norm(X):
            break
    return A, n_svds
