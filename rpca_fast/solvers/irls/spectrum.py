"""What the forms of IRLS share: the eigenvalues of P, and the coordinates that they work in."""

import math

import numpy as np

from certificates import SubspaceSolution
from certificates.toolkit import Array, Projector, SubspaceProblem, Terms, complete, svd
from rpca_fast.numerics.row_space import GramSpace, RowSpace
from rpca_fast.solvers.monitor import Monitor

GATHERED_CELLS = 2**18  # streamed data this small (2 MB) may be gathered for an SVD


def water_level(c: Array, d: int, alpha: float) -> float:
    """The least θ ≥ α with Σ(1 − θ/cⱼ)₊ ≤ d, for falling c."""
    c = c[c > max(alpha, c[0] * 1e-200)]
    if len(c) <= d:
        return alpha
    # If the first k are above the level, it is (k − d)/Σ1/cⱼ; the true level is the largest such.
    return max(alpha, float(((np.arange(1, len(c) + 1) - d) / np.cumsum(1 / c)).max()))


def projector(c: Array, vectors: Array, theta: float, d: int) -> Projector:
    """P with the eigenvalues (1 − θ/cⱼ)₊ on the rows of ``vectors``."""
    rank = int((c > theta).sum()) if theta else min(d, int((c > 0).sum()))
    return Projector(vectors[:rank], 1 - theta / c[:rank])


class Frame:
    """The data in at most n coordinates, and the way back to a solution for the data as given."""

    def __init__(self, monitor: Monitor[SubspaceSolution], *, exact: bool) -> None:
        assert isinstance(monitor.problem, SubspaceProblem)
        self._problem, self._given = monitor.problem, monitor.rows
        self._space: GramSpace | RowSpace | None = None
        self.rows, self.reduced = self._given, self._given.wide
        if self.reduced:
            self._space = (RowSpace if exact else GramSpace)(self._given)
            self.rows = self._given.rotated(self._space.coordinates)
        elif exact and self._given.streamed and math.prod(self._given.shape) <= GATHERED_CELLS:
            self.rows = self._given.rotated(self._given.array)
        terms = self._problem.working_terms(self._given)
        self.terms: Terms = terms._replace(alpha=min(terms.alpha, 2.0**200))
        self.size = terms.size(self._given)

    def projector(self, start: SubspaceSolution | None) -> Projector:
        """A solution's P in these coordinates; zero if there is none."""
        if start is None or not len(start.basis):
            return Projector(np.empty((0, self.rows.shape[1])), np.empty(0))
        basis = start.basis if self._space is None else self._space.project(start.basis)
        _, roots, basis = svd(basis * np.sqrt(np.clip(start.eigenvalues, 0, 1))[:, None])
        values = np.minimum(roots**2, 1)
        return Projector(basis, values * (self.terms.d / max(values.sum(), self.terms.d)))

    def solution(self, P: Projector, dual: Array | None, smoothing: float) -> SubspaceSolution:
        """The candidate for P and a dual in these coordinates, or None for the one P implies."""
        basis, values = P
        if self._space is not None:
            assert dual is not None
            basis = self._space.lift(basis)
            if isinstance(self._space, GramSpace):
                with np.errstate(over="ignore"):  # the checker then refuses it, and QR takes over
                    dual = self._space.coefficients(dual) / self._given.unit
            else:
                dual = self._space.lift(dual)
        if self.terms.exact_trace and len(basis) < self.terms.d:  # the data has lower rank
            basis, values = complete(basis, self.terms.d), np.ones(self.terms.d)
        return SubspaceSolution(
            problem=self._problem,
            basis=basis,
            eigenvalues=values,
            dual=dual,
            smoothing=0.0 if dual is not None else smoothing * self._given.unit,
        )
