"""What a pass over the rows adds up. Numbers and arrays sum, and lists gather."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from certificates.arithmetic.linalg import PANEL, panels

from .validation import Array

Sums: TypeAlias = tuple[Any, ...]
Visitor: TypeAlias = Callable[[Any, slice], Sums]


class Peak(float):
    """A float that adds up to the largest of its terms, so that a fold can take a maximum."""

    def __add__(self, other: float) -> "Peak":
        return Peak(np.maximum(float(self), float(other)))  # unlike max(), this keeps a NaN


@dataclass(frozen=True)
class Product:
    """AᵀB as a term of a fold, which adds it up in place: a pass then holds one p × p matrix."""

    A: Array
    B: Array

    def add_to(self, total: Array | None) -> Array:
        """Of a large AᵀA from few rows, only the lower triangle is added."""
        if self._is_whole:  # unlike @, dot lets other threads run even if the result is small
            product: Array = np.dot(self.A.T, self.B)
            return product if total is None else np.add(total, product, out=total)
        total = np.zeros((self.A.shape[1], self.B.shape[1])) if total is None else total
        for panel in panels(len(total)):
            columns = slice(panel.stop if self.is_triangular else None)
            total[panel, columns] += self.A[:, panel].T @ self.B[:, columns]
        return total

    @property
    def is_triangular(self) -> bool:
        """Whether the sum may still need its upper triangle."""
        return self.A is self.B and self.A.shape[1] > PANEL

    @property
    def _is_whole(self) -> bool:
        """Whether the product is small, or at most twice the size of a factor."""
        return bool(self.A.shape[1] <= max(PANEL, 2 * len(self.A)))
