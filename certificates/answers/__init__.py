"""`answer_bounds`: how far an answer is from every minimiser. docs/answers.md has the proofs."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from certificates.arithmetic.balls import ROUNDING, Ball, high
from certificates.arithmetic.linalg import svd
from certificates.checker import examine
from certificates.data.validation import Array, count, real
from certificates.decomposition import Decomposition, DecompositionSolution
from certificates.lld import LLD
from certificates.reaper import SubspaceSolution
from certificates.rows import Rows
from certificates.solution import Solution

from .lld import LowLeverageArgument
from .reaper import SubspaceArgument
from .region import NotProven, Region
from .rounds import time_left
from .uniqueness import dual_distance, most_rank, uniqueness_margin

RIGHT_ANGLE = 90.0
ANY_TOL = 1e-6  # only the checker's interval is used, which holds at any tolerance
MOST_GATHERED = 2**20  # cells of streamed data, which the argument has to hold whole


@dataclass(frozen=True)
class AnswerBounds:
    """What holds for every minimiser, in spite of rounding.

    ``angle`` bounds, in degrees, the largest angle between the span of the answer's first
    ``n_components`` components and that of the minimiser's; it is 90 if nothing is proven. ``rank``
    is (at least, at most). ``unique`` is True, or None if not proven. For a decomposition,
    ``trailing`` bounds the sum of the singular values after the first ``n_components``.
    """

    n_components: int
    angle: float
    rank: tuple[int, int]
    unique: bool | None = None
    trailing: float = math.inf

    def __str__(self) -> str:
        claims = []
        if self.angle < RIGHT_ANGLE:
            claims.append(f"components within {_rounded_up(self.angle)}° of the exact optimum's")
        if self.rank[0] == self.rank[1]:
            claims.append(f"rank {self.rank[0]}")
        elif self.trailing < math.inf and self.rank[1] > self.n_components:
            claims.append(
                f"the exact optimum's singular values after the first {self.n_components} sum to "
                f"at most {_rounded_up(self.trailing)}"
            )
        return ", ".join(claims + ["unique"] * bool(self.unique)) or "not proven"


def answer_bounds(
    X: Any, solution: Solution, n_components: int, *, seconds: float = 10.0
) -> AnswerBounds:
    """Bound the distance from ``solution`` to every minimiser of its problem on ``X``.

    Like `certify`, it trusts nothing of the solution. There is an angle for REAPER, rREAPER, and
    LLD on complete data with no ``eta``. A step that would take more than about ``seconds`` is left
    out; that is judged from the sizes, so the result does not depend on the machine's speed.

    >>> import certificates, rpca_fast
    >>> X = [[t, 0.1 * (-1) ** t] for t in range(1, 9)] + [[0.5, 4.0]]
    >>> found = certificates.answer_bounds(X, rpca_fast.lld(X, 0.4), 1)
    >>> found.angle < 1, found.rank, found.unique
    (True, (1, 1), True)
    """
    if not isinstance(solution, Solution):
        raise TypeError(f"answer_bounds takes a Solution, not {type(solution).__name__}")
    rows, k = solution.problem.read(X), count("n_components", n_components)
    seconds, splits = real("seconds", seconds), isinstance(solution.problem, Decomposition)
    found = AnswerBounds(k, RIGHT_ANGLE, (0, min(rows.shape) if splits else rows.shape[1]))
    with np.errstate(all="ignore"), suppress(NotProven, np.linalg.LinAlgError):
        for claims in _claims(rows, solution, k, seconds):
            found = replace(found, **claims)
    return found


def _claims(rows: Rows, solution: Solution, k: int, seconds: float) -> Iterator[dict[str, Any]]:
    """Ever more of what is proven, until a step fails."""
    (n, p), problem = rows.shape, solution.problem
    if not isinstance(solution, SubspaceSolution | DecompositionSolution):
        return
    if rows.streamed and n * p > MOST_GATHERED:
        return
    seconds = time_left(seconds, n, p)
    certificate, repaired, _ = examine(rows, solution, ANY_TOL, rigorous=True)
    if not (upper := high(certificate.upper / rows.unit)) < math.inf:
        return
    if isinstance(solution, SubspaceSolution):
        region = SubspaceArgument(rows, repaired, upper, seconds).last_region()
        yield {"angle": _angle(region, solution.basis, k)}
        return

    trailing = _trailing(repaired, upper - Ball.of(certificate.lower / rows.unit), k)
    yield {"trailing": math.nextafter(trailing * rows.unit, math.inf)}
    if not isinstance(problem, LLD):
        return
    most = int(min(high(Ball.of(problem.gamma) * problem.gamma * float(n)), n, p))
    yield {"rank": (0, most), "unique": most == 0 or None}
    if most and not problem.eta and rows.observed is None:
        argument = LowLeverageArgument(rows, repaired, problem.gamma, upper, seconds)
        region = argument.last_region()
        least, floor = region.least_rank()
        distance = dual_distance(argument, floor if least == p else 0.0)
        most = min(most, most_rank(argument, distance))
        unique = most == 0 or uniqueness_margin(argument, distance) > 0
        yield {"rank": (least, most), "unique": unique or None}
        yield {"angle": _angle(region, solution.components, k)}


def _angle(region: Region, components: Array, k: int) -> float:
    if len(components) < k or not (sine := region.sine(components[:k])) < 1:
        raise NotProven
    return min(high(math.degrees(math.asin(sine))), RIGHT_ANGLE)


def _trailing(solution: DecompositionSolution, gap: Ball, k: int) -> float:
    """Σ σⱼ(L)(1 − σⱼ(Z)) ≤ ‖L‖_* − ⟨Z, L⟩ ≤ gap, and Z is σₖ₊₁(Z) or more from any of rank k."""
    Z = solution.dual if solution.spectral_dual is None else solution.spectral_dual
    U, s, V = svd(np.where(np.isfinite(Z), Z, 0))
    feasible = Ball.of(Z, ROUNDING * abs(Z))
    following = (feasible - Ball.of(U[:, :k] * s[:k]) @ V[:k]).norm()
    return float(np.fmin(high(gap * (1 - Ball.of(following)).inverse()), math.inf))


def _rounded_up(value: float) -> str:
    return f"{float(Context(2, ROUND_CEILING).create_decimal(value)):g}"
