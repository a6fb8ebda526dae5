"""Guesses at the top of a large symmetric spectrum, and the factorisation that confirms one."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from certificates.data.validation import Array

from .linalg import mirror
from .rounding import row_norms

Action: TypeAlias = Callable[[Array], Array]  # rows B ↦ BS

DEPTH = 8
SMALLEST = 512  # up to this order, a dense decomposition is about as quick


def is_worthwhile(S: Array, start: Array) -> bool:
    """Whether `ritz_pairs` and `is_below` together beat a dense decomposition."""
    return len(S) > SMALLEST and 0 < 4 * DEPTH * len(start) <= len(S)


def ritz_pairs(S: Array, start: Array, k: int) -> tuple[Array, Array]:
    """Up to k falling Ritz values and their vectors as rows, by one cycle of block Lanczos.

    Each value is at most the eigenvalue of its rank, and may be far less.
    """
    nothing = np.empty((0, len(S)))
    basis, images = extend(lambda B: B @ S, nothing, nothing, start, DEPTH)
    values, mixing = np.linalg.eigh(images @ basis.T)
    return values[::-1][:k], mixing.T[::-1][:k] @ basis


def extend(
    action: Action, basis: Array, images: Array, block: Array, depth: int
) -> tuple[Array, Array]:
    """Add the Krylov sequence of ``block`` to an orthonormal basis and to its images."""
    for _ in range(depth):
        block = _new_directions(block, basis)
        if not len(block):  # the basis spans an invariant subspace
            break
        basis, block = np.vstack([basis, block]), action(block)
        images = np.vstack([images, block])
    return basis, images


def _new_directions(block: Array, basis: Array) -> Array:
    """Orthonormal rows for what ``block`` adds to the span of ``basis``."""
    block = block - (block @ basis.T) @ basis
    block /= row_norms(block)[:, None] + 2.0**-500
    for least in (1e-6, 0.5):  # the second pass restores what the first loses to rounding
        block -= (block @ basis.T) @ basis
        squares, mixing = np.linalg.eigh(block @ block.T)
        kept = np.flatnonzero(squares > least**2)[::-1]
        block = (mixing[:, kept] / np.sqrt(squares[kept])).T @ block
    return block


def is_below(S: Array, t: float, F: Array) -> bool:
    """Whether S ≺ tI + FFᵀ, as far as LAPACK's Cholesky factorisation can tell.

    S must be exactly symmetric. Its upper triangle is used as room, and then restored.
    """
    diagonal = S.diagonal().copy()
    room = blas.dsyrk(1.0, F, beta=-1.0, c=S.T, lower=True, overwrite_c=True)
    np.fill_diagonal(room, room.diagonal() + t)
    factor, failed = lapack.dpotrf(room, lower=True, overwrite_a=True, clean=False)
    found = not failed and math.isfinite(np.trace(factor))  # some builds let NaN through
    np.fill_diagonal(mirror(S), diagonal)
    return found
