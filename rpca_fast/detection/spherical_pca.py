"""A first look at the data by spherical PCA: for the defaults, and directions that a fit lacks."""

from typing import Any

import numpy as np

from certificates.toolkit import Array, Rows, complete, row_norms, svd

NEGLIGIBLE = 1e-8  # a residual below this share of its row counts as zero


def weighted_spectrum(rows: Rows, power: float) -> Array:
    """The min(n, p) largest eigenvalues of Σ xᵢxᵢᵀ/‖xᵢ‖^power, in working units."""

    def weights(X: Array) -> Array:
        norms = row_norms(X)
        return np.power(norms, -power / 2, out=np.zeros_like(norms), where=norms > 0)[:, None]

    if rows.wide:
        gram = rows.outer_gram * (w := weights(rows.array)) * w.T
    else:
        gram = rows.fold(lambda X, _: (_gram(X * weights(X)),))[0]
    spectrum: Array = np.maximum(np.linalg.eigvalsh(gram)[::-1][: min(rows.shape)], 0.0)
    return spectrum


def unit_rows(X: Array) -> Array:
    """Project each row on the unit sphere. Zero rows stay zero."""
    tiny = np.finfo(np.float64).tiny
    X = X / np.abs(X).max(axis=1, keepdims=True, initial=tiny)
    unit: Array = X / np.maximum(row_norms(X), tiny)[:, None]
    return unit


def spans_most_rows(rows: Rows, V: Array, share: float) -> bool:
    """Whether the span of V holds more than half of the rows, to that share of each."""
    share = max(share, NEGLIGIBLE)
    (held,) = rows.fold(lambda X, _: (np.sum(~_directions_off(X, V, share).any(axis=1)),))
    return bool(2 * held > rows.shape[0])


def residual_pca(rows: Rows, V: Array) -> tuple[Array, Array]:
    """Spherical PCA of what the span of V leaves: falling eigenvalues, and directions as rows."""
    if rows.wide:
        _, roots, directions = svd(_directions_off(rows.array, V))
        return roots**2, directions
    spectrum, columns = np.linalg.eigh(rows.fold(lambda X, _: (_gram(_directions_off(X, V)),))[0])
    return spectrum[::-1], columns.T[::-1]


def extend(rows: Rows, V: Array, k: int) -> Array:
    """Bring V up to k orthonormal rows, from the residuals while any are left."""
    if len(V) >= k:
        return V
    spectrum, directions = residual_pca(rows, V)
    found = directions[spectrum > NEGLIGIBLE * spectrum[0]][: k - len(V)]
    return complete(np.linalg.qr(np.vstack([V, found]).T)[0].T, k)


def _directions_off(X: Array, V: Array, share: float = NEGLIGIBLE) -> Array:
    R = X - (X @ V.T) @ V
    R[row_norms(R) <= share * row_norms(X)] = 0.0
    return unit_rows(R)


def _gram(A: Array) -> Any:
    return A.T @ A
