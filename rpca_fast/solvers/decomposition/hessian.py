"""The Hessian of LLD's Newton method, on a sample of the rows and in a basis where W is diagonal.

Single precision is enough for a search direction, in units that keep D = (W + tI)⁻¹ at most 1.
Each array has a column for each row of a block of the sample.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from certificates.toolkit import PASS_BLOCK, Array, Sums, runs_of, symmetric, total_over

from .row_sample import TINY, Sample

RIDGE, TINY_SINGLE = 1e-12, 1e-37
LOWEST_BLOCK = 256  # rows


class Turned:
    """The sample's Y and D in that basis, where W has the diagonal ``s``.

    ``stretch`` takes Y to the squared ``lengths`` that all rows have in each direction.
    """

    def __init__(self, sample: Sample, basis: Array, s: Array, lengths: Array) -> None:
        (p, m), t = sample.found.dual.shape, sample.found.t
        least, height = t.min(), max(PASS_BLOCK // p, LOWEST_BLOCK)
        self.unit, roots, turn = 1 / least, _single(np.sqrt(sample.weights)), _single(basis.T)
        s, t = (_single(np.minimum(each / least, 1 / TINY_SINGLE)) for each in (s[:, None], t))

        def visit(run: range) -> Sums:
            blocks, sums = [], np.zeros((2, p))
            for start in run[::height]:
                rows = slice(start, min(start + height, run.stop))
                Y = turn @ _single(sample.found.dual[:, rows])
                Y *= roots[rows]
                D = np.reciprocal(D := s + t[rows], out=D)
                sums += np.vecdot(Y, Y), np.vecdot(Y * D, Y)
                blocks.append((rows, Y, D))
            return sums, [blocks]

        (own, curvature), self.runs = total_over(visit, runs_of(m, p))
        squares = lengths / np.maximum(own + TINY_SINGLE, RIDGE * own.max())
        self.stretch, self.curvature = _single(np.sqrt(squares)), squares * curvature * self.unit


class Hessian:
    """Δ ↦ the first ``rank`` rows of sym Σ yyᵀΔ(D − share DyyᵀD/yᵀDy), in the given ``order``.

    The ``share`` is 1 for a row whose t follows W, and 0 for one whose t is fixed. A smaller share
    makes the step more cautious, and at 0 it is that of reweighted least squares. The blocks are
    taken out of ``turned`` one by one, so that they are never held twice.
    """

    def __init__(self, turned: Turned, order: Any, share: Array, rank: int) -> None:
        self._unit, self._rank, self._p = turned.unit, rank, len(order)

        def visit(run: list[Any]) -> Sums:
            diagonal, blocks = np.zeros((rank, len(order))), []
            while run:
                rows, Y, D = run.pop(0)
                Y, D = Y[order], D[order]
                Y *= turned.stretch[order, None]
                DY = D * Y
                DY *= np.sqrt(_single(share[rows]) / (np.einsum("ij,ij->j", DY, Y) + TINY_SINGLE))
                diagonal += self._strip(Y * Y, D)
                blocks.append((rows, Y, D, DY))
            return diagonal, [blocks]

        diagonal, self._runs = total_over(visit, turned.runs)
        self.diagonal: Array = diagonal * self._unit

    def __call__(self, strip: Array) -> Array:
        size, r = np.abs(strip).max(initial=TINY), self._rank
        top = _single(strip / size)
        if 2 * r < self._p:
            return self._of(lambda Y: np.vstack([top @ Y, top[:, r:].T @ Y[:r]]), size)
        whole = np.zeros((self._p, self._p), np.float32)
        whole[:, :r], whole[:r] = top.T, top
        return self._of(whole.dot, size)

    def of_square(self, root: Array) -> Array:
        """For Δ = rootᵀ root."""
        size = np.abs(root).max(initial=TINY)
        small = _single(root / size)
        if 2 * len(root) < self._p:
            return self._of(lambda Y: small.T @ (small @ Y), size**2)
        return self._of((small.T @ small).dot, size**2)

    def of_shift(self, chosen: Any) -> Array:
        """For a rise by 1 in the t of these rows."""
        return self._total(lambda rows, Y, D, _: self._strip(Y * chosen[rows], Y * D), 1.0)

    def blocks(self, groups: list[slice]) -> list[Array]:
        """For the last column of each group, how its entries down to the diagonal are coupled."""

        def visit(run: list[Any]) -> Sums:
            def block(end: int) -> Array:
                parts = (Y[: min(end, self._rank)] * np.sqrt(D[end - 1]) for _, Y, D, _ in run)
                return np.asarray(sum(np.dot(Z, Z.T).astype(np.float64) for Z in parts))

            return tuple(block(group.stop) for group in groups)

        return [block * (self._unit / 2) for block in total_over(visit, self._runs)]

    def _of(self, move: Callable[[Array], Array], size: float) -> Array:
        def image(_: slice, Y: Array, D: Array, DY: Array) -> Array:
            moved = move(Y)
            along = np.einsum("ij,ij->j", moved, DY)
            moved *= D
            moved -= DY * along
            return self._strip(moved, Y)

        return self._total(image, size)

    def _total(self, term: Callable[..., Array], size: float) -> Array:
        def visit(run: list[Any]) -> Sums:
            return (sum(term(*block).astype(np.float64) for block in run),)

        total: Array = total_over(visit, self._runs)[0]
        total[:, : self._rank] = symmetric(total[:, : self._rank])
        return total * float(size * self._unit)

    def _strip(self, A: Array, B: Array) -> Array:
        """The first rows of sym(ABᵀ)."""
        if 2 * (r := self._rank) < self._p:
            return np.asarray((np.dot(A[:r], B.T) + np.dot(B[:r], A.T)) / 2)
        return symmetric(np.dot(A, B.T))[:r]


def _single(A: Array) -> Any:
    return A.astype(np.float32)
