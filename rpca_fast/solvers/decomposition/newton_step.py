"""One semismooth Newton step for LLD's multiplier W, which must stay positive semidefinite.

W is optimal if a gradient step, projected back on the cone, leaves it in place. The eigenvectors of
that step's end say which directions are held at zero and which are free. Those of W alone
would not: where the noise has a flat spectrum, W has many slight eigenvalues in the wrong places.

The step ends at zero between any two held directions. So it is a strip, with a row for each free
direction and a column for every direction, and its cost grows with the rank.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certificates.toolkit import BLOCK_CELLS, Array, Multiplier, symmetric

from .row_sample import Sample

MOST_CG_STEPS, CG_ACCURACY = 30, (1e-4, 1e-2)  # of the squared residual: the gap, within these
RIDGE, DUST, TINY, NARROWEST_BLOCK = 1e-12, 1e-15, 1e-300, 256


class Step(NamedTuple):
    """From W to the symmetric matrix whose first rows, on the columns of ``basis``, are ``end``."""

    W: Multiplier
    basis: Array
    end: Array
    floor: float
    slope: float

    def taken(self, length: float) -> Multiplier:
        """W after that share of the step, projected on the cone."""
        (s, axes, _), free = self.W, self.basis[:, : len(self.end)]
        half = self.basis @ (self.end * _multiplicity(*self.end.shape)).T
        span = np.linalg.qr(np.hstack([free, half, axes.T] if length < 1 else [free, half]))[0]
        start = (span.T @ axes.T * s) @ (axes @ span)
        end = symmetric((span.T @ free) @ (half.T @ span))
        values, turn = np.linalg.eigh((1 - length) * start + length * end)
        kept = np.flatnonzero(values > DUST * len(span) * values.max(initial=0))[::-1]
        return Multiplier(values[kept], (span @ turn[:, kept]).T, self.floor)


def newton_step(
    W: Multiplier, gram: Array, sample: Sample, damping: Array, floor: float, gap: float
) -> Step:
    """The step to a new ``floor``. ``gram`` is YᵀY over all rows, and ``gap`` sets the accuracy."""
    p, t, squares = len(gram), sample.found.t, sample.found.squares * sample.weights
    gradient = (np.eye(p) - gram) / 2
    length = squares.sum() / (squares @ (1 / t) + TINY)  # over the curvature where W is zero
    basis = np.linalg.eigh((W.axes.T * W.values) @ W.axes - length * gradient)[1][:, ::-1].copy()
    root = np.sqrt(W.values)[:, None] * (W.axes @ basis)  # W = rootᵀ root
    pulled = gradient @ basis
    s, g = np.einsum("ij,ij->j", root, root), np.einsum("ij,ij->j", basis, pulled)

    # The sample is stretched to the lengths that all rows have in each direction.
    Y = basis.T @ sample.found.dual
    Y *= np.sqrt(sample.weights)
    lengths = np.einsum("ij,ij->i", Y, Y) + TINY
    Y *= np.sqrt(np.maximum(1 - 2 * g, 0) / np.maximum(lengths, RIDGE * lengths.max()))[:, None]

    # A direction is free if its eigenvalue's own Newton step would end above zero.
    D, ridge = 1 / (s[:, None] + t), RIDGE / (s.max() + t.max())
    curvature = np.einsum("ij,ij,ij->i", Y, Y, D) + ridge
    ends = s - g / curvature
    order, rank = np.argsort(ends <= 0, kind="stable"), int(np.sum(ends > 0))
    basis, root, Y, D = basis[:, order], root[:, order], Y[order], D[order]
    start, gradient = root[:, :rank].T @ root, pulled[:, order[:rank]].T @ basis
    # Turning a free direction towards a held one lifts that at second order, which adds curvature.
    bend = np.outer(1 / ends[order[:rank]], np.maximum(-ends * curvature, 0)[order])

    low, dropped = W.is_floor(t), root * (np.arange(p) >= rank)
    hessian = _Hessian(Y, D, ~low / (1 + damping), rank)
    downhill = hessian.of_square(dropped) - gradient - bend * start
    if floor != W.floor:
        downhill += (W.floor - floor) * _strip(Y[:, low], Y[:, low] * D[:, low], rank)
    change = _conjugate_gradients(
        lambda delta: hessian(delta) + (bend + ridge) * delta,
        downhill,
        _strip(Y * Y, D, rank) + bend + ridge,
        np.clip(gap, *CG_ACCURACY),
    )
    dropped = dropped @ basis.T
    slope = np.vdot(gradient * _multiplicity(rank, p), change)
    slope -= np.vdot(dropped, dropped - dropped @ gram) / 2
    return Step(W, basis, start + change, floor, min(float(slope), 0.0))


def _strip(A: Array, B: Array, rank: int) -> Array:
    """The first rows of sym(ABᵀ)."""
    return (A[:rank] @ B.T + B[:rank] @ A.T) / 2


def _multiplicity(rank: int, p: int) -> Array:
    """How many entries of the symmetric matrix each column of a strip stands for."""
    return np.where(np.arange(p) < rank, 1.0, 2.0)


def _conjugate_gradients(
    apply: Callable[[Array], Array], remainder: Array, diagonal: Array, accuracy: float
) -> Array:
    """Stop on the preconditioned residual, as SciPy's does not: the plain one has mixed units."""
    found, search = np.zeros_like(remainder), remainder / diagonal
    weights = _multiplicity(*found.shape)
    enough = accuracy * (size := np.vdot(remainder * weights, search))
    for _ in range(MOST_CG_STEPS):
        if not size > enough:
            break
        if not (curvature := np.vdot(search * weights, image := apply(search))) > 0:
            break
        found += size / curvature * search
        remainder -= size / curvature * image
        size, before = np.vdot(remainder * weights, remainder / diagonal), size
        search = remainder / diagonal + size / before * search
    return found


