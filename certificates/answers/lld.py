"""Where the minimisers of LLD lie.

A minimiser L is described by W = (LᵀL)^½ and tᵢ = ‖xᵢ − lᵢ‖/γ. docs/answers.md has the argument.
"""

import numpy as np

from certificates.arithmetic.balls import Ball, high, root
from certificates.arithmetic.rounding import largest, row_norms
from certificates.data.validation import Array
from certificates.decomposition import DecompositionSolution
from certificates.rows import Rows

from .frame import Frame, row_space
from .region import Ellipsoid, Region
from .rounds import Argument, active_entries, shrinkage

LEAST_ROW = 2.0**-100  # of the objective: the weight of a zero row must not magnify underflow
SHARE = 2.0**-5  # W ⪯ (1 + s) W₁₁ ⊕ (1 + 1/s) W₂₂ for any s > 0


class LowLeverageArgument(Argument):
    """The limits are W ⪯ diag(``most_W``) and t ≤ ``most_t``."""

    def __init__(
        self,
        rows: Rows,
        solution: DecompositionSolution,
        gamma: float,
        upper: float,
        seconds: float,
    ) -> None:
        data, rank = rows.array, len(solution.components)
        factor = solution.components.T * np.sqrt(abs(solution.singular_values) / rows.unit)
        self.frame, self.slack = _coordinates(data, solution.dual, factor)
        self.gamma, self.X = gamma, self.frame.coordinates(data)
        self.Y = Y = Ball.of(solution.dual @ self.frame.axes.T)

        # I − YᵀY ⪰ diag(slack) − excess I, and each γ² − ‖yᵢ‖² ≥ room − overlap
        self.unexplained = Y.T @ Y + np.diag(self.slack) - np.eye(len(self.frame))
        self.excess = largest(self.unexplained.top_eigenvalue(), 0)
        square = Ball.of(gamma) * gamma
        room = (square - (Y * Y).sum(1)).low
        self.room, overlap = np.maximum(room, 0), largest(-room.min(), 0)
        infeasibility = (overlap * square.inverse() + self.excess) * upper
        self.gap = high(2 * (upper - (self.X * Y).sum(1).sum()) + infeasibility)  # 2G

        self.entries = active_entries(self.slack, self.gap / upper, rank, len(data), seconds)
        factor = self.frame.axes @ factor
        self.start = self.entries.matrix((factor @ factor.T)[self.entries.i, self.entries.j])
        self.t = row_norms(solution.corruption / rows.unit) / gamma
        self.residuals = self.X - Y @ self.start - Y * self.t[:, None]
        self.corner = self.trace_beyond(self.slack[self.entries.active :])
        self.most_W = self._with_corner(Ball.of(np.full(self.entries.active, upper)))
        lengths = np.maximum(Ball.of(data).lengths(), LEAST_ROW * upper)
        self.most_t = (lengths * Ball.of(gamma).inverse()).high
        self.least_t = np.zeros(len(data))

    def _with_corner(self, active: Ball) -> Array:
        """A diagonal limit on W, from one on its active block."""
        corner = np.full(len(self.frame) - len(active.middle), high(self.corner * (1 + 1 / SHARE)))
        return np.append((active * (1 + SHARE * bool(len(corner)))).high, corner)

    def region(self) -> Region:
        entries, Y, R = self.entries, self.Y, self.residuals
        D = (Ball.of(self.most_t[:, None]) + self.most_W).inverse().floor
        C = (self.slack * Ball.of(self.most_W[:, None]).inverse()).floor
        c = (self.room * Ball.of(self.most_t).inverse()).floor
        Q = entries.misfit(D, R, Y, C, self.start)
        # Completing the square in tᵢ leaves (along − pullᵀΔy − (change of t)/give)², for each row.
        self.give = ((Y * Y * D).sum(1) + c).inverse_root()
        self.pull = Y * D * self.give[:, None]
        self.along = (self.pull * R).sum(1) - self.give * c * self.t
        Q -= entries.misfit_along(self.along, self.pull, Y)

        radius = Ball.of(entries.leak(D, Y)) * self.corner + root(self.gap)
        level = high(radius * radius - (Ball.of(self.t) * self.t * c).sum())
        shift, axes, self.depth = Ellipsoid.around(Q, level)
        outside = 0.0 if self.frame.is_complete else self.gap
        centre = self.start + entries.matrix(shift)
        return Region(self.frame, entries, centre, axes, self.corner, outside)

    def tighten(self, region: Region) -> float:
        shifted = self.along - (self.pull * (self.Y @ (region.centre - self.start))).sum(1)
        reach = Ball.of(region.reaches(self.pull, self.Y))
        t = self.t + self.give * Ball.of(shifted, (reach * reach + self.depth).root().high)
        most_t = np.fmin(self.most_t, t.high)

        active = self.entries.active
        weights = self.most_W[:active] ** -0.25  # an eigenvalue's uncertainty grows like its root
        U = Ball.of(np.eye(active, len(self.frame)) * weights[:, None])
        diagonal = region.centre.middle.diagonal()[:active] * weights**2
        limits = Ball.of(diagonal) + region.deviation(U, diagonal)
        most_W = self._with_corner(limits * (Ball.of(weights) * weights).inverse())

        shrunk = min(shrinkage(most_t, self.most_t), shrinkage(most_W, self.most_W, active))
        self.most_W, self.most_t, self.least_t = most_W, most_t, np.fmax(self.least_t, t.low)
        return shrunk


def _coordinates(X: Array, Y: Array, factor: Array) -> tuple[Frame, Array]:
    """Axes in which YᵀY and the answer's W = factor factorᵀ are about diagonal, and 1 − YᵀY there.

    The first of those are near zero, and are taken as zero so that their axes are free to turn.
    """
    span = row_space(X)
    values, vectors = np.linalg.eigh((Y @ span.T).T @ (Y @ span.T))
    axes, slack, rank = vectors.T[::-1] @ span, np.maximum(1 - values[::-1], 0), factor.shape[1]
    axes[:rank], slack[:rank] = np.linalg.svd(axes[:rank] @ factor)[0].T @ axes[:rank], 0.0
    return Frame(axes), slack
