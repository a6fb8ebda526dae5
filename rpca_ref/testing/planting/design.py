"""What is asked of a planted problem, and the random parts from which every model builds one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certificates import Solution
from certificates.data.validation import Array
from rpca_ref.testing.problems.paper_data import orthonormal_rows
from rpca_ref.testing.problems.parameters import Parameters

HARDSHIPS = "graded", "ties", "scaling", "degenerate"
GRADING = 1e-6  # the last of a graded spectrum, over the first
NEAR_TIE = 1e-5  # the relative distance between values that nearly tie
COLUMN_SPREAD = 1e-6  # the scale of the last of badly scaled columns, over the first
OUTLIER_DECADES = 3  # between the least and the greatest of badly scaled outliers
MOST_TIED = 3  # of the dual's further eigenvalues or singular values
FAR_BELOW = 0.2, 0.7  # the range of the others, as a share of their limit


class Pair(NamedTuple):
    """A problem and its primal-dual solution, not yet checked."""

    X: Array
    parameters: Parameters
    solution: Solution


@dataclass(frozen=True)
class Design:
    """The shape, the rank, and the ``features``: hardships and variants by name."""

    n: int
    p: int
    rank: int
    features: frozenset[str]
    rng: np.random.Generator

    def __contains__(self, feature: str) -> bool:
        return feature in self.features

    @property
    def order(self) -> int:
        """The highest rank that the shape allows."""
        return min(self.n, self.p)

    def spectrum(self, size: int) -> Array:
        """Falling positive values for the answer, the first of them 1."""
        if "graded" in self or "scaling" in self:
            values = np.geomspace(1, GRADING, size)
        else:
            values = np.sort(self.rng.uniform(0.2, 1, size))[::-1]
        if "ties" in self:
            values[1::2] = values[:-1:2] * (1 - NEAR_TIE)
        values /= values.max(initial=0)
        return values

    def tied(self, spare: int) -> Array:
        """The first of the dual's ``spare`` further values, if they are at or near the limit 1."""
        size = min(MOST_TIED, (spare + 1) // 2)
        if "degenerate" in self:
            return np.ones(size)
        return 1 - NEAR_TIE * np.arange(1, size + 1 if "ties" in self else 1)

    def below_the_limit(self, spare: int) -> Array:
        """All of those values, falling."""
        tied = self.tied(spare)
        return np.append(tied, np.sort(self.rng.uniform(*FAR_BELOW, spare - len(tied)))[::-1])

    def column_scales(self) -> Array:
        """The scale of each column, falling from 1."""
        return np.geomspace(1, COLUMN_SPREAD if "scaling" in self else 1, self.p)

    def axes(self) -> Array:
        """Orthonormal rows, as many as the `order`. With bad scaling they follow the columns."""
        G = self.rng.standard_normal((self.p, self.order))
        frame: Array = np.linalg.qr(G * self.column_scales()[:, None])[0].T
        return frame

    def scores(self, n: int, k: int) -> Array:
        """Orthonormal columns whose rows differ in length."""
        G = orthonormal_rows(k, n, self.rng).T * self.rng.uniform(0.4, 1, (n, 1))
        frame: Array = np.linalg.qr(G)[0]
        return frame

    def magnitudes(self, shape: tuple[int, ...]) -> Array:
        """Positive sizes of about 1, for outliers."""
        sizes = self.rng.uniform(0.5, 2, shape)
        if "scaling" in self:
            sizes *= 10 ** self.rng.uniform(1 - OUTLIER_DECADES, 1, shape)
        return sizes
