"""Run a method on one problem: reduce the data, watch the gap, and hand over the answer."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from certificates import DecompositionSolution, MultiplierSolution
from certificates.toolkit import UNIT_ROUNDOFF, Array, Decomposition, Penalty, Rows, as_draft, svd
from rpca_fast.kernels import packed
from rpca_fast.numerics.row_space import Narrowed, RowSpace
from rpca_fast.numerics.threads import cores_for
from rpca_fast.solvers.monitor import Monitor, generator

from .bounds import Bounds, Step, dual_at_zero, point_without_corruption
from .by_multiplier import tighten
from .instance import Instance
from .method_choice import starts_with_newton, steps_of
from .thresholding import Factors, thin_svd

NEGLIGIBLE = 1e-3  # of the gap that is allowed


def decompose(
    problem: Decomposition,
    monitor: Monitor[DecompositionSolution],
    random_state: Any,
    warm_start: DecompositionSolution | None,
) -> DecompositionSolution:
    """Solve ``problem`` by the monitor's method. The public functions document the arguments."""
    rng, start = generator(random_state), monitor.warm(warm_start)
    if isinstance(start, MultiplierSolution):
        raise ValueError("warm_start is a solution for streamed data, but X is an array")
    n, p = monitor.rows.shape
    with cores_for(max(n, p), min(n, p)) if problem.penalty.entrywise else cores_for(n, p):
        candidate = as_draft(_search(problem, monitor, rng, start))
        return monitor.finish(lambda: candidate)


def _search(
    problem: Decomposition,
    monitor: Monitor[DecompositionSolution],
    rng: np.random.Generator,
    start: DecompositionSolution | None,
) -> DecompositionSolution:
    """Return the best point found. The working arrays are freed before the checker runs."""
    frame = _Frame(problem, monitor.rows, monitor.tol)
    bounds = Bounds(frame.instance, monitor.tol)
    by_newton, warm = starts_with_newton(monitor.method, frame.instance), start is not None
    if bounds.upper and not by_newton:
        bounds.offer_dual(dual_at_zero(frame.instance), polish=False)
    if start is not None:
        bounds.offer(*frame.enter(start))
    if frame.corruption_never_pays and frame.instance.is_plain:
        bounds.offer(*point_without_corruption(frame.instance))
    done = monitor.gap_is_small(bounds.lower, bounds.upper, bounds.size)
    if by_newton and not done:
        done, warm = tighten(bounds, monitor, warm), True
    if not done and monitor.stop is None:
        _follow(steps_of(monitor, bounds, rng, warm), bounds, monitor)
    if monitor.method == "auto":
        monitor.method = "admm"
    L = thin_svd(bounds.L) if frame.corruption_never_pays else _trimmed(bounds)
    return frame.leave(L, bounds.dual)


def _follow(steps: Iterator[Step], bounds: Bounds, monitor: Monitor[Any]) -> None:
    """Take steps until the gap closes or a limit is reached."""
    unseen: Callable[[], tuple[Factors, Array]] | None = None
    while monitor.running():
        if (step := next(steps, None)) is None:
            monitor.give_up()
            return
        unseen = None if step.due else step.point
        if step.due:
            bounds.offer(*step.point())
        if monitor.gap_is_small(bounds.lower, bounds.upper, bounds.size):
            return
        if bounds.lower >= bounds.upper:  # crossed by rounding
            monitor.give_up()
    if unseen is not None:
        bounds.offer(*unseen())


def _trimmed(bounds: Bounds) -> tuple[Array, Array, Array]:
    """The best L as a thin SVD, less any tiny singular values that the gap can do without."""
    U, s, Vt = thin_svd(bounds.L)
    tol = bounds.tol
    highest = bounds.lower + 0.95 * tol * bounds.scale
    for tiny in (math.sqrt(tol) / 10, tol, 1e-13):
        r = int(np.count_nonzero(s > tiny * s.max(initial=0)))
        if r == len(s):
            break
        if bounds.instance.value(Factors(U[:, :r] * s[:r], Vt[:r], float(s[:r].sum()))) <= highest:
            return U[:, :r], s[:r], Vt[:r]
    return U, s, Vt


