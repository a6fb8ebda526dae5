"""LLD's answer for streamed rows: a p × p matrix W, from which each row's part follows.

Row i of the dual is yᵢ = (W + tᵢI)⁻¹xᵢ, with the least tᵢ above a floor that makes ‖yᵢ‖ ≤ γ, and
row i of L is Wyᵢ. At the optimum W = (LᵀL)^½. The bounds hold for whatever floats come of this.
"""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .arithmetic.linalg import signs, symmetrize
from .arithmetic.rounding import LOST_SQUARES, Arithmetic, largest, row_norms
from .data.sums import Peak, Product, Sums
from .data.validation import Array
from .rows import WIDEST_STREAM, Rows
from .solution import FEASIBILITY, Assessment, Check, Malformed, Solution, gap_scale, require_shape

MOST_SECULAR_STEPS = 60
FINEST = 1e-14  # the relative error in ‖yᵢ‖ that rounding lets t reach
TINY = 2.0**-300


class Split(NamedTuple):
    """What W implies for some rows. Each array has a column for each of them."""

    along: Array  # y on W's axes
    dual: Array  # y
    t: Array  # x − Wy = ty
    squares: Array  # ‖y‖²


class Multiplier(NamedTuple):
    """W, as its eigenvalues ``values`` on the rows of ``axes``; and the least t."""

    values: Array
    axes: Array
    floor: float

    def split(self, X: Array, gamma: float, accuracy: float = FINEST) -> Split:
        """The rows' duals. Working on Xᵀ keeps NumPy's inner loops long when p is small."""
        along = self.axes @ X.T
        dual = self.axes.T @ along
        np.subtract(X.T, dual, out=dual)
        parts = np.empty((len(along) + 1, len(X)))
        np.square(along, out=parts[:-1])
        np.einsum("ij,ij->j", dual, dual, out=parts[-1])
        t, inverse, squares = self._least_shifts(parts, gamma, accuracy)
        along *= inverse[:-1]
        dual *= inverse[-1]
        dual += self.axes.T @ (along - self.axes @ dual)  # a small t magnifies what rounding left
        return Split(along, dual, t, squares)

    def dense(self) -> Array:
        """W as a p × p matrix."""
        return (self.axes.T * self.values) @ self.axes

    def is_floor(self, t: Array) -> Any:
        """Which of these t are on the floor."""
        return t <= self.floor + TINY

    def _least_shifts(self, parts: Array, gamma: float, accuracy: float) -> tuple[Array, ...]:
        """For each column, the least t with Σ parts/(s + t)² ≤ γ²; then 1/(s + t) and that sum.

        1/‖y‖ is concave and nearly linear in t, so Newton's method rises to the root, and quickly.
        It starts from two lower bounds: by the last part alone, and by Jensen's inequality.
        """
        s, ones = np.append(self.values, 0.0), np.ones(len(parts))
        total = ones @ parts + TINY
        t = np.maximum(np.sqrt(parts[-1]) / gamma, np.sqrt(total) / gamma - s @ parts / total)
        t = np.maximum(t, self.floor + TINY)
        inverse, terms = np.empty_like(parts), np.empty_like(parts)
        for _ in range(MOST_SECULAR_STEPS):
            np.reciprocal(np.add(s[:, None], t, out=inverse), out=inverse)
            squares = ones @ np.multiply(np.multiply(parts, inverse, out=terms), inverse, out=terms)
            excess = np.maximum(np.sqrt(squares) / gamma - 1, 0)
            if not excess.max() > accuracy:
                break
            t += excess * squares / (np.einsum("ij,ij->j", terms, inverse) + TINY)
        return t, inverse, squares


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiplierSolution(Solution):
    """LLD's answer for streamed data, which holds nothing for each row.

    W has the eigenvalues ``singular_values`` (r, falling) on the ``components`` (r × p); at the
    optimum they are those of the low-rank part. ``smoothing`` is the floor of t. The dual has a W
    and a floor of its own where ``dual_values`` is given.
    """

    singular_values: Array
    components: Array
    smoothing: float = 0.0
    dual_values: Array | None = None
    dual_components: Array | None = None
    dual_smoothing: float = 0.0

    def low_rank_of(self, X: Any) -> Any:
        """The low-rank part of these rows, which may be any of the data's, or new ones."""
        unit = math.ldexp(1.0, math.frexp(self.singular_values.max(initial=1e-300))[1] - 1)
        W, gamma = self.multipliers(unit)[0], self.problem.gamma  # type: ignore[attr-defined]

        def of_block(block: Array) -> Array:
            # Of a row that dwarfs W only the direction counts, and its squares must not overflow.
            block = block / np.maximum(np.abs(block).max(axis=1, keepdims=True) * TINY, unit)
            part: Array = W.split(block, gamma).along.T @ (W.axes * W.values[:, None])
            return part * unit

        if (p := (rows := Rows(X)).shape[1]) != W.axes.shape[1]:
            raise ValueError(f"X has {p} columns, but the solution is for {W.axes.shape[1]}")
        return rows.derive(of_block, p).collect()

    def multipliers(self, unit: float) -> tuple[Multiplier, Multiplier]:
        """That of the low-rank part and that of the dual, for data in this unit."""
        W = Multiplier(self.singular_values / unit, self.components, self.smoothing / unit)
        if self.dual_values is None or self.dual_components is None:
            return W, W
        return W, Multiplier(
            self.dual_values / unit, self.dual_components, self.dual_smoothing / unit
        )


