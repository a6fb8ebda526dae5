"""Arrays known to within a radius, and arithmetic that encloses the exact result (Rump 1999).

Overflow leaves inf or NaN in a bound, so a conclusion must be drawn only if a comparison is true.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certificates.data.validation import Array

from .rounding import RIGOROUS, UNDERFLOW, row_norms, symmetric

ROUNDING = RIGOROUS.error(0)  # of one operation, and of the few that find its radius


@dataclass(frozen=True)
class Ball:
    """Each entry of some exact array is within ``radius`` of ``middle``. Plain floats are exact."""

    middle: Array
    radius: Array

    __array_ufunc__ = None  # so that `array * ball` comes here

    @classmethod
    def of(cls, value: Any, radius: Any = 0.0) -> "Ball":
        """``value``, widened by ``radius``."""
        if isinstance(value, Ball):
            return _rounded(value.middle, value.radius + radius) if np.any(radius) else value
        middle = np.asarray(value, dtype=np.float64)
        return cls(middle, np.broadcast_to(radius, middle.shape))

    @classmethod
    def block(cls, rows: list[list[Any]]) -> "Ball":
        """As `numpy.block`."""
        balls = [[cls.of(part) for part in row] for row in rows]
        middle = np.block([[part.middle for part in row] for row in balls])
        return cls(middle, np.block([[part.radius for part in row] for row in balls]))

    @property
    def high(self) -> Array:
        """Floats at or above the exact entries."""
        ends: Array = self.middle + _rounded(self.middle, self.radius).radius
        return ends

    @property
    def low(self) -> Array:
        """Floats at or below the exact entries."""
        return -(-self).high

    @property
    def floor(self) -> Array:
        """The same for entries that are not negative: never below 0."""
        return np.maximum(self.low, 0)

    @property
    def T(self) -> "Ball":
        return Ball(self.middle.T, self.radius.T)

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.middle[index], self.radius[index])

    def __setitem__(self, index: Any, value: "Ball") -> None:
        self.middle[index], self.radius[index] = value.middle, value.radius

    def __neg__(self) -> "Ball":
        return Ball(-self.middle, self.radius)

    def __add__(self, other: Any) -> "Ball":
        other = Ball.of(other)
        return _rounded(self.middle + other.middle, self.radius + other.radius)

    def __sub__(self, other: Any) -> "Ball":
        return self + -Ball.of(other)

    def __rsub__(self, other: Any) -> "Ball":
        return Ball.of(other) + -self

    def __mul__(self, other: Any) -> "Ball":
        if not isinstance(other, Ball):
            return _rounded(self.middle * other, self.radius * np.abs(other))
        spread = self.radius * (abs(other.middle) + other.radius) + abs(self.middle) * other.radius
        return _rounded(self.middle * other.middle, spread)

    def __matmul__(self, other: Any) -> "Ball":
        """The product of two matrices. Cauchy–Schwarz bounds the radius without a second one."""
        other = Ball.of(other)
        a, da, b, db = map(_lengths, (self.middle, self.radius, other.middle.T, other.radius.T))
        error = RIGOROUS.error(len(other.middle))
        spread = np.outer(a, error * b + db) + np.outer(da, b + db)
        return _rounded(self.middle @ other.middle, spread)

    def __rmatmul__(self, other: Any) -> "Ball":
        return Ball.of(other) @ self

    __radd__, __rmul__ = __add__, __mul__

    def sum(self, axis: int | None = None) -> "Ball":
        error = RIGOROUS.error(self.middle.size if axis is None else self.middle.shape[axis])
        spread = (self.radius + error * abs(self.middle)).sum(axis) * (1 + error)
        return _rounded(self.middle.sum(axis), spread)

    def inverse_root(self) -> "Ball":
        """1/√x of each entry, which is NaN unless x is surely positive."""
        most, least = 1 / np.sqrt(np.where(self.low > 0, self.low, np.nan)), 1 / np.sqrt(self.high)
        return _rounded(most, most - least + ROUNDING * most)

    def inverse(self) -> "Ball":
        """1/x, likewise."""
        half = self.inverse_root()
        return half * half

    def root(self) -> "Ball":
        """√x, likewise."""
        return self * self.inverse_root()

    def lengths(self) -> Array:
        """Bound the norm of each row from above."""
        return _lengths(abs(self.middle) + self.radius)

    def frobenius(self) -> float:
        """Bound the Frobenius norm from above."""
        return RIGOROUS.norm(self.lengths()[None])

    def norm(self) -> float:
        """Bound the spectral norm from above."""
        if not self.middle.size:
            return 0.0
        return RIGOROUS.above(RIGOROUS.spectral_norm(self.middle) + RIGOROUS.norm(self.radius))

    def top_eigenvalue(self) -> float:
        """Bound from above the largest eigenvalue of an exact matrix that is symmetric."""
        top = RIGOROUS.top_eigenvalue(symmetric(self.middle))
        spread = RIGOROUS.norm(_rounded(self.middle, self.radius).radius)
        return RIGOROUS.above(top + spread)


def high(value: Any) -> float:
    """Bound one number from above."""
    return float(Ball.of(value).high)


def root(value: Any) -> float:
    """Bound from above the square root of one number that is not negative."""
    return high(Ball.of(high(value) + 2 * UNDERFLOW).root())


def _rounded(middle: Array, spread: Array) -> Ball:
    return Ball(middle, spread * (1 + ROUNDING) + (ROUNDING * abs(middle) + UNDERFLOW))


def _lengths(A: Array) -> Array:
    return row_norms(A) * (1 + RIGOROUS.error(A.shape[1])) + UNDERFLOW
