"""The MDR relaxation by the factorisation of Burer and Monteiro (2003), with a rank that grows.

For Z = RRᵀ, the best R given V = XᵀR/‖XᵀR‖_F has rows ∝ Vᵀxᵢ. So the n × k factor is never held:
α = max f(V) = Σ‖Vᵀxᵢ‖ over p × k matrices with ‖V‖_F = 1. With C = Σ xᵢxᵢᵀ/‖Vᵀxᵢ‖, the gradient
is CV, and α² ≤ f(V) λ_max(C).
"""

import math
from typing import Any

import numpy as np

from certificates.toolkit import (
    Array,
    Product,
    Rows,
    Sums,
    confirmed_top,
    gap_scale,
    positive_dual,
    row_norms,
    svd,
)
from rpca_fast.numerics.lbfgs import InverseHessian
from rpca_fast.numerics.leading_eigenpairs import leading_eigenpairs
from rpca_fast.numerics.sparse_pass import Block, linear_pass

from .monitor import Monitor

FIRST_RANK = 8  # and one more for each 500 columns, which make growing dearer
ROUGH_GAP = 1e-3
SAMPLING, FEWEST_SAMPLED = 17, 500  # one row in so many, a prime for the sake of periodic data
SMALL_CELLS = 2**14  # up to here an estimate of the gap costs more than a step, so few are made
PATIENCE = 500  # iterations without a better gap, after which the steps are scaled anew
LEAST_WEIGHT = 1e-4  # of the largest: smaller singular values are scaled as if they were this


class Complement:
    """Coordinates for what is orthogonal to the directions found, by Householder reflections."""

    def __init__(self, p: int) -> None:
        self.dimension = p
        self._normals: list[Array] = []

    def remove(self, v: Array) -> None:
        """Drop the unit vector v, given in the current coordinates."""
        normal = v.copy()
        normal[0] += math.copysign(1.0, v[0])
        self._normals.append(normal * (math.sqrt(2) / np.linalg.norm(normal)))
        self.dimension -= 1

    def inward(self, A: Array) -> Array:
        """Turn columns of features into columns of coordinates."""
        for normal in self._normals:
            A = (A - np.outer(normal, normal @ A))[1:]
        return A

    def outward(self, A: Array) -> Array:
        """Turn columns of coordinates into columns of features."""
        for normal in reversed(self._normals):
            A = np.vstack([np.zeros(A.shape[1]), A])
            A -= np.outer(normal, normal @ A)
        return A