def assess_multiplier(
    rows: Rows, solution: MultiplierSolution, gamma: float, arithmetic: Arithmetic
) -> Assessment[Any]:
    """Bound the optimum of LLD, without noise or missing entries, in one pass."""
    n, p = rows.shape
    if p > WIDEST_STREAM:
        raise Malformed(f"a multiplier is for at most {WIDEST_STREAM} columns")
    r = _rank("singular_values", "components", solution, p)
    if solution.dual_values is not None or solution.dual_components is not None:
        _rank("dual_values", "dual_components", solution, p)
    if not all(isinstance(t, Real) for t in (solution.smoothing, solution.dual_smoothing)):
        raise Malformed("smoothing must be a number")
    W, dual_W = solution.multipliers(rows.unit)
    if not all(len(s) <= p and (s > 0).all() and floor >= 0 for s, _, floor in (W, dual_W)):
        raise Malformed("W must have at most p eigenvalues, all positive, and smoothing ≥ 0")
    s, V, _ = W

    def sums(X: Array, _: slice) -> Sums:
        found = W.split(X, gamma)
        A, Y = found.along * s[:, None], (found if dual_W is W else dual_W.split(X, gamma)).dual.T
        misfit = float(row_norms(X - A.T @ V).sum())
        inner = float(np.einsum("ij,ij->i", X, Y).sum())
        return misfit, np.einsum("ij,ij->i", A, A), inner, Peak(row_norms(Y).max()), Product(Y, Y)

    misfit, squares, inner, longest, gram = rows.fold(sums)

    # L = AᵀV, and ‖L‖_* ≤ Σ‖aⱼ‖‖vⱼ‖ ≤ Σ(‖aⱼ‖²/sⱼ + sⱼ)‖vⱼ‖/2, which also holds s to account.
    mean = (np.sqrt(squares) + LOST_SQUARES) ** 2 / s / 2 + s / 2
    nuclear = float((mean + LOST_SQUARES) @ (row_norms(V) + LOST_SQUARES))
    nuclear_above = arithmetic.above(nuclear, 2 * n + p + r)
    product_error = math.sqrt(n) * arithmetic.error(r) * nuclear_above
    misfit_above = arithmetic.above(misfit, n + p) + product_error
    upper = arithmetic.above(nuclear_above + gamma * misfit_above)

    size = arithmetic.above(float(np.trace(gram)), n + p)  # ‖Y‖_F²
    top = arithmetic.top_eigenvalue(symmetrize(gram)) + arithmetic.error(n) * size
    spectral_norm = arithmetic.above(math.sqrt(largest(top, 0)))
    longest = arithmetic.above(longest, p)
    shrink = arithmetic.above(largest(1, spectral_norm, longest / gamma))
    loss = arithmetic.error(n + p) * arithmetic.above(rows.sizes.row_sum, n + p) * longest
    lower = arithmetic.below((inner - arithmetic.above(loss)) / shrink)

    skew = np.abs(V @ V.T - np.eye(r)).max(initial=0)
    rise = np.diff(s).max(initial=0) / gap_scale(s.max(initial=0), 0)
    checks = (Check("factors form an SVD", largest(skew, rise), FEASIBILITY),)
    repaired = replace(solution, components=V * signs(V)[:, None])
    data_size = min(1, gamma) * rows.sizes.frobenius
    return Assessment(nuclear + gamma * misfit, lower, upper, data_size, checks, repaired)


def _rank(values: str, axes: str, solution: MultiplierSolution, p: int) -> int:
    """How many eigenvalues the fields of these names hold, if they fit each other."""
    r = int(getattr(getattr(solution, values), "size", 0))
    require_shape(values, getattr(solution, values), (r,))
    require_shape(axes, getattr(solution, axes), (r, p))
    return r
