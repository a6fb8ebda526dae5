"""The SVD with its fallback, and the sign convention for components."""

import numpy as np
import scipy.linalg

from .validation import Array


def svd(A: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (U, s, Vᵀ). Where LAPACK's fast driver fails, its slow one is tried."""
    if A.shape[1] > A.shape[0]:  # LAPACK is several times quicker on the tall orientation
        V, s, Ut = svd(A.T)
        return Ut.T, s, V.T
    try:
        U, s, Vt = np.linalg.svd(A, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, Vt = scipy.linalg.svd(A, full_matrices=False, lapack_driver="gesvd")
    return U, s, Vt


def signs(components: Array) -> Array:
    """The factors ±1 that make the largest entry of each row positive."""
    return np.where(components.max(axis=1) >= -components.min(axis=1), 1.0, -1.0)
