"""What a fast solver does besides its algorithm: limits, progress, and the checker's verdict."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias

import numpy as np

from certificates import Problem, Status
from certificates.toolkit import Rows, S, conclude, count, gap_scale, real, settle, tolerance

USUAL_MAX_ITER = 10_000

REMEDIES = {
    Status.MAX_ITER: "Raise max_iter, pass this solution as warm_start, or try another method.",
    Status.TIME_LIMIT: "Raise time_limit, or pass this solution as warm_start.",
    Status.INACCURATE: "Rounding allows no more here: raise tol, or centre and scale the data.",
}


@dataclass(frozen=True)
class Progress:
    """What a ``callback`` is given. The bounds are the solver's estimates, not yet certified."""

    n_iter: int
    lower: float
    upper: float
    gap: float
    seconds: float


Callback: TypeAlias = Callable[[Progress], bool | None]


class Monitor(Generic[S]):
    """Follows one solve. A solver's loop reads::

    while monitor.running():
        ...one iteration...
        if monitor.gap_is_small(lower, upper, size) and monitor.accepts(candidate()):
            break
    return monitor.finish(candidate)
    """

    def __init__(
        self,
        problem: Problem[S],
        X: Any,
        method: str,
        *,
        tol: float,
        max_iter: int | None,
        time_limit: float | None,
        callback: Callback | None,
    ) -> None:
        self.started = time.monotonic()
        self.problem, self.method, self.callback = problem, method, callback
        self.tol = tolerance(tol)
        self.max_iter = count("max_iter", USUAL_MAX_ITER if max_iter is None else max_iter)
        self.time_limit = math.inf if time_limit is None else real("time_limit", time_limit)
        self.rows: Rows = problem.read(X)
        self.n_iter = 0
        self.best: S | None = None
        self.stop: Status | None = None
        self._remedy: str | None = None
        self._history: list[tuple[int, float]] = []
        self._target = 0.9 * self.tol  # leaves room for the checker's rounding allowance

    def warm(self, start: Any) -> S | None:
        """Check that ``start`` is None or a finite solution to a problem of this kind and shape."""
        if start is None:
            return None
        if not self.problem.takes(start):
            wanted = self.problem.solution_type.__name__
            raise ValueError(f"warm_start must be a {wanted}, not {type(start).__name__}")
        if not all(np.isfinite(array).all() for array in start.arrays().values()):
            raise ValueError("warm_start holds NaN or an infinite value")
        if (p := start.components.shape[1]) != self.rows.shape[1]:
            raise ValueError(f"warm_start is for {p} columns, but X has {self.rows.shape[1]}")
        return start  # type: ignore[no-any-return]

    def running(self) -> bool:
        """Begin an iteration, unless a limit is reached. The first is always allowed."""
        if self.stop is None and self.n_iter >= self.max_iter:
            self.stop = Status.MAX_ITER
        if self.stop is None and self.n_iter and self.is_late():
            self.stop = Status.TIME_LIMIT
        self.n_iter += self.stop is None
        return self.stop is None

    @property
    def seconds(self) -> float:
        """Time since the call began."""
        return time.monotonic() - self.started

    def is_late(self) -> bool:
        """Whether the time is up."""
        return self.seconds >= self.time_limit

    def gap_is_small(self, lower: float, upper: float, size: float = 0.0) -> bool:
        """Record estimated bounds, in working units; say if they are worth the checker's time."""
        lower = max(lower, 0.0)
        gap = abs(upper - lower) / gap_scale(upper, size)
        self._history.append((self.n_iter, gap))
        if self.callback is not None:
            unit = math.prod([self.rows.unit] * self.problem.degree)
            if self.callback(Progress(self.n_iter, lower * unit, upper * unit, gap, self.seconds)):
                self.stop, self._remedy = Status.INACCURATE, "It was stopped on request."
        return self.is_close(gap)

    def is_close(self, gap: float) -> bool:
        """Whether an estimated gap is worth the checker's time."""
        return gap <= self._target

    def accepts(self, candidate: S) -> bool:
        """Let the checker judge a candidate, in the caller's units, and keep the best so far."""
        settled = settle(self.rows, candidate, self.tol)
        done = settled.status is not Status.INACCURATE
        if done or self.best is None or settled.gap < self.best.gap:
            self.best = settled
        if not done:
            self._target /= 2  # the estimate was too hopeful; do not ask again at once
        return done

    @property
    def done(self) -> bool:
        """Whether the checker has accepted a candidate."""
        return self.best is not None and self.best.status is not Status.INACCURATE

    def give_up(self) -> None:
        """End the loop because rounding lets it get no further."""
        self.stop = self.stop or Status.INACCURATE

    def finish(self, last: Callable[[], S] | None = None) -> S:
        """Return the accepted solution, or else the better of ``last()`` and the best so far."""
        if last is not None and not self.done:
            self.accepts(last())
        assert self.best is not None
        history = np.array(self._history, dtype=np.float64).reshape(-1, 2)
        stop = self.stop or Status.INACCURATE
        record = {"n_iter": self.n_iter, "method": self.method, "history": history}
        return conclude(self.rows, self.best, stop, self._remedy or REMEDIES[stop], **record)


def time_left(limit: float | None, started: float) -> float | None:
    """What remains of a time limit that began then, by `time.monotonic`."""
    if limit is None:
        return None
    return max(real("time_limit", limit) - (time.monotonic() - started), 0.0)


def generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, a generator, scikit-learn's RandomState, or None."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be a seed of at least 0, a generator or None, not {random_state!r}"
        ) from None
