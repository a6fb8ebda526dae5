"""One semismooth Newton step for LLD's multiplier W, which must stay positive semidefinite.

W is optimal if a gradient step, projected back on the cone, leaves it in place. The eigenvectors of
that step's end say which directions are held at zero and which are free. Those of W alone
would not: where the noise has a flat spectrum, W has many slight eigenvalues in the wrong places.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certificates.toolkit import BLOCK_CELLS, Array, Multiplier, symmetric

from .row_sample import Sample

MOST_CG_STEPS, CG_ACCURACY = 30, (1e-4, 1e-2)  # of the squared residual: the gap, within these
RIDGE, TINY, NARROWEST_BLOCK = 1e-12, 1e-300, 256


class Step(NamedTuple):
    """From ``start`` to ``start + change``, in the coordinates of the columns of ``basis``."""

    basis: Array
    start: Array
    change: Array
    floor: float
    slope: float

    def taken(self, length: float) -> Multiplier:
        """W after that share of the step, projected on the cone."""
        values, turn = np.linalg.eigh(self.start + length * self.change)
        kept = np.flatnonzero(values > 1e-15 * len(values) * values[-1])[::-1]
        return Multiplier(values[kept], (self.basis @ turn[:, kept]).T, self.floor)


def newton_step(
    W: Multiplier, gram: Array, sample: Sample, damping: Array, floor: float, gap: float
) -> Step:
    """The step to a new ``floor``. ``gram`` is YᵀY over all rows, and ``gap`` sets the accuracy."""
    p, t = len(gram), sample.found.t
    Y, squares = sample.found.dual * np.sqrt(sample.weights), sample.found.squares * sample.weights
    gradient = (np.eye(p) - gram) / 2
    length = squares.sum() / (squares @ (1 / t) + TINY)  # over the curvature where W is zero
    basis = np.linalg.eigh((W.axes.T * W.values) @ W.axes - length * gradient)[1][:, ::-1]
    on_axes = W.axes @ basis
    start = (on_axes.T * W.values) @ on_axes
    gradient = symmetric(basis.T @ gradient @ basis)
    s, g = start.diagonal(), gradient.diagonal()

    # The sample is stretched to the lengths that all rows have in each direction.
    lengths = np.einsum("ij,ij->j", basis, Y @ Y.T @ basis).clip(TINY)
    stretch = np.sqrt(np.maximum(1 - 2 * g, 0) / np.maximum(lengths, RIDGE * lengths.max()))
    share = ~(low := W.is_floor(t)) / (1 + damping)
    hessian = _Hessian((basis * stretch).T, Y, s, t, share)
    downhill = -gradient
    if floor != W.floor:
        Y = (basis * stretch).T @ Y[:, low]
        downhill += (W.floor - floor) * symmetric(Y / (s[:, None] + t[low]) @ Y.T)

    # Where each eigenvalue's own Newton step would end. Turning a free direction towards a held one
    # lifts that at second order, which adds curvature.
    curvature = hessian.entrywise.diagonal()
    ends = s - g / curvature
    held = ends <= 0
    bend = np.outer(~held / np.where(held, 1, ends), held * -ends * curvature)
    bend += bend.T
    free = ~(held[:, None] & held)
    rank = int(np.flatnonzero(~held).max(initial=-1)) + 1

    change = -start * ~free
    downhill -= hessian(change, p) + bend * start
    change += _conjugate_gradients(
        lambda delta: (hessian(delta, rank) + bend * delta) * free,
        downhill * free,
        hessian.entrywise + bend,
        np.clip(gap, *CG_ACCURACY),
    )
    return Step(basis, start, change, floor, min(float(np.vdot(gradient, change)), 0.0))


def _conjugate_gradients(
    apply: Callable[[Array], Array], remainder: Array, diagonal: Array, accuracy: float
) -> Array:
    """Stop on the preconditioned residual, as SciPy's does not: the plain one has mixed units."""
    found, search = np.zeros_like(remainder), remainder / diagonal
    enough = accuracy * (size := np.vdot(remainder, search))
    for _ in range(MOST_CG_STEPS):
        if not size > enough or not (curvature := np.vdot(search, image := apply(search))) > 0:
            break
        found += size / curvature * search
        remainder -= size / curvature * image
        size, before = np.vdot(remainder, remainder / diagonal), size
        search = remainder / diagonal + size / before * search
    return found


class _Hessian:
    """Δ ↦ sym Σ yyᵀΔ(D − share DyyᵀD/yᵀDy), with D = (W + tI)⁻¹, which is taken as diagonal.

    The ``share`` is 1 for a row whose t follows W, and 0 for one whose t is fixed. A smaller share
    makes the step more cautious, and at 0 it is that of reweighted least squares.
    """

    def __init__(self, turn: Array, dual: Array, s: Array, t: Array, share: Array) -> None:
        # Single precision is enough for a search direction, in units that keep D at most 1.
        self._unit, self._ridge = 1 / t.min(), RIDGE / (s.max() + t.max())
        self._blocks, total = [], np.zeros_like(turn)
        for start in range(0, len(t), width := max(BLOCK_CELLS // len(s), NARROWEST_BLOCK)):
            rows = slice(start, start + width)
            Y, D = turn @ dual[:, rows], t.min() / (s.clip(0)[:, None] + t[rows])
            DY = D * Y
            DY *= np.sqrt(share[rows] / (np.einsum("ij,ij->j", DY, Y) + TINY))
            total += (Y * Y) @ D.T
            self._blocks.append(np.array([Y, D, DY], np.float32))
        self.entrywise = self._unit * symmetric(total) + self._ridge

    def __call__(self, delta: Array, rank: int) -> Array:
        """Only the first ``rank`` rows and columns are found, and only those of Δ are read."""
        total, size = np.zeros_like(delta), np.abs(delta).max() + TINY
        top = (delta[:rank] / size).astype(np.float32)
        for Y, D, DY in self._blocks:
            moved = np.vstack([top @ Y, top[:, rank:].T @ Y[:rank]])
            along = np.einsum("ij,ij->j", moved, DY)
            moved *= D
            moved -= DY * along
            total[:rank] += moved[:rank] @ Y.T
            total[rank:, :rank] += moved[rank:] @ Y[:rank].T
        return symmetric(total * (size * self._unit) + self._ridge * delta)
