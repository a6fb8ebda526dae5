"""Where the minimisers of REAPER and rREAPER lie. docs/answers.md has the argument."""

import numpy as np

from certificates.arithmetic.balls import Ball, high, root
from certificates.arithmetic.rounding import largest, symmetric
from certificates.data.validation import Array
from certificates.reaper import SubspaceSolution
from certificates.reaper.lower_bound import Projector, implied_dual
from certificates.rows import Rows

from .entries import squares
from .frame import Frame, row_space
from .region import Ellipsoid, Region
from .rounds import Argument, active_entries, shrinkage

TRACE_WEIGHT = 1e3  # times the level θ; more would only spoil the conditioning


class SubspaceArgument(Argument):
    """The limits are ρᵢ ≥ ‖xᵢ − Pxᵢ‖. The Frobenius loss pools the rows, and has one ρ."""

    def __init__(self, rows: Rows, solution: SubspaceSolution, upper: float, seconds: float):
        data, terms = rows.array, solution.problem.working_terms(rows)
        self.d, self.pooled = terms.d, terms.frobenius
        Y, span = _dual(rows, solution), row_space(data)
        values, vectors = np.linalg.eigh(symmetric((data @ span.T).T @ (Y @ span.T)))
        self.frame = frame = Frame(vectors.T[::-1] @ span)
        self.X, Y = frame.coordinates(data), Y @ frame.axes.T
        self.Y = Y * Ball.of(np.maximum(self._norms(Ball.of(Y)), 1)).inverse().floor[:, None]

        # sym(XᵀY) ⪯ diag(θ − slack) + excess I
        values = np.append(values[::-1], np.zeros(self.d + 1))
        self.level = max(terms.alpha, values[self.d - 1 : self.d + 1].mean())
        self.slack = self.level - values[: len(frame)]
        XtY = self.X.T @ self.Y
        beyond = (XtY + XtY.T) * 0.5 + np.diag(self.slack) - self.level * np.eye(len(frame))
        excess = largest(beyond.top_eigenvalue(), 0)
        self.price = Ball.of(self.level) - terms.alpha
        gain = Ball.of(np.maximum(-self.slack, 0)).sum() + (self.price + excess) * self.d
        loss = Ball.of(frame.distances(data)).sum() + upper
        self.gap = high(loss - (self.X * self.Y).sum(1).sum() + gain)

        self.entries = active_entries(self.slack / self.level, self.gap / upper, 0, len(Y), seconds)
        basis, entries = solution.basis @ frame.axes.T, self.entries
        self.start = entries.matrix(
            ((basis.T * solution.eigenvalues) @ basis)[entries.i, entries.j]
        )
        self.rho = np.minimum(self._norms(self.X), high(loss))

    def _norms(self, A: Ball) -> Array:
        return np.full(len(A.middle), A.frobenius()) if self.pooled else A.lengths()

    def region(self) -> Region:
        entries, X, R = self.entries, self.X, self.X - self.X @ self.start
        weights = (2 * Ball.of(self.rho)).inverse().floor[:, None]
        D, u = np.broadcast_to(weights, self.Y.shape), Ball.of(weights).root() * self.Y
        C = np.broadcast_to(abs(self.slack), self.start.middle.shape)
        Q = entries.misfit(D, R, X, C, self.start - np.diag(self.slack < 0))
        along, identity = (u * R).sum(1), Ball.of(np.eye(len(self.frame)))
        if self.pooled:
            Q -= squares(along.sum()[None], entries.functionals(identity, u.T @ X).sum(0)[None])
        else:
            Q -= entries.misfit_along(along, u, X)

        # price (d − tr P) is at most the gap, and so at least its own square over the gap.
        weight = float((self.price * self.price * Ball.of(self.gap).inverse()).floor)
        weight = min(weight, TRACE_WEIGHT * self.level)
        spare = self.d - (self.start * identity).sum()
        Q += squares(spare[None], 1 - entries.mirrored[None]) * weight

        corner = self.trace_beyond(self.slack[entries.active :])
        outside = self.trace_beyond(np.array([] if self.frame.is_complete else [self.level]))
        radius = (Ball.of(entries.leak(D, X)) + root(weight)) * corner + root(self.gap)
        shift, axes, _ = Ellipsoid.around(Q, high(radius * radius))
        return Region(
            self.frame, entries, self.start + entries.matrix(shift), axes, corner, outside
        )

    def tighten(self, region: Region) -> float:
        if self.pooled:
            return 1.0
        # ‖Δx‖ ≤ ‖Δ diag(w)‖_F ‖x/w‖ for any positive w, and this w is about the best.
        entries = self.entries
        w = Ball.of(np.sqrt(self.X.middle.T**2 @ (0.5 / self.rho) + abs(self.slack)))
        weights = ((w * w)[entries.j] + (w * w)[entries.i] * entries.mirrored).root()
        reach = (region.axes * weights[:, None]).norm()
        moved = Ball.of((self.X * w.inverse()).lengths()) * reach
        moved += Ball.of(self.X[:, entries.active :].lengths()) * region.corner
        moved += (self.X - self.X @ region.centre).lengths()
        old, self.rho = self.rho, np.fmin(self.rho, moved.high)
        return shrinkage(self.rho, old)


def _dual(rows: Rows, solution: SubspaceSolution) -> Array:
    """The dual as an n × p matrix, from any of its three forms."""
    if solution.dual is None:
        P, terms = Projector(solution.basis, solution.eigenvalues), solution.problem.terms
        return implied_dual(rows.array, terms, P, solution.smoothing / rows.unit)
    if solution.dual.shape == rows.shape:
        return solution.dual
    return solution.dual @ rows.array * rows.unit
