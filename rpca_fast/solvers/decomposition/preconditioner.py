"""A rough inverse of LLD's Hessian, for when rows lie on the floor of t."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from certificates.toolkit import Array

from .hessian import Hessian

ALIKE = 30.0  # sizes within this factor share a block
SLACK = 1e-4  # keeps a block positive definite, whatever single precision has lost


def by_columns(hessian: Hessian, diagonal: Array, sizes: Array) -> Callable[[Array], Array]:
    """Solve with the Hessian's block for each column of the strip, down to the diagonal.

    Rows near a kink are stiff, and couple the entries of a column. The stiffness of an entry comes
    from the slighter of its two directions, so it goes to that one's column. Columns whose
    directions have like ``sizes`` share their correlations, and so one Cholesky factor.
    """
    rank, p = diagonal.shape
    kinds = np.where(np.arange(p) < rank, np.log(sizes / sizes.min()) // np.log(ALIKE), -1)
    edges = [0, *(1 + np.flatnonzero(np.diff(kinds))), p] if rank else []
    groups = [slice(*ends) for ends in pairwise(edges)]
    scales, inverses = np.triu(diagonal**-0.5), []
    for group, block in zip(groups, hessian.blocks(groups), strict=True):
        whole = np.maximum(diagonal[: len(block), group.stop - 1], block.diagonal()) ** -0.5
        block *= np.outer(whole, whole) / (1 + SLACK)
        np.fill_diagonal(block, 1)
        inverses.append(np.linalg.inv(np.linalg.cholesky(block)))
    on_diagonal = np.where(np.eye(rank, p), 0.5**0.5, 1)

    def solve(strip: Array) -> Array:
        found = strip * scales * on_diagonal
        for group, inverse in zip(groups, inverses, strict=True):
            part = found[: len(inverse), group]
            part[:] = inverse.T @ np.triu(inverse @ part, -group.start)
        found *= scales / on_diagonal
        found[:, :rank] += np.triu(found[:, :rank], 1).T
        return found

    return solve
