"""Quantile thresholding: the largest few of many values, at once or block by block."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from certificates.toolkit import Array, Indices

Marks: TypeAlias = NDArray[np.bool_]


def mark_largest(values: Array, count: int) -> Marks:
    """Mark the ``count`` largest values; of those that tie, the first."""
    if not 0 < count < values.size:
        return np.full(values.shape, count > 0)
    threshold = np.partition(values, -count, axis=None)[-count]
    marked: Marks = values > threshold
    marked.flat[np.flatnonzero(values == threshold)[: count - np.count_nonzero(marked)]] = True
    return marked


@dataclass(frozen=True)
class Largest:
    """Adds up to the ``count`` largest values with their rows, and the sum of the ``rest``."""

    count: int
    pieces: list[tuple[Array, Indices]]
    held: int
    rest: float = 0.0

    def __add__(self, other: "Largest") -> "Largest":
        pieces, held = self.pieces + other.pieces, self.held + other.held
        return Largest(self.count, pieces, held, self.rest + other.rest).thinned()

    def thinned(self) -> "Largest":
        """Cut only when half as many again are held, so that the work is linear in n."""
        return self.cut() if self.held > 1.5 * self.count else self

    def cut(self) -> "Largest":
        values, rows = map(np.concatenate, zip(*self.pieces, strict=True))
        top = mark_largest(values, self.count)
        rest = self.rest + values[~top].sum()
        return Largest(self.count, [(values[top], rows[top])], int(top.sum()), rest)
