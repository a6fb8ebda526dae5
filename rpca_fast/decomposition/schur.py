"""The equations for the p × p multiplier S that are left once the rows are eliminated."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg

from certificates.rounding import symmetric
from certificates.validation import Array


class Schur:
    """The map ΔS ↦ G ΔS G + 2 sym Σ zzᵀ ΔS H⁻¹, summed over the rows z, factored.

    ``sums`` is 2 Σ (upper triangle of H⁻¹)(upper triangle of zzᵀ)ᵀ, and is overwritten.
    """

    def __init__(self, sums: Array, G: Array) -> None:
        self._upper = np.triu_indices(len(G))
        sums += np.outer(G[self._upper], G[self._upper])
        sums += sums.T
        straight, crossed = _rearrangement(len(G))
        matrix = sums.take(straight)
        matrix += sums.take(crossed)
        self._factor = scipy.linalg.cho_factor(matrix.T, overwrite_a=True)

    def solve(self, right: Array) -> Array:
        """The ΔS that is mapped to the symmetric matrix ``right``."""
        half = np.zeros_like(right)
        half[self._upper] = scipy.linalg.cho_solve(
            self._factor, right[self._upper], check_finite=False
        )
        return 4 * symmetric(half)


def triangle_places(p: int) -> Any:
    """For each entry of a symmetric p × p matrix, its place in the upper triangle."""
    i, j = np.triu_indices(p)
    places = np.empty((p, p), dtype=np.intp)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places


@lru_cache(maxsize=1)
def _rearrangement(p: int) -> tuple[Any, Any]:
    """For row (i, j) and column (k, l), the places of ((i, k), (j, l)) and ((i, l), (j, k))."""
    (i, j), places = np.triu_indices(p), triangle_places(p)
    first, second = len(i) * places[i], places[j]
    return (first[:, i] + second[:, j]).copy(), (first[:, j] + second[:, i]).copy()
