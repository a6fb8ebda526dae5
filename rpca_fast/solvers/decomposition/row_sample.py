"""The rows that stand for all in the Hessian of LLD's Newton method.

A row adds about ‖y‖²/t to the curvature, so a few rows near a kink can hold most of it. Half of the
sample is therefore drawn in proportion to that, anew in each pass, and half evenly.
"""

from typing import Any, NamedTuple

import numpy as np

from certificates.toolkit import Array, Rows, Split
from rpca_fast.numerics.sampling import GOLDEN, spread

# This many rows for each column, or this share of them all; but few cells, if p allows.
ROWS, SHARE, MOST_CELLS, FEWEST_ROWS = 50, 1 / 50, 2**20, 3
TINY = 1e-300


class Sample(NamedTuple):
    """Some rows, how many each stands for, and what W implies for them."""

    X: Array
    weights: Array
    found: Split

    @property
    def typical_shift(self) -> float:
        """The harmonic mean of t, weighted by ‖y‖²: one over the curvature where W is zero."""
        squares = self.found.squares * self.weights
        return float(squares.sum() / (squares @ (1 / self.found.t) + TINY))

    @classmethod
    def joined(cls, pieces: list["Sample"]) -> "Sample":
        if len(pieces) == 1:
            return pieces[0]
        X, weights, found = zip(*pieces, strict=True)
        return cls(
            np.vstack(X), np.hstack(weights), Split(*map(np.hstack, zip(*found, strict=True)))
        )


class Lottery(NamedTuple):
    """A row's chance is ``even`` + ``per_curvature`` × ‖y‖²/t."""

    even: float
    per_curvature: float = 0.0

    @classmethod
    def like(cls, found: Split, weights: Array, share: float) -> "Lottery":
        """To draw that share of the rows, of which those that gave ``found`` are a sample."""
        curvature = float(weights @ (found.squares / found.t) / weights.sum())
        return cls(share) if share == 1 or not curvature else cls(share / 2, share / 2 / curvature)

    def draw(self, X: Array, rows: slice, found: Split) -> Sample:
        found = found._replace(along=found.along[:0])  # which no step needs
        if self.even == 1:
            return Sample(X, np.ones(len(X)), found)
        chance = np.minimum(self.even + self.per_curvature * found.squares / found.t, 1)
        at = _winners(rows, chance)
        return Sample(X[at], 1 / chance[at], Split(*(part[..., at] for part in found)))


def share_of(n: int, p: int, growth: float = 1.0) -> float:
    """The share of the rows to draw: all of them, if it would be over half."""
    share = min(growth * max(ROWS * p, SHARE * n), max(MOST_CELLS / p, FEWEST_ROWS * p)) / n
    return share if share <= 0.5 else 1.0


def even_sample(rows: Rows) -> Array:
    """Rows that all had the same chance."""
    share = share_of(*rows.shape)
    return rows.array if share == 1 else spread(rows, round(share * rows.shape[0]))


def _winners(rows: slice, chance: Any) -> Any:
    tickets = GOLDEN * np.arange(rows.start, rows.stop)
    return np.flatnonzero(tickets - np.floor(tickets) < chance)
