"""The bounds shared by the models that split X into a low-rank part and a corruption.

All four are cases of

    minimise ‖L‖_* + a‖L‖₂,₁ + b Σ‖cell of C‖   subject to   ‖X − L − C‖_F ≤ η on observed entries,

where a cell is a row or a single entry. Any Y and Z with ‖Z‖₂ ≤ 1, rows of Y − Z at most a, cells
of Y at most b, and Y zero on missing entries give the lower bound ⟨Y, X⟩ − η‖Y‖_F.

With a cap λ, any part of a row of C may be paid for entry by entry instead, at λ a unit. Then the
entries of Y must be at most λ as well.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arithmetic.levels import clip_levels
from .arithmetic.linalg import signs
from .arithmetic.rounding import (
    LOST_SQUARES,
    UNIT_ROUNDOFF,
    Arithmetic,
    clip_rows,
    frobenius,
    largest,
    row_norms,
    sum_of_squares,
)
from .data.sources import WIDEST_IN_RUNS
from .data.sums import Peak, Product, Sums
from .data.validation import Array
from .rows import Rows
from .solution import (
    FEASIBILITY,
    Assessment,
    Check,
    Malformed,
    Problem,
    Solution,
    gap_scale,
    require_shape,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DecompositionSolution(Solution):
    """X = ``low_rank`` + ``corruption``, on the observed entries and up to the noise allowed.

    The low-rank part is kept as its thin SVD: ``left`` (n × r), ``singular_values`` (r, falling)
    and ``components`` (r × p). ``dual`` is Y (n × p); ``spectral_dual`` is Z where it differs.
    """

    left: Array
    singular_values: Array
    components: Array
    corruption: Array
    dual: Array
    spectral_dual: Array | None = None

    _is_draft = False  # see `as_draft`

    @cached_property
    def low_rank(self) -> Array:
        """The n × p low-rank part, which also fills in missing entries."""
        L = (self.left * self.singular_values) @ self.components
        L.flags.writeable = False
        return L

    @property
    def leverage(self) -> Array:
        """The leverage score of each row of the low-rank part."""
        return row_norms(self.left) ** 2

    def split_corruption(self) -> tuple[Array, Array]:
        """``corruption`` as a sum: the part that the model prices by rows, and that by entries."""
        assert isinstance(self.problem, Decomposition)
        unit = np.abs(self.corruption).max(axis=1, keepdims=True) + np.finfo(np.float64).tiny
        level = self.problem.penalty.levels(self.corruption / unit) * unit
        by_rows = np.clip(self.corruption, -level, level)
        return by_rows, self.corruption - by_rows


def as_draft(candidate: DecompositionSolution) -> DecompositionSolution:
    """Let the checker repair the n × p arrays in place, which halves the memory of a solve.

    They must share no memory with each other or with anything that is used later. The mark is not
    a field, so the solution that `settle` returns does not have it.
    """
    object.__setattr__(candidate, "_is_draft", True)
    return candidate


def _room(solution: DecompositionSolution, given: Array) -> Array:
    """Where the repaired form of one of its arrays goes, each block after it has been read."""
    return given if solution._is_draft else np.empty(given.shape)


class Penalty(NamedTuple):
    """The weights of the general problem above."""

    b: float
    entrywise: bool = False
    a: float = 0.0
    eta: float = 0.0
    cap: float = math.inf

    @property
    def capped(self) -> bool:
        """Whether both rows and entries have a price."""
        return self.cap < math.inf

    @property
    def rotates(self) -> bool:
        """Whether a rotation of the features leaves the objective as it is."""
        return not self.entrywise and not self.capped

    @property
    def least_price(self) -> float:
        """The objective is at least this times ‖L + C‖_F."""
        return min(1 + self.a, self.b, self.cap)

    def cell_norms(self, A: Array) -> Array:
        """The size of each cell."""
        return np.abs(A) if self.entrywise else row_norms(A)

    def levels(self, C: Array) -> Array:
        """For each row of C, as a column, the size beyond which an entry is best paid for alone."""
        if self.capped:
            return clip_levels(C, self.b / self.cap)
        return np.full((len(C), 1), 0.0 if self.entrywise else math.inf)

    def costs(self, C: Array) -> Array:
        """What each cell of C costs, over b. With a cap, that holds for any `levels` at all."""
        if not self.capped:
            return self.cell_norms(C)
        sizes = np.abs(C)
        by_rows = np.minimum(sizes, self.levels(C))
        sizes -= by_rows
        costs: Array = row_norms(by_rows) + self.cap / self.b * sizes.sum(axis=1)
        return costs

    def clip(self, Y: Array) -> Array:
        """Shorten each entry of Y to the cap, and then each cell to b."""
        Y = np.clip(Y, -self.cap, self.cap) if self.capped else Y
        return np.clip(Y, -self.b, self.b) if self.entrywise else clip_rows(Y, self.b)


class _Primal(NamedTuple):
    objective: float
    upper: float
    low_rank_cost: float
    corruption_cost: float
    infeasibility: float
    corruption: Array


class _Dual(NamedTuple):
    lower: float
    spectral_norm: float
    cell_norm: float
    entry: float
    row_excess: float
    Y: Array
    Z: Array


@dataclass(frozen=True)
class Decomposition(Problem[DecompositionSolution]):
    """A model of the form in this module's docstring."""

    solution_type = DecompositionSolution

    @property
    @abstractmethod
    def penalty(self) -> Penalty:
        """This model's weights."""

    @abstractmethod
    def useful_range(self, n: int, p: int) -> str:
        """Where the parameters must lie for an answer that is not trivial."""

    def theorems(
        self, n: int, left: Array, singular_values: Array, allowed: float
    ) -> tuple[Check, ...]:
        """Check what is known of any answer whose objective is within ``allowed`` of optimal."""
        return ()

    def assess(
        self, rows: Rows, solution: DecompositionSolution, arithmetic: Arithmetic, tol: float
    ) -> Assessment[DecompositionSolution]:
        n, p = rows.shape
        r = np.size(solution.singular_values)
        require_shape("singular_values", solution.singular_values, (r,))
        require_shape("left", solution.left, (n, r))
        require_shape("components", solution.components, (r, p))
        require_shape("corruption", solution.corruption, (n, p))
        require_shape("dual", solution.dual, (n, p))
        if solution.spectral_dual is not None:
            require_shape("spectral_dual", solution.spectral_dual, (n, p))
        if r > min(n, p):
            raise Malformed(f"an SVD of {n} × {p} data cannot have {r} singular values")

        penalty = self.penalty._replace(eta=min(self.penalty.eta / rows.unit, 2.0**200))
        U, s, V = solution.left, solution.singular_values / rows.unit, solution.components
        # The dual goes first, so that its Gram matrix is freed before the corruption needs room.
        dual = _lower_bound(rows, penalty, solution, arithmetic)
        primal = _upper_bound(rows, penalty, U * s, V, solution, arithmetic)

        size = penalty.least_price * rows.sizes.frobenius
        scale = gap_scale(primal.upper, size)
        not_an_svd = largest(
            np.abs(U.T @ U - np.eye(r)).max(initial=0),
            np.abs(V @ V.T - np.eye(r)).max(initial=0),
            np.diff(s, append=0).max(initial=0) / gap_scale(np.abs(s).max(initial=0), 0),
        )
        dust = UNIT_ROUNDOFF * np.abs(s).max(initial=0)  # the vectors of such a value are arbitrary
        UtY, paid = rows.fold_array(
            lambda _, at: (Product(U[at], dual.Y[at]), np.vdot(dual.Y[at], primal.corruption[at]))
        )
        low_rank_slack = primal.low_rank_cost - s @ np.einsum("ij,ij->i", UtY, V)
        corruption_slack = primal.corruption_cost - paid
        checks = (
            Check("feasibility", primal.infeasibility, FEASIBILITY),
            Check("factors form an SVD", not_an_svd, FEASIBILITY),
            Check("positive singular values", int(np.sum(s <= dust)), 0),
            Check("dual spectral norm", dual.spectral_norm, 1 + tol),
            Check("dual cell norms", dual.cell_norm / penalty.b, 1 + tol),
            *([Check("dual entries", dual.entry / penalty.cap, 1 + tol)] if penalty.capped else []),
            *([Check("dual pair", dual.row_excess / penalty.b, tol)] if penalty.a else []),
            Check("slackness of low rank", float(low_rank_slack) / scale, tol),
            Check("slackness of corruption", float(corruption_slack) / scale, tol),
            *self.theorems(n, U, s, tol * scale),
        )
        kept = slice(None) if (np.abs(s) > dust).all() else np.abs(s) > dust
        flips = signs(V[kept])
        repaired = replace(
            solution,
            left=U[:, kept] * flips,
            singular_values=solution.singular_values[kept],
            components=V[kept] * flips[:, None],
            corruption=primal.corruption if rows.unit == 1 else primal.corruption * rows.unit,
            dual=dual.Y,
            spectral_dual=dual.Z if penalty.a else None,
        )
        return Assessment(primal.objective, dual.lower, primal.upper, size, checks, repaired)

    def triviality(self, rows: Rows, solution: DecompositionSolution) -> str | None:
        size = min(rows.sizes.frobenius, math.sqrt(rows.shape[0]) * rows.sizes.typical_row)
        negligible = min(10 * solution.tol, 1e-3)
        if size == 0:
            return None
        if np.linalg.norm(solution.singular_values / rows.unit) <= negligible * size:
            found = "low_rank = 0"
        elif (
            min(self.penalty.b, self.penalty.cap) - self.penalty.a >= 1
            or len(solution.components) == min(rows.shape)
        ) and self._corruption_norm(rows, solution) <= negligible * size:
            found = "no corruption (low_rank = X)"
        else:
            return None
        return f"{self} gives the trivial answer, {found}. {self.useful_range(*rows.shape)}"

    def _corruption_norm(self, rows: Rows, solution: DecompositionSolution) -> float:
        return frobenius(solution.corruption / rows.unit)


