"""One small solved instance of each convex model, and of each form that its dual can take."""

from functools import cache

import numpy as np
import scipy.sparse

import rpca_fast


def contaminated(n=24, p=5, seed=0):
    """Rows near a plane, and a sixth of them far from it."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 2)) @ rng.standard_normal((2, p))
    X += 0.05 * rng.standard_normal((n, p))
    X[: n // 6] = 3 * rng.standard_normal((n // 6, p))
    return X


TALL, WIDE = contaminated(), contaminated(7, 11)
GAPPY = np.where(np.random.default_rng(1).random(TALL.shape) < 0.1, np.nan, TALL)
SPARSE = scipy.sparse.csr_array(TALL)

CASES = {
    "reaper": ("reaper", TALL, {"n_components": 2}),
    "reaper wide": ("reaper", WIDE, {"n_components": 2}),
    "reaper streamed": ("reaper", SPARSE, {"n_components": 2}),
    "rreaper": ("rreaper", TALL, {"n_components": 3, "alpha": 9.0}),
    "rreaper frobenius": ("rreaper", TALL, {"n_components": 3, "alpha": 3.0, "loss": "frobenius"}),
    "rreaper frobenius wide": (
        "rreaper",
        WIDE,
        {"n_components": 3, "alpha": 3.0, "loss": "frobenius"},
    ),
    "lld": ("lld", TALL, {"gamma": 0.45}),
    "lld noisy": ("lld", TALL, {"gamma": 0.45, "eta": 0.5}),
    "lld missing": ("lld", GAPPY, {"gamma": 0.45}),
    "block_sparse": ("block_sparse", TALL, {"kappa": 1.1, "lam": 0.7}),
    "pcp": ("pcp", TALL, {"lam": 0.3}),
    "pcp missing": ("pcp", GAPPY, {"lam": 0.3}),
    "row_cell": ("row_cell", TALL, {"gamma": 0.45, "lam": 0.3}),
    "row_cell missing": ("row_cell", GAPPY, {"gamma": 0.45, "lam": 0.3}),
    "row_cell wide": ("row_cell", WIDE, {"gamma": 0.7, "lam": 0.35}),
    "mdr": ("mdr", TALL, {}),
    "mdr wide": ("mdr", WIDE, {}),
    "mdr streamed": ("mdr", SPARSE, {}),
    "mdr deflated": ("mdr", TALL, {"n_components": 3}),
}


@cache
def solved(name, tol=1e-9):
    """(X, solution) for a case. Neither may be written to."""
    model, X, parameters = CASES[name]
    return X, getattr(rpca_fast, model)(X, **parameters, tol=tol)
