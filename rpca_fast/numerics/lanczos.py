"""The eigenpairs above a level, of a symmetric matrix that is known only by its action.

This is thick-restart Lanczos (Wu and Simon 2000) with the adaptive rank of Beinert and Steidl's
Algorithms 4 and 5. It advances a block of vectors where they advance one: a single Krylov sequence
sees one copy of a repeated eigenvalue, and the optimum of REAPER has one by construction.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Action, Array, extend, row_norms, symmetric

SPARE = 6  # pairs followed below the level
PROBES = 2  # random vectors added to every start, which may have missed a direction
DEPTH = 4  # block steps between restarts
MAX_RESTARTS = 40
SMALL_SPACE = 64  # so few dimensions are spanned at once


class Eigenpairs(NamedTuple):
    """Falling Ritz values, their vectors as rows, and the level that they imply."""

    values: Array
    vectors: Array
    level: float


def eigenpairs_above(
    action: Action,
    level_of: Callable[[Array], float],
    guess: Array,
    accuracy: Callable[[Array], Array | float],
    rng: np.random.Generator,
) -> Eigenpairs:
    """All pairs above the level and a few below it, starting from the rows of ``guess``.

    ``level_of`` and ``accuracy`` are given the Ritz values so far. The second returns the residual
    norm allowed to each pair. After `MAX_RESTARTS` the pairs are returned as they are.
    """
    p = guess.shape[1]
    kept = max(len(guess), SPARE)
    known = kept - SPARE  # how many pairs were above the level before the last fresh vectors
    vectors, images = np.empty((2, 0, p))
    block = np.vstack([guess, rng.standard_normal((kept - len(guess) + PROBES, p))])
    for _ in range(MAX_RESTARTS):
        if p <= max(SMALL_SPACE, DEPTH * kept):  # the Krylov basis would fill the space
            basis = np.eye(p)
            images = action(basis)
        else:
            basis, images = extend(action, vectors, images, block, DEPTH)
        values, mixing = np.linalg.eigh(symmetric(images @ basis.T))
        values, mixing = values[::-1], mixing.T[::-1]
        level = level_of(values)
        above = int((values > level).sum())
        added, kept = max(above + SPARE - kept, 0), above + SPARE
        values, vectors, images = values[:kept], mixing[:kept] @ basis, mixing[:kept] @ images
        if len(basis) == p:
            break

        residuals = images - values[:, None] * vectors
        # Below the level a pair need only be seen to stay well clear of it.
        allowed = np.maximum(accuracy(values), 1e-14 * np.abs(values).max())
        rough = row_norms(residuals) > allowed + np.maximum(level - values, 0) / 4
        if rough[: above + 1].any():
            block = np.vstack([residuals[rough], rng.standard_normal((added, p))])
        elif above >= known + PROBES:
            # The new pairs may have more copies. Only fresh vectors can reach those, and they would
            # lose their places to the converged spare pairs.
            known, values, vectors, images = above, values[:above], vectors[:above], images[:above]
            block = rng.standard_normal((SPARE + PROBES, p))
        else:
            break
    return Eigenpairs(values, vectors, level)
