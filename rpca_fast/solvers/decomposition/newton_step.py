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

from certificates.toolkit import Array, Multiplier, symmetric

from .hessian import RIDGE, Hessian, Turned
from .preconditioner import by_columns
from .row_sample import Sample

MOST_CG_STEPS, CG_ACCURACY = 30, (1e-4, 1e-2)  # of the squared residual: the gap, within these
DUST = 1e-15
SLIGHT = 1e-3  # a term of the right side that is below this share of it is left out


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
        span = np.hstack([free, half, axes.T] if length < 1 else [free, half])
        span = np.linalg.qr(span)[0] if span.shape[1] < len(span) else self.basis
        start = (span.T @ axes.T * s) @ (axes @ span)
        end = symmetric((span.T @ free) @ (half.T @ span))
        values, turn = np.linalg.eigh((1 - length) * start + length * end)
        kept = np.flatnonzero(values > DUST * len(span) * values.max(initial=0))[::-1]
        return Multiplier(values[kept], (span @ turn[:, kept]).T, self.floor)


def newton_step(
    W: Multiplier, gram: Array, sample: Sample, damping: Array, floor: float, gap: float
) -> Step:
    """The step to a new ``floor``. ``gram`` is YᵀY over all rows, and ``gap`` sets the accuracy."""
    p, t, length = len(gram), sample.found.t, sample.typical_shift
    gradient = (np.eye(p) - gram) / 2
    basis = np.linalg.eigh(W.dense() - length * gradient)[1][:, ::-1].copy()
    root = np.sqrt(W.values)[:, None] * (W.axes @ basis)  # W = rootᵀ root
    pulled = gradient @ basis
    s, g = np.einsum("ij,ij->j", root, root), np.einsum("ij,ij->j", basis, pulled)

    # A direction is free if its eigenvalue's own Newton step would end above zero.
    turned = Turned(sample, basis, s, np.maximum(1 - 2 * g, 0))
    curvature = turned.curvature + (ridge := RIDGE / (s.max() + t.max()))
    ends = s - g / curvature
    order, rank = np.lexsort([-s, ends <= 0]), int(np.sum(ends > 0))
    basis, root = basis[:, order], root[:, order]
    start, gradient = root[:, :rank].T @ root, pulled[:, order[:rank]].T @ basis
    # Turning a free direction towards a held one lifts that at second order, which adds curvature.
    bend = np.outer(1 / ends[order[:rank]], np.maximum(-ends * curvature, 0)[order])

    low, dropped = W.is_floor(t), root * (np.arange(p) >= rank)
    hessian = Hessian(turned, order, ~low / (1 + damping), rank)
    downhill = -gradient - bend * start
    if np.vdot(dropped, dropped) * turned.curvature.max() > SLIGHT * np.abs(downhill).max(
        initial=0
    ):
        downhill += hessian.of_square(dropped)
    if floor != W.floor:
        downhill += (W.floor - floor) * hessian.of_shift(low)
    diagonal = hessian.diagonal + bend + ridge
    change = _conjugate_gradients(
        lambda delta: hessian(delta) + (bend + ridge) * delta,
        downhill,
        by_columns(hessian, diagonal, s[order] + t.min()) if low.any() else lambda R: R / diagonal,
        min(max(gap, CG_ACCURACY[0]), CG_ACCURACY[1]),
    )
    dropped = dropped @ basis.T
    slope = np.vdot(gradient * _multiplicity(rank, p), change)
    slope -= np.vdot(dropped, dropped - dropped @ gram) / 2
    return Step(W, basis, start + change, floor, min(float(slope), 0.0))


def _multiplicity(rank: int, p: int) -> Array:
    """How many entries of the symmetric matrix each column of a strip stands for."""
    return np.where(np.arange(p) < rank, 1.0, 2.0)


def _conjugate_gradients(
    apply: Callable[[Array], Array],
    remainder: Array,
    solve: Callable[[Array], Array],
    accuracy: float,
) -> Array:
    """Stop on the preconditioned residual, as SciPy's does not: the plain one has mixed units."""
    found, search = np.zeros_like(remainder), solve(remainder)
    weights = _multiplicity(*found.shape)
    enough = accuracy * (size := np.vdot(remainder * weights, search))
    for _ in range(MOST_CG_STEPS):
        if not size > enough:
            break
        if not (curvature := np.vdot(search * weights, image := apply(search))) > 0:
            break
        found += size / curvature * search
        remainder -= size / curvature * image
        size, before = np.vdot(remainder * weights, solved := solve(remainder)), size
        search = solved + size / before * search
    return found
