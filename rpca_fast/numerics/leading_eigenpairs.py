"""The largest eigenpairs of a dense symmetric matrix, by LAPACK."""

import numpy as np
import scipy.linalg

from certificates.toolkit import Array


def leading_eigenpairs(S: Array, k: int) -> tuple[Array, Array]:
    """The k largest eigenvalues, rising, and their vectors as columns. S is overwritten."""
    p, diagonal = len(S), S.diagonal().copy()
    values, vectors = scipy.linalg.eigh(
        S.T, subset_by_index=(p - k, p - 1), overwrite_a=True, check_finite=False
    )
    if len(values) < k:  # it may come back short from a cluster; one triangle is still whole
        np.fill_diagonal(S, diagonal)
        values, vectors = np.linalg.eigh(S)
    return values[-k:], vectors[:, -k:]
