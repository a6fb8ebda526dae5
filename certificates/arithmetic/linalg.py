"""The SVD with its fallback, the sign convention, and large symmetric matrices without copies."""

import numpy as np
import scipy.linalg

from certificates.data.validation import Array

PANEL = 256  # rows of a large square matrix that are worked on at a time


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


def complete(basis: Array, size: int) -> Array:
    """Add orthonormal rows to ``basis`` until it has ``size``, without a p × p matrix."""
    have, p = basis.shape
    if have >= size:
        return basis
    # Among the first `size` axes there are enough directions orthogonal to the basis.
    extra = np.zeros((size - have, p))
    extra[:, :size] = np.linalg.qr(basis[:, :size].T, mode="complete")[0][:, have:].T
    return np.vstack([basis, extra])


def panels(size: int) -> list[slice]:
    """Split ``range(size)``."""
    return [slice(start, start + PANEL) for start in range(0, size, PANEL)]


def mirror(S: Array) -> Array:
    """Copy the lower triangle of S over its upper one."""
    for panel in panels(len(S)):
        S[: panel.start, panel] = S[panel, : panel.start].T
        S[panel, panel] = np.tril(S[panel, panel]) + np.tril(S[panel, panel], -1).T
    return S


def symmetrize(M: Array) -> Array:
    """Overwrite M with (M + Mᵀ)/2."""
    for panel in panels(len(M)):
        mean = (M[panel, : panel.stop] + M[: panel.stop, panel].T) / 2
        M[panel, : panel.stop], M[: panel.stop, panel] = mean, mean.T
    return M


def eigenvalues(S: Array) -> Array:
    """The rising eigenvalues of an exactly symmetric, finite matrix."""
    values: Array
    if len(S) <= 2 * PANEL or not (S.flags.writeable and S.flags.c_contiguous):
        values = np.asarray(np.linalg.eigvalsh(S), dtype=np.float64)
    else:  # LAPACK works in the upper triangle, which the lower one then restores
        diagonal = S.diagonal().copy()
        values = scipy.linalg.eigvalsh(S.T, overwrite_a=True, check_finite=False, driver="ev")
        np.fill_diagonal(mirror(S), diagonal)
    return values