def _simplest(penalty: Penalty, p: int) -> Penalty:
    """LLD's or PCP's weights, where one of the row-cell model's limits on Y implies the other."""
    if not penalty.capped:
        return penalty
    if penalty.cap >= min(penalty.b, 1):
        return Penalty(penalty.b)
    if penalty.b >= min(penalty.cap * math.sqrt(p), 1):
        return Penalty(penalty.cap, entrywise=True)
    return penalty


class _Frame:
    """The way between the caller's data and the tall instance that the methods work on.

    Wide data is transposed for PCP, and taken into its row space where the model is invariant
    under rotation and no entry is missing. Tall data without gaps loses its idle columns.
    """

    def __init__(self, problem: Decomposition, rows: Rows, tol: float) -> None:
        self._problem, self._rows = problem, rows
        penalty = _simplest(problem.penalty, rows.shape[1])
        b, entrywise, a, eta, _ = penalty
        penalty = penalty._replace(eta=min(eta / rows.unit, 2.0**200))
        self._given = Instance(rows.array, penalty, rows.observed)
        self._transposed = entrywise and rows.wide
        self._space: RowSpace | None = None
        if rows.observed is None and (penalty.rotates or not rows.wide):
            slack = NEGLIGIBLE * tol * rows.sizes.frobenius / max(b, 1)
            self._space = RowSpace(rows) if rows.wide else Narrowed(rows, penalty.rotates, slack)

        # No cell of a feasible Y is longer than 1 + a, so a larger b changes nothing but the scale.
        self.corruption_never_pays = b >= 1 + a
        self.instance = Instance(
            packed(self._space.coordinates if self._space else self._in(rows.array)),
            penalty._replace(b=min(b, 2 + a)),
            None if rows.observed is None else np.ascontiguousarray(self._in(rows.observed)),
        )

    def _in(self, A: Any) -> Any:
        return A.T if self._transposed else self._space.project(A) if self._space else A

    def _out(self, A: Array) -> Array:
        return A.T if self._transposed else self._space.lift(A) if self._space else A

    def enter(self, start: DecompositionSolution) -> tuple[Factors, Array]:
        """An earlier solution as a point of the instance."""
        if start.dual.shape != self._rows.shape:
            raise ValueError(
                f"warm_start is for data of shape {start.dual.shape}, but X is {self._rows.shape}"
            )
        s = start.singular_values / self._rows.unit
        L = Factors(start.left * s, start.components, float(s.sum()))
        L = L.transposed() if self._transposed else L._replace(components=self._in(L.components))
        Y = self._in(start.dual)
        Z = Y if start.spectral_dual is None else self._in(start.spectral_dual)
        return L, np.array([Y, Z - Y][: self.instance.n_terms], order="C")

    def leave(self, L: tuple[Array, Array, Array], dual: Array) -> DecompositionSolution:
        """The thin SVD of L and the dual (Y, Z) as a solution for the caller's data."""
        U, s, Vt = L
        if self.corruption_never_pays and not self.instance.is_plain:
            # What corruption is left costs less as a part of L.
            U, s, Vt = svd(U * s @ Vt + self.instance.corruption(U * s, Vt))
        if self.corruption_never_pays:
            r = np.count_nonzero(s > 8 * UNIT_ROUNDOFF * s.max(initial=0))
            U, s, Vt = U[:, :r], s[:r], Vt[:r]
        U, Vt = (Vt.T, U.T) if self._transposed else (U, self._out(Vt))
        corruption = self._given.corruption(U, s[:, None] * Vt)
        if self._rows.unit != 1:
            corruption *= self._rows.unit
        return DecompositionSolution(
            problem=self._problem,
            left=U,
            singular_values=s * self._rows.unit,
            components=Vt,
            corruption=corruption,
            dual=np.ascontiguousarray(self._out(dual[0])),
            spectral_dual=self._out(dual[1]) if len(dual) > 1 else None,
        )
