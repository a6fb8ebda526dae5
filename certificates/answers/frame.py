"""Exactly orthonormal coordinates, given by floats that are nearly so."""

import math
from typing import Any

import numpy as np

from certificates.arithmetic.balls import Ball
from certificates.arithmetic.rounding import RIGOROUS
from certificates.data.validation import Array


class Frame:
    """The matrix with orthonormal rows that is nearest to ``axes``."""

    def __init__(self, axes: Array) -> None:
        self.axes = axes
        defect = RIGOROUS.orthonormality_defect(axes)
        self.defect = defect if defect < 1 else math.nan  # bounds the distance, in spectral norm

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def is_complete(self) -> bool:
        return len(self) == len(self.axes.T)

    @property
    def exact(self) -> Ball:
        return Ball.of(self.axes, self.defect)

    def coordinates(self, X: Array) -> Ball:
        """Those of each row of X."""
        return self._times(Ball.of(X), self.axes.T)

    def combine(self, coordinates: Any) -> Ball:
        """The rows that have these coordinates."""
        return self._times(Ball.of(coordinates), self.axes)

    def distances(self, X: Array) -> Array:
        """Bound each row's distance from the span of the frame."""
        if self.is_complete:
            return np.zeros(len(X))
        return (X - self.combine(X @ self.axes.T)).lengths()

    def _times(self, A: Ball, axes: Array) -> Ball:
        return Ball.of(A @ axes, self.defect * A.lengths()[:, None])


def row_space(X: Array) -> Array:
    """About orthonormal rows that span those of X: min(n, p) of them."""
    n, p = X.shape
    return np.eye(p) if p <= n else np.linalg.qr(X.T)[0].T
