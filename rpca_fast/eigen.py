"""A few leading eigenpairs of a large dense matrix that changes little between calls."""

import numpy as np

from certificates.validation import Array

KRYLOV_DEPTH = 8


def leading_eigenpairs(
    C: Array, k: int, guess: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The k largest Ritz values of symmetric C, and their vectors as rows.

    One cycle of block Lanczos from the rows of ``guess``. The outer iteration supplies the
    restarts, so the pairs become exact only as C settles; the checker never relies on them.
    """
    block = np.vstack([guess[:k], rng.standard_normal((max(k - len(guess), 0), len(C)))])
    basis, images = np.empty((2, 0, len(C)))
    for _ in range(min(KRYLOV_DEPTH, len(C) // k)):
        for _ in range(2):  # twice is enough, even for a block that has almost converged
            block = np.linalg.qr((block - (block @ basis.T) @ basis).T)[0].T
        basis, block = np.vstack([basis, block]), block @ C
        images = np.vstack([images, block])
    values, mixing = np.linalg.eigh(images @ basis.T)
    return values[: -k - 1 : -1], mixing[:, : -k - 1 : -1].T @ basis
