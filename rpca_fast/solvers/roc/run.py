"""One solve as the methods see it: the data in few coordinates, the limits, and the way back."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from certificates import ROCPCA, ROCSolution
from certificates.toolkit import Array, Indices, complete
from rpca_fast.solvers.monitor import Monitor

from .weighted_pca import Flat


class Answer(NamedTuple):
    """A method's result, in the coordinates of its `Run`."""

    flat: Flat
    support: Indices  # rows, or for element type flat indices into the n × d residuals
    complement: Array | None = None


class Run:
    """``rows`` is the data, or for row type on wide data its n coordinates in the rows' own span.

    The model has a centre of its own, so the rows may be moved to their median first. Otherwise a
    large common offset would cost the coordinates their precision.
    """

    def __init__(
        self,
        problem: ROCPCA,
        monitor: Monitor[ROCSolution],
        n_starts: int | None,
        start: ROCSolution | None,
        rng: np.random.Generator,
    ) -> None:
        self.problem, self.n_starts, self.rng, self.tol = problem, n_starts, rng, monitor.tol
        self._monitor, self._least = monitor, math.inf
        self.rows = given = monitor.rows
        self._span: Flat | None = None
        if given.wide and problem.kind == "row":
            origin = np.median(given.array.copy(), axis=0, overwrite_input=True)
            centred = np.subtract(given.array, origin, order="C").T
            Q, R = scipy.linalg.qr(centred, mode="economic", overwrite_a=True, check_finite=False)
            self._span, self.rows = Flat(origin, Q.T), given.rotated(np.ascontiguousarray(R.T))
        self.r = min(problem.n_components, self.rows.shape[1])
        self.q, self.rule = problem.capacity(*given.shape), problem.rule(given)
        self.start = None if start is None else self._inward(start)

    def running(self) -> bool:
        """Begin a round, unless a limit is reached."""
        return self._monitor.running()

    @property
    def stopped(self) -> bool:
        """Whether a limit or the callback has ended the solve."""
        return self._monitor.stop is not None

    def report(self, value: float) -> None:
        """Tell the callback of the least objective so far. No lower bound but 0 is known."""
        self._least = min(self._least, value)
        self._monitor.gap_is_small(0.0, self._least)

    def _inward(self, start: ROCSolution) -> Answer:
        if start.center.shape != start.components.shape[1:]:
            raise ValueError("the center of warm_start does not fit its components")
        center, V = start.center / self._monitor.rows.unit, start.components[: self.r]
        if self._span is not None:
            origin, W = self._span
            center, V = W @ (center - origin), V @ W.T
        V = complete(np.linalg.qr(V.T)[0].T, self.r)
        U = start.complement
        fits = U is not None and U.shape == (len(center) - self.r, len(center))
        return Answer(Flat(center, V), start.outliers, U if fits else None)

    def solution(self, answer: Answer) -> ROCSolution:
        """The answer in the caller's coordinates and units."""
        (center, V), outliers, complement = answer
        if self._span is not None:
            origin, W = self._span
            center, V = origin + center @ W, V @ W
        entries = None
        if complement is not None:
            entries = np.column_stack(np.divmod(outliers, max(len(complement), 1)))
            outliers = np.unique(entries[:, 0])
        return ROCSolution(
            problem=self.problem,
            components=complete(V, min(self.problem.n_components, len(center))),
            center=center * self._monitor.rows.unit,
            outliers=outliers,
            complement=complement,
            entries=entries,
        )
