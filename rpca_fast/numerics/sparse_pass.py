"""A pass for visitors that only multiply by their block, in which sparse rows stay sparse.

The checker always sees dense blocks, so what is lost here to cancellation can cost time, not truth.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from certificates.toolkit import BLOCK_CELLS, Array, Product, Rows, Sums, Visitor

DENSEST = 0.05  # beyond this share of non-zero entries, dense products are quicker
HEIGHT = 2**13


@dataclass(frozen=True)
class SparseBlock:
    """``sparse`` less ``center`` in every row."""

    sparse: Any
    center: Array

    __array_ufunc__ = None  # makes NumPy leave `array @ block` to __rmatmul__

    def __len__(self) -> int:
        return int(self.sparse.shape[0])

    def __getitem__(self, rows: Any) -> "SparseBlock":
        return SparseBlock(self.sparse[rows], self.center)

    def __matmul__(self, M: Array) -> Array:
        product: Array = self.sparse @ M - self.center @ M
        return product

    def __rmatmul__(self, M: Array) -> Array:
        product: Array = M @ self.sparse - np.outer(M.sum(axis=1), self.center)
        return product


Block: TypeAlias = Array | SparseBlock


def linear_pass(rows: Rows, visit: Visitor) -> Sums:
    """`Rows.fold`, for a ``visit`` that takes a `Block`."""
    data, (n, p) = rows.source.data, rows.shape
    if not (rows.streamed and scipy.sparse.issparse(data) and data.nnz <= DENSEST * n * p):
        return rows.fold(visit)
    factors = np.ones(p) / rows.unit / (1 if rows.frame.scale is None else rows.frame.scale)
    center = factors * (0 if rows.frame.center is None else rows.frame.center)
    if not np.linalg.norm(center) <= 4 * rows.sizes.typical_row:
        return rows.fold(visit)
    scaling = scipy.sparse.diags_array(factors)

    def visit_sparse(block: Any, span: slice) -> Sums:
        return visit(SparseBlock(scipy.sparse.csr_array(block) @ scaling, center), span)

    return rows.source.fold(visit_sparse, HEIGHT)


def squared_lengths(X: Block) -> Array:
    """‖xᵢ‖² for each row."""
    if not isinstance(X, SparseBlock):
        return np.asarray(np.einsum("ij,ij->i", X, X))
    S, c = X.sparse, X.center
    return np.asarray(S.power(2).sum(axis=1) - 2 * (S @ c) + c @ c)


def dense_parts(X: Block) -> Any:
    """The rows as arrays, a few at a time."""
    if not isinstance(X, SparseBlock):
        return [X]
    step = max(BLOCK_CELLS // len(X.center), 1)
    return (X.sparse[i : i + step].toarray() - X.center for i in range(0, len(X), step))


def weighted_gram(X: Block, weights: Array) -> Product:
    """Σ wᵢxᵢxᵢᵀ, as a term of a pass."""
    if not isinstance(X, SparseBlock):
        Z = X * np.sqrt(weights)[:, None]
        return Product(Z, Z)
    S, c = X.sparse, X.center
    shift = weights.sum() / 2 * c - weights @ S
    gram = S.T @ (scipy.sparse.diags_array(weights) @ S)
    return _SparsePlusProduct(np.array([c, shift]), np.array([shift, c]), gram.tocoo())


@dataclass(frozen=True)
class _SparsePlusProduct(Product):
    sparse: Any

    def add_to(self, total: Array | None) -> Array:
        total = super().add_to(total)
        np.add.at(total, self.sparse.coords, self.sparse.data)
        return total
