"""Planted problems of growing size, for as long as the solver keeps up."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from certificates.data.validation import count

from .calling import Caller
from .checks.one_case import examine
from .checks.result import Finding
from .planting import HARDSHIPS, PLANTERS, PlantedCase, planted
from .report import Reach


class Rung(NamedTuple):
    """A shape, and a high rank for it."""

    n: int
    p: int
    rank: int


# The rank passes 30 early, so that a slow solver meets it too.
RUNGS = tuple(
    Rung(*rung)
    for rung in (
        (32, 16, 10),
        (48, 24, 16),
        (72, 40, 32),
        (120, 50, 36),
        (190, 70, 40),
        (300, 100, 40),
    )
)
PINNED_RANK = 0.4  # of the shorter side, at a size that the caller names
# A series grows while its next call is expected to take at most so many seconds.
MAIN_SECONDS, OTHER_SECONDS = 5.0, 1.0
COST_EXPONENT = 1.5  # an SVD's cost grows as this power of the cells


@dataclass
class _Series:
    """Problems of one kind. Each has its own pace, since hard ones may take far longer."""

    name: str
    rank_divisor: int = 4
    wide: bool = False
    seconds: float = OTHER_SECONDS
    options: dict[str, Any] = field(default_factory=dict)
    solved: list[tuple[PlantedCase, float]] = field(default_factory=list)
    stopped: str = ""

    def case(self, model: str, rung: Rung, seed: int) -> PlantedCase:
        shape = (rung.p, rung.n) if self.wide else (rung.n, rung.p)
        rank = max(rung.rank // self.rank_divisor, 1)
        return planted(model, *shape, rank, random_state=seed, **self.options)

    def expected_seconds(self, rung: Rung) -> float:
        """Time grows as an SVD's does, or faster if it did so in the last step."""
        if not self.solved:
            return 0.0
        case, seconds = self.solved[-1]
        growth: float = (rung.n * rung.p / case.X.size) ** COST_EXPONENT
        if len(self.solved) > 1 and (before := self.solved[-2][1]) > self.seconds / 50:
            growth = max(growth, seconds / before)
        return seconds * growth

    def reach(self) -> Reach:
        if not self.solved:
            return Reach(None, None, self.stopped)
        case = self.solved[-1][0]
        return Reach((len(case.X), case.X.shape[1]), case.rank, self.stopped)


class Growth:
    """``size`` is "auto", None for no planted problem, or the (rows, columns) to end with."""

    def __init__(self, model: str, variants: tuple[str, ...], size: Any, seed: int) -> None:
        self._model, self._seed = model, seed
        self._rungs, self._pinned = _rungs(size), not isinstance(size, str)
        self._series: list[_Series] = []
        if self._rungs and model in PLANTERS:
            forms = [name for name in variants if name in PLANTERS[model].variants]
            self._series = [
                _Series("high rank", rank_divisor=1, seconds=MAIN_SECONDS),
                _Series("wide", rank_divisor=8, wide=True, seconds=MAIN_SECONDS / 2),
                *(_Series(name, options={"hard": name}) for name in HARDSHIPS),
                *(_Series(name, options={"variants": name}) for name in forms),
            ]

    def climb(self, solver: Caller, tol: float) -> Iterator[tuple[PlantedCase, list[Finding]]]:
        """Each case with its findings, the smallest first, up to the first that fails."""
        for rung in self._rungs:
            for series in self._series:
                if not (series.stopped or self._pinned):
                    series.stopped = "slow" * (series.expected_seconds(rung) > series.seconds)
                if series.stopped:
                    continue
                case = series.case(self._model, rung, self._seed)
                findings = examine(solver, case, tol)
                if solver.refused and not self._pinned:
                    series.stopped = "refused"
                    continue
                failed = any(finding.failed for finding in findings)
                if failed:
                    series.stopped = "failed"
                else:  # the quickest call stands for what it costs to start the solver
                    series.solved.append((case, solver.seconds - solver.quickest))
                yield case, findings
                if failed:
                    return

    def reach(self) -> dict[str, Reach]:
        """How far each series got."""
        return {s.name: s.reach() for s in self._series if s.solved or s.stopped}


def _rungs(size: Any) -> tuple[Rung, ...]:
    if size is None or (isinstance(size, str) and size == "auto"):
        return RUNGS if size else ()
    if not (isinstance(size, tuple | list) and len(size) == 2):
        raise ValueError(f'size must be "auto", None or (rows, columns), not {size!r}')
    n, p = (count("each side of size", side) for side in size)
    last = Rung(n, p, max(round(PINNED_RANK * min(n, p)), 1))
    return *(rung for rung in RUNGS if rung.n <= n and rung.p <= p and rung[:2] != (n, p)), last