def _upper_bound(
    rows: Rows,
    penalty: Penalty,
    A: Array,
    V: Array,
    solution: DecompositionSolution,
    arithmetic: Arithmetic,
) -> _Primal:
    """Bound the objective of a feasible point next to L = AV and the stated corruption."""
    (n, p), r = rows.shape, len(V)
    b, entrywise, a, eta, cap = penalty
    dust = 64 * UNIT_ROUNDOFF * rows.sizes.frobenius / math.sqrt(n * p if entrywise else n)
    stated, C, observed = solution.corruption, _room(solution, solution.corruption), rows.observed

    def split(X: Array, span: slice) -> tuple[float, Array, Array, float]:
        """‖L‖₂,₁; X − L; and what the stated corruption leaves, where observed and in squares."""
        residual = A[span] @ V
        row_sum = float(row_norms(residual).sum()) if a else 0.0
        np.subtract(X, residual, out=residual)
        if observed is not None:
            residual *= observed[span]
        noise = residual - (stated[span] if rows.unit == 1 else stated[span] / rows.unit)
        left = sum_of_squares(noise)
        return row_sum, residual, noise if observed is None else noise * observed[span], left

    # The corruption takes up all of the residual that the noise may not.
    noise = (
        math.sqrt(rows.fold_array(lambda *block: (sum_of_squares(split(*block)[2]),))[0])
        if eta
        else 0
    )
    allowed = min(1.0, eta / noise) if 0 < noise < math.inf else 0.0

    def sums(X: Array, span: slice) -> Sums:
        row_sum, residual, noise, left = split(X, span)
        block = C[span]
        block[:] = residual - allowed * noise if allowed else residual
        block[penalty.cell_norms(block) <= dust] = 0.0  # or a large b would magnify mere rounding
        cell_sum = float(penalty.costs(block).sum(axis=-1).sum())
        return row_sum, cell_sum, left, sum_of_squares(residual), sum_of_squares(residual - block)

    row_sum, cell_sum, left, residual, unexplained = rows.fold_array(sums)
    infeasibility = largest(math.sqrt(left) - eta, 0) / gap_scale(rows.sizes.frobenius, 0)

    # ‖AV‖_* ≤ Σ‖aⱼ‖‖vⱼ‖ for any factors, with equality for an SVD.
    # Each norm is padded on its own, since a vanishing one may meet a huge partner.
    lengths = row_norms(A.T), row_norms(V)
    padded = float((lengths[0] + LOST_SQUARES) @ (lengths[1] + LOST_SQUARES))
    nuclear_above = arithmetic.above(padded, n + p + r)
    product_error = arithmetic.error(r) * nuclear_above  # bounds ‖AV − fl(AV)‖_F
    misfit = product_error + arithmetic.error(1) * arithmetic.above(math.sqrt(residual), n + p)
    misfit = arithmetic.above(misfit + arithmetic.above(math.sqrt(unexplained), n + p))

    # What is still beyond η goes into C or into L, whichever is cheaper.
    into_C = min(b * math.sqrt(n * p if entrywise else n), cap * math.sqrt(n * p))
    into_L = math.sqrt(min(n, p)) + a * math.sqrt(n)
    leftover = min(into_C, into_L) * largest(misfit - eta, 0) + a * math.sqrt(n) * product_error
    priced = 4 * penalty.capped  # roundings: the part beyond the level, its price (2), the sum
    cells = a * arithmetic.above(row_sum, n + p) + b * arithmetic.above(cell_sum, n + p + priced)
    upper = nuclear_above + cells + leftover
    low_rank_cost = float(lengths[0] @ lengths[1]) + a * row_sum
    corruption_cost = b * cell_sum
    return _Primal(
        low_rank_cost + corruption_cost,
        arithmetic.above(upper),
        low_rank_cost,
        corruption_cost,
        infeasibility,
        C,
    )