class _Hessian:
    """Δ ↦ sym Σ yyᵀΔ(D − share DyyᵀD/yᵀDy), with D = (W + tI)⁻¹, which is taken as diagonal.

    The ``share`` is 1 for a row whose t follows W, and 0 for one whose t is fixed. A smaller share
    makes the step more cautious, and at 0 it is that of reweighted least squares.
    """

    def __init__(self, Y: Array, D: Array, share: Array, rank: int) -> None:
        # Single precision is enough for a search direction, in units that keep D at most 1.
        self._unit, self._rank, self._blocks = D.max(), rank, []
        for start in range(0, len(share), width := max(2 * BLOCK_CELLS // len(Y), NARROWEST_BLOCK)):
            rows = slice(start, start + width)
            y, d = Y[:, rows], D[:, rows] / self._unit
            dy = d * y
            dy *= np.sqrt(share[rows] / (np.einsum("ij,ij->j", dy, y) + TINY))
            self._blocks.append(np.array([y, d, dy], np.float32))

    def __call__(self, strip: Array) -> Array:
        size, r = np.abs(strip).max(initial=TINY), self._rank
        top = (strip / size).astype(np.float32)
        return self._of(lambda Y: np.vstack([top @ Y, top[:, r:].T @ Y[:r]]), size)

    def of_square(self, root: Array) -> Array:
        """For Δ = rootᵀ root."""
        size = np.abs(root).max(initial=TINY)
        small = (root / size).astype(np.float32)
        return self._of(lambda Y: small.T @ (small @ Y), size**2)

    def _of(self, move: Callable[[Array], Array], size: float) -> Array:
        total = np.zeros((self._rank, self._blocks[0].shape[1]))
        for Y, D, DY in self._blocks:
            moved = move(Y)
            along = np.einsum("ij,ij->j", moved, DY)
            moved *= D
            moved -= DY * along
            total += _strip(moved, Y, self._rank)
        total[:, : self._rank] = symmetric(total[:, : self._rank])
        return total * float(size * self._unit)
