"""One call of an oracle: solve, let the checker measure the gap, and solve harder if need be."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from certificates import Status
from certificates.toolkit import Rows, S, conclude, settle, tolerance

from .conic import Solvers


class Oracle:
    """A conic solver's own "optimal" counts for nothing here: only the certified gap does."""

    def __init__(self, tol: float, time_limit: float | None, solver: str | None) -> None:
        self.tol = tolerance(tol)
        self._solvers = Solvers(solver, time_limit)
        self._history: list[tuple[int, float]] = []
        self._methods: dict[str, None] = {}

    def solve(self, rows: Rows, program: Any, readings: Callable[[], Iterable[S]]) -> S:
        """Return the first reading of ``program``'s variables that is certified, or the best.

        ``readings`` gives ways to turn the solver's output into a solution, the tidiest first.
        """
        best: S | None = None
        for _ in self._solvers.passes(program, self.tol):
            self._methods[self._solvers.latest.lower()] = None
            for reading in readings():
                settled = settle(rows, reading, self.tol)
                if best is None or settled.gap < best.gap:
                    best = settled
                if best.gap <= 0.9 * self.tol:  # a rigorous check widens it a little
                    break
            assert best is not None
            self._history.append((self._solvers.n_iter, best.gap))
            if best.gap <= 0.9 * self.tol:
                break
        assert best is not None
        return best

    def finish(self, rows: Rows, settled: S) -> S:
        """Hand over a settled solution, with a warning if it is not certified."""
        solvers, fast = self._solvers, f"rpca_fast.{settled.problem.name}"
        stop, remedy = Status.INACCURATE, f"Raise tol, name another solver, or use {fast}."
        if solvers.seconds_left <= 0:
            stop, remedy = Status.TIME_LIMIT, f"Raise time_limit, or use {fast}."
        elif solvers.out_of_iterations:
            stop, remedy = Status.MAX_ITER, f"Scale the columns of X, raise tol, or use {fast}."
        history = np.array(self._history, dtype=np.float64)
        record = {"n_iter": solvers.n_iter, "method": "+".join(self._methods), "history": history}
        return conclude(rows, settled, stop, remedy, **record)
