"""The leading axes of a matrix, to the accuracy that statistics need."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from certificates.toolkit import Array

from .threads import one_thread

SPARE_AXES, POWER_STEPS = 10, 3
LARGE = 12  # times the axes sought and the spare ones: from there on, a sketch is the cheaper


def principal_axes(A: Array, k: int) -> tuple[Array, Array]:
    """The k largest eigenvalues of AᵀA, and their directions as rows."""
    if is_large(A, k):
        with one_thread():  # it calls NumPy's BLAS and SciPy's in turn, whose threads would fight
            _, roots, V = randomized_svd(
                A, k, n_oversamples=SPARE_AXES, n_iter=POWER_STEPS, transpose=False, random_state=0
            )
        return roots**2, V
    wide = A.shape[1] > A.shape[0]
    values, vectors = np.linalg.eigh(A @ A.T if wide else A.T @ A)
    values, vectors = np.maximum(values[::-1][:k], 0.0), vectors[:, ::-1][:, :k]
    return values, (np.linalg.qr(A.T @ vectors)[0] if wide else vectors).T


def is_large(A: Array, k: int) -> bool:
    """Whether the axes come from a random sketch, and not from the smaller Gram matrix."""
    return int(min(A.shape)) > LARGE * (k + SPARE_AXES)