def relax(
    monitor: Monitor[Any],
    rows: Rows,
    complement: Complement,
    guess: Array | None,
    rng: np.random.Generator,
) -> Array:
    """Maximise f within ``complement``, and return V in its coordinates."""
    most, size = min(complement.dimension, rows.shape[0]), rows.sizes.frobenius
    rank = min(most, FIRST_RANK + min(complement.dimension // 500, 8))
    V = rng.standard_normal((complement.dimension, rank))
    if guess is not None and (guess := complement.inward(guess)[:, :most]).any():
        V = guess / np.abs(guess).max()
    elif not rows.streamed and rows.shape[0] >= SAMPLING * max(FEWEST_SAMPLED, 10 * len(V)):
        V = _rehearse(rows.rotated(rows.array[::SAMPLING].copy()), complement, V)
    ascent = _Ascent(rows, complement, V)
    least_gap, improved_at, look_below = math.inf, monitor.n_iter, ROUGH_GAP
    stride, first = 3 if math.prod(rows.shape) <= SMALL_CELLS else 1, monitor.n_iter + 1
    shortfall, scaled_at = 0.0, 0
    while monitor.running():
        V, f = ascent.unit_point()
        if (monitor.n_iter - first) % stride:
            monitor.gap_is_small(f, f + shortfall, size)  # the last estimate stands
            ascent.step()
            continue
        directions, weights, top = _ritz(ascent.V, ascent.pull)
        upper = math.sqrt(f * max(top, f))
        gap = (upper - f) / gap_scale(upper, size)
        # The Ritz value sees only the span of V. All of C is looked at once that has settled, or
        # sooner if V has no column to spare.
        crowded = V.shape[1] < most and weights[-1] > 0.03 * weights[0]
        rising = directions[:, :0]
        if looked := gap <= min(look_below, ROUGH_GAP if crowded else 0.7 * monitor.tol):
            enough = f * (1 + 0.8 * monitor.tol) if gap < monitor.tol else 0.0
            upper, rising = _look(rows, complement, V, f, directions[:, weights > 1e-3], enough)
            look_below = max(gap / 4, 1e-16) if gap < monitor.tol else 0.7 * monitor.tol
        shortfall = upper - f
        if monitor.gap_is_small(f, upper, size) and looked:
            break
        if rising.size:
            grown = np.hstack([V, rising * 0.3 * math.sqrt((upper - f) / upper)])
            directions, weights, _ = svd(grown)
            ascent = _Ascent(rows, complement, (directions * weights)[:, :most])
            look_below = ROUGH_GAP
        else:
            ascent.step()
        if gap < 0.9 * least_gap:
            least_gap, improved_at = gap, monitor.n_iter
        elif monitor.n_iter > max(improved_at, scaled_at) + PATIENCE:
            if scaled_at > improved_at:  # that did not help: only rounding is left
                break
            ascent, scaled_at = _Ascent(rows, complement, ascent.V, scaled=True), monitor.n_iter
    return ascent.unit_point()[0]


def _rehearse(sample: Rows, complement: Complement, V: Array) -> Array:
    """Take the first steps on a sample, at about the cost of one on all rows.

    A little of the random V stays, since the sample may lack a direction that the rest has.
    """
    ascent = _Ascent(sample, complement, V)
    for _ in range(SAMPLING):
        ascent.step()
    return ascent.unit_point()[0] + 1e-3 / float(np.linalg.norm(V)) * V


class _Ascent:
    """L-BFGS on h(V) = ‖V‖²/2 − f(V)/f₀, whose minimisers are multiples of the maximisers of f.

    SciPy's L-BFGS stops where values of h no longer differ, with a gradient of 1e-8. The gap is of
    the order of the gradient, so this one accepts any step that is not worse beyond rounding.

    f depends on VVᵀ alone, so between two of V's directions its curvature is about the square of
    the larger singular value. If ``scaled``, the steps make up for that, as a graded V needs.
    """

    def __init__(self, rows: Rows, complement: Complement, V: Array, scaled: bool = False) -> None:
        self._scaling: tuple[Array, Array] | None = None
        if scaled:
            directions, weights, _ = svd(V)
            V, shares = directions * weights, np.maximum(weights / weights[0], LEAST_WEIGHT)
            self._scaling = directions, 1 / np.maximum.outer(shares, shares)
        self._rows, self._complement = rows, complement
        self._inverse_hessian = InverseHessian(V.size)
        self.V = V / np.linalg.norm(V)
        self.f, self.pull = self._evaluate(self.V)
        self._f0 = gap_scale(float(np.linalg.norm(self.pull)), 0)

    def unit_point(self) -> tuple[Array, float]:
        """V scaled to norm 1, and f there."""
        norm = float(np.linalg.norm(self.V))
        return self.V / norm, self.f / norm

    def step(self) -> None:
        """Take a quasi-Newton step or, failing that, the gradient step, which never does harm."""
        if not self.pull.any():
            return
        gradient = self.V - self.pull / self._f0
        height = self._height(self.V, self.f)
        direction = self._scale(self._inverse_hessian @ self._scale(-gradient))
        ceiling = height + 1e-14 * abs(height)
        for move in (direction, direction / 4, direction / 32, -gradient):
            f, pull = self._evaluate(V := self.V + move)
            if self._height(V, f) <= ceiling:
                break
        change = V - pull / self._f0 - gradient
        if not self._inverse_hessian.learn(self._scale(move, -1), self._scale(change)):
            # Near a saddle, the old pairs would hold it back, and longer steps do better.
            self._inverse_hessian.forget()
            for stretch in 4.0 ** np.arange(1, 16):
                further = self._evaluate(W := self.V + stretch * move)
                slope = np.vdot(move, W - further[1] / self._f0)
                if slope >= 0 or self._height(W, further[0]) > ceiling:
                    break
                V, (f, pull) = W, further
        if V.any():  # where f is all rounding, any of these moves can end at 0
            self.V, self.f, self.pull = V, f, pull

    def _scale(self, A: Array, power: int = 1) -> Array:
        if self._scaling is None:
            return A
        directions, factors = self._scaling
        return A + directions @ ((factors**power - 1) * (directions.T @ A))

    def _height(self, V: Array, f: float) -> float:
        return float(np.vdot(V, V)) / 2 - f / self._f0

    def _evaluate(self, V: Array) -> tuple[float, Array]:
        """One pass: f(V) and its gradient CV = XᵀR."""
        W = self._complement.outward(V)

        def sums(X: Block, _: slice) -> Sums:
            R = X @ W
            y = row_norms(R)
            R *= (1 / np.maximum(y, 2.0**-400))[:, None]
            return float(y.sum()), R.T @ X

        f, pull = linear_pass(self._rows, sums)
        return f, self._complement.inward(pull.T)


def _ritz(V: Array, pull: Array) -> tuple[Array, Array, float]:
    """The directions and weights of V, and the top eigenvalue of C on their span."""
    directions, weights, mixing = svd(V)
    seen = weights > 1e-5 * weights[0]
    norm = float(np.linalg.norm(weights))
    C = directions[:, seen].T @ (pull @ mixing[seen].T) * (norm / weights[seen])
    # Of Cᵢⱼ and Cⱼᵢ, the lower triangle has the one divided by the larger weight.
    return directions, weights / norm, float(np.linalg.eigvalsh(C, UPLO="L")[-1])


def _look(
    rows: Rows, complement: Complement, V: Array, f: float, used: Array, enough: float
) -> tuple[float, Array]:
    """One pass: the upper bound on α, and the directions beyond ``used`` along which f rises.

    Where the bound is expected to be at most ``enough``, that is tried without a decomposition.
    """
    row_sum, n = rows.sizes.row_sum, rows.shape[0]

    def sums(X: Array, _: slice) -> Sums:
        Z = complement.inward(X.T).T
        lengths = row_norms(Z)
        y = positive_dual(row_norms(Z @ V), lengths, row_sum, n)
        Z = Z * (y**-0.5)[:, None]
        return Product(Z, Z), float(y.sum()), float(lengths.sum())

    C, weight, total = rows.fold(sums)
    if enough and (top := confirmed_top(C, V.T)) is not None and weight * top <= enough**2:
        return math.sqrt(weight * top), used[:, :0]
    values, vectors = leading_eigenpairs(C, min(2 * V.shape[1], len(C)))
    rising = vectors[:, values > f * (1 + 1e-12)]
    rising -= used @ (used.T @ rising)
    upper = min(math.sqrt(weight * max(values[-1], 0)), total)
    return upper, rising[:, row_norms(rising.T) > 0.3]