def _lower_bound(
    rows: Rows, penalty: Penalty, solution: DecompositionSolution, arithmetic: Arithmetic
) -> _Dual:
    """Clip the cells of Y and the rows of Y − Z, then shrink both until ‖Z‖₂ ≤ 1."""
    n, p = rows.shape
    b, _, a, eta, _ = penalty
    given, given_Z, observed = solution.dual, solution.spectral_dual, rows.observed
    Y = _room(solution, given)
    Z = Y if not a or given_Z is None else _room(solution, given_Z)
    is_narrow = p <= min(n, WIDEST_IN_RUNS)  # then the pass adds up ZᵀZ too

    def sums(X: Array, span: slice) -> Sums:
        block = np.asarray(given[span], np.float64)
        cell_norm = float(penalty.cell_norms(block).max())
        entry = float(np.abs(block).max()) if penalty.capped else 0.0
        if observed is not None:
            on_gaps = np.abs(block[~observed[span]]).max(initial=0)  # where only zero is feasible
            cell_norm = largest(cell_norm, b + on_gaps) if on_gaps else cell_norm
            block = block * observed[span]
        clipped = penalty.clip(block)
        longest = [cell_norm, entry, penalty.cell_norms(clipped).max(), 0.0, 0.0]
        if Z is not Y and given_Z is not None:
            D = clip_rows(apart := block - given_Z[span], a)
            longest[3:] = row_norms(apart).max(), row_norms(D).max()
            np.subtract(clipped, D, out=Z[span])
        Y[span] = clipped
        inner = float(np.einsum("ij,ij->i", Y[span], X).sum())
        gram = Product(part := Z[span], part) if is_narrow else 0
        return inner, sum_of_squares(Y[span]), gram, *map(Peak, longest)

    inner, squares, gram, cell_norm, entry, clipped, apart, clipped_apart = rows.fold_array(sums)
    overshoot, row_excess, z_error = arithmetic.above(clipped, p) / b, 0.0, 0.0
    if Z is not Y:
        row_excess = largest(apart - a, 0)
        overshoot = largest(overshoot, arithmetic.above(clipped_apart, p) / a)
        z_error = arithmetic.error(1) * arithmetic.norm(Z)
    spectral_norm = arithmetic.spectral_norm(Z, gram if is_narrow else None) + z_error
    shrink = arithmetic.above(largest(1, overshoot, spectral_norm))

    norm = arithmetic.above(math.sqrt(squares), n + p)
    data_norm = arithmetic.above(rows.sizes.frobenius, n + p)
    loss = arithmetic.above((arithmetic.error(n + p) * data_norm + eta) * norm)
    lower = arithmetic.below((inner - loss) / shrink)

    def divide(_: Array, span: slice) -> Sums:
        for dual in (Y,) if Z is Y else (Y, Z):
            dual[span] /= shrink if lower > 0 else math.inf  # Y = 0 does better
        return ()

    rows.fold_array(divide)
    return _Dual(lower, spectral_norm, float(cell_norm), float(entry), row_excess, Y, Z)
