"""What every model has: a problem, a solution to it, and the assessment that links them."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .arithmetic.rounding import Arithmetic
from .data.validation import Array
from .rows import WIDEST_STREAM, Rows

# An optimum below this share of the data's size is measured against that share, not itself.
GAP_FLOOR = 1e-4
# How far an answer may stray from its constraints and still count as the point it claims to be.
FEASIBILITY = 1e-9
# Other subclasses, such as masked arrays, change what arithmetic means.
PLAIN_ARRAYS = np.ndarray, np.memmap


class Status(StrEnum):
    """Why a solver stopped. The bounds hold in every case."""

    OPTIMAL = "optimal"
    STATIONARY = "stationary"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    INACCURATE = "inaccurate"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """An answer, the dual variables that prove it, and what the solver claims of them.

    ``lower`` ≤ optimum ≤ ``upper``; ``objective`` is the value of the point returned; ``gap`` is
    the interval's relative width and ``tol`` the gap asked for. ``history`` has a row (iteration,
    gap) for each time the solver looked. Each family of models adds its answer in a subclass.
    """

    problem: "Problem[Any]"
    objective: float = math.nan
    lower: float = 0.0
    upper: float = math.inf
    gap: float = math.inf
    tol: float = 1e-6
    status: Status = Status.INACCURATE
    n_iter: int = 0
    method: str = ""
    history: Array = field(default_factory=lambda: np.empty((0, 2)))
    # The solver's own check, handed on. `certify` ignores it, and `dataclasses.replace` drops it.
    _certificate: Any = field(default=None, init=False)

    def arrays(self) -> dict[str, Any]:
        """The arrays of the answer and the dual, by field name, without those that are None."""
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return {k: v for k, v in values.items() if isinstance(v, np.ndarray) and k != "history"}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.problem}: {self.status}, optimum in "
            f"[{self.lower!r}, {self.upper!r}], gap {self.gap:.1e}, {self.n_iter} iterations>"
        )


S = TypeVar("S", bound=Solution)


class Malformed(ValueError):
    """A solution's arrays do not fit the data or each other."""


def require_shape(name: str, value: Any, *shapes: tuple[int, ...]) -> None:
    """Raise `Malformed` unless ``value`` is a float64 array of one of the ``shapes``."""
    if type(value) not in PLAIN_ARRAYS or value.dtype != np.float64:
        raise Malformed(f"{name} must be a float64 array")
    if value.shape not in shapes:
        raise Malformed(f"{name} has shape {value.shape}, but this data needs {shapes[0]}")


@dataclass(frozen=True)
class Check:
    """One named condition: it passes if the measured ``value`` is at most ``limit``."""

    name: str
    value: float
    limit: float
    note: str = ""

    @property
    def passed(self) -> bool:
        """False for a value or limit that is NaN, too."""
        return bool(self.value <= self.limit)


@dataclass(frozen=True)
class Assessment(Generic[S]):
    """What a model makes of a solution. The numbers are in the working units of the data."""

    objective: float
    lower: float
    upper: float
    size: float  # of the data, as this model's objective measures it
    checks: tuple[Check, ...]
    repaired: S  # the feasible answer and dual that gave the bounds, in the caller's units
    further_gap: float = 0.0  # the worst relative gap of any further problems that are part of it
    local: bool = False  # the checks are of stationarity, and the gap is not expected to close


def gap_scale(upper: float, size: float) -> float:
    """What the width of an interval is divided by to give the relative gap."""
    return max(upper, GAP_FLOOR * size, 2.0**-300)


@dataclass(frozen=True)
class Problem(ABC, Generic[S]):
    """A model with its parameters. It holds no data."""

    name: ClassVar[str]
    solution_type: ClassVar[type[Solution]]
    convex: ClassVar[bool] = True
    takes_missing: ClassVar[bool] = False
    degree: ClassVar[int] = 1  # the optimum for cX is c ** degree times that for X

    @abstractmethod
    def assess(self, rows: Rows, solution: S, arithmetic: Arithmetic, tol: float) -> Assessment[S]:
        """Repair the answer and the dual, bound the optimum by them, and run the named checks.

        The arrays are known to be finite. Wrong shapes raise `Malformed`.
        """

    def takes(self, solution: Any) -> bool:
        """Whether `assess` knows this form of solution."""
        return isinstance(solution, self.solution_type)

    def proven(self, gap: str, checks: tuple[Check, ...], tol: float) -> str:
        """What a certificate that passes these ``checks`` shows. ``gap`` says how nearly."""
        return f"Certified optimal to {gap}"

    def triviality(self, rows: Rows, solution: S) -> str | None:
        """Say so, with the useful range, if the parameters make this answer trivial."""
        return None

    @property
    def streams(self) -> bool:
        """Whether the model runs on data that is never held whole."""
        return False

    def read(self, X: Any) -> Rows:
        """Open ``X`` for this model. Its cells are checked when they are first used.

        Streamed data that the model would have to hold whole is refused unread.
        """
        rows = Rows.of(X, missing=self.takes_missing)
        n, p = rows.shape
        if rows.streamed and not self.streams:
            raise ValueError(
                f"{self.name} holds several dense {n} × {p} matrices, about "
                f"{8 * 8 * n * p / 1e9:.3g} GB, so it does not take sparse, Dask or large "
                "memory-mapped data. Pass a NumPy array if that fits in memory, or use reaper, "
                "rreaper, mdr, lld without eta or row-type roc_pca, which read the rows in blocks"
            )
        if rows.streamed and p > WIDEST_STREAM:
            raise ValueError(
                f"a pass over streamed rows adds up {p} × {p} matrices of {8 * p * p / 1e9:.3g} GB "
                f"each; the limit is {WIDEST_STREAM} columns. As a NumPy array "
                f"({8 * n * p / 1e9:.3g} GB), wide data is solved in its row space instead"
            )
        return rows

    def _set(self, **checked: Any) -> None:
        """Store validated parameters on the frozen instance."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)
