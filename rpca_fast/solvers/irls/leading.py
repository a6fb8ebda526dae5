"""The best P for each of a sequence of matrices C, from as few of their eigenpairs as will do."""

import math

import numpy as np
from scipy.linalg import lapack

from certificates.toolkit import Array, Projector, Terms, ritz_pairs

from .spectrum import projector, water_level

SPARE = 6  # eigenpairs followed beyond those that P uses
DENSE_COLUMNS = 400  # beyond this, a few pairs come from Lanczos
FEWEST_COLUMNS = 48  # below this, correcting a decomposition is no quicker than a new one
CONTRACTION = 0.25  # the share of the residual that a correction may leave,
ROUGH = 0.03  # or twice that from this size on, where C is about to change anyway


class Minimiser:
    """Follows the leading eigenvectors of C, the rows of ``vectors``, from call to call.

    The partial routes take one step a call, so their pairs become exact only as C settles.
    """

    def __init__(self, terms: Terms, guess: Array, rng: np.random.Generator) -> None:
        self._terms, self._rng, self.vectors, self._rank = terms, rng, guess, len(guess)
        self._others: tuple[Array, Array] | None = None  # the rest of the last full decomposition

    def __call__(self, C: Array) -> Projector:
        p, d = len(C), self._terms.d
        c, vectors = self._correct(C) or self._decompose(C, max(len(self.vectors), d + SPARE))
        while True:
            P = projector(c, vectors, water_level(c, d, self._terms.alpha), d)
            wanted = max(len(P.basis), d) + SPARE
            if wanted - SPARE // 2 <= len(c) or len(c) == p:
                break
            self.vectors = vectors
            c, vectors = self._decompose(C, 2 * len(c))
        if len(c) == p:
            worthwhile = max(FEWEST_COLUMNS, 3 * wanted) <= p <= DENSE_COLUMNS and c[wanted] > 0
            self._others = (c[wanted:], vectors[wanted:].copy()) if worthwhile else None
        elif self._others is not None:
            wanted = len(c)  # with the others, they must span the whole space
        self.vectors, self._rank = vectors[:wanted].copy(), len(P.basis)
        return P._replace(basis=self.vectors[: self._rank])

    def _decompose(self, C: Array, k: int) -> tuple[Array, Array]:
        """At least k falling eigenvalues, and their vectors as rows."""
        if len(C) <= DENSE_COLUMNS or 8 * k > len(C):
            c, columns = np.linalg.eigh(C)
            return c[::-1], columns.T[::-1]
        fresh = self._rng.standard_normal((k - len(self.vectors), len(C)))
        return ritz_pairs(C, np.vstack([self.vectors, fresh]), k)

    def _correct(self, C: Array) -> tuple[Array, Array] | None:
        """Ritz pairs after turning the vectors by first-order perturbation, if that works well."""
        if self._others is None:
            return None
        V, (low, others), r = self.vectors, self._others, self._rank
        images = V @ C
        A = images @ V.T
        c = np.maximum(A.diagonal(), low[0])[:, None]
        before = (images - A @ V) / c
        if not np.vdot(before, before) < 1:
            return None
        V = V + (before @ others.T / np.maximum(1 - low / c, 0.3)) @ others
        images = V @ C
        values, mixing, failed = lapack.dsygv(images @ V.T, V @ V.T)
        if failed:
            return None
        values, mixing = values[::-1], mixing.T[::-1]
        V = mixing @ V
        after = (mixing[:r] @ images - values[:r, None] * V[:r]) / c[:r]
        was, left = math.sqrt(np.vdot(before[:r], before[:r])), math.sqrt(np.vdot(after, after))
        return (values, V) if left <= CONTRACTION * was * (1 + (was > ROUGH)) else None
