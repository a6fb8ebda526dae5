"""The low-leverage decomposition of McCoy and Tropp (2011)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arithmetic.rounding import Arithmetic, row_norms
from .data.validation import Array, real, weight
from .decomposition import Decomposition, Penalty
from .multiplier import MultiplierSolution, assess_multiplier
from .rows import Rows
from .solution import Assessment, Check, Malformed


@dataclass(frozen=True)
class LLD(Decomposition):
    """Minimise ‖L‖_* + γ‖C‖₂,₁ subject to ‖X − L − C‖_F ≤ η, over the entries that are not NaN."""

    gamma: float
    eta: float = 0.0

    name = "lld"
    takes_missing = True

    def __post_init__(self) -> None:
        self._set(gamma=weight("gamma", self.gamma), eta=real("eta", self.eta))

    @staticmethod
    def default_gamma(n: int, p: int) -> float:
        """The paper's 0.8 √(p/n), with min(n, p) for p so that wide data is not trivial."""
        return 0.8 * math.sqrt(min(n, p) / n)

    @property
    def penalty(self) -> Penalty:
        return Penalty(b=self.gamma, eta=self.eta)

    @property
    def streams(self) -> bool:
        return not self.eta

    def takes(self, solution: Any) -> bool:
        return super().takes(solution) or isinstance(solution, MultiplierSolution)

    def assess(
        self, rows: Rows, solution: Any, arithmetic: Arithmetic, tol: float
    ) -> Assessment[Any]:
        if not isinstance(solution, MultiplierSolution):
            return super().assess(rows, solution, arithmetic, tol)
        if self.eta or rows.observed is not None:
            raise Malformed("a multiplier proves nothing of data with noise or missing entries")
        return assess_multiplier(rows, solution, self.gamma, arithmetic)

    def _corruption_norm(self, rows: Rows, solution: Any) -> float:
        if not isinstance(solution, MultiplierSolution):
            return super()._corruption_norm(rows, solution)
        return 0.0 if self.gamma >= 1 else math.inf  # otherwise it would take a pass to tell

    def useful_range(self, n: int, p: int) -> str:
        noise = " and eta well below the norm of X" if self.eta else ""
        return (
            f"gamma is useful between 1/√n = {n**-0.5:.3g} and 1{noise}; "
            "about k/√n gives k components"
        )

    def theorems(
        self, n: int, left: Array, singular_values: Array, allowed: float
    ) -> tuple[Check, ...]:
        """Theorem 3.1 (leverage ≤ γ², so rank ≤ nγ²), in the form that holds near the optimum.

        With Q the dual, Σ σⱼ(1 − uⱼᵀQvⱼ) ≤ G, the gap allowed. So over the directions with σⱼ ≥ σ,
        ‖U − QV‖_F² ≤ 2G/σ, while rows of QV are at most γ long. Directions below √(Gσ₁) are left
        out: the gap cannot tell them from zero.
        """
        kept = singular_values > math.sqrt(allowed * np.abs(singular_values).max(initial=0))
        play = allowed / singular_values[kept].min(initial=math.inf)
        leverage = float(row_norms(left[:, kept]).max()) ** 2
        return (
            Check("leverage", leverage, (self.gamma + math.sqrt(2 * play)) ** 2, "about gamma^2"),
            Check(
                "rank", int(kept.sum()), (math.sqrt(n) * self.gamma + play) ** 2, "about n gamma^2"
            ),
        )
