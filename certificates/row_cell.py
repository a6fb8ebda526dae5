"""The model for bad rows and bad cells together, whose two ends are LLD and PCP."""

import math
from dataclasses import dataclass

from .data.validation import weight
from .decomposition import Decomposition, Penalty
from .lld import LLD

# The default λ is this many times γ/√p, the size of an entry in a row of length γ.
ENTRY_ROOM = 2.0


@dataclass(frozen=True)
class RowCell(Decomposition):
    """Minimise ‖L‖_* + γ‖C‖₂,₁ + λ‖S‖₁ subject to L + C + S = X where X is not NaN."""

    gamma: float
    lam: float

    name = "row_cell"
    takes_missing = True

    def __post_init__(self) -> None:
        self._set(gamma=weight("gamma", self.gamma), lam=weight("lam", self.lam))

    @classmethod
    def with_defaults(cls, n: int, p: int, gamma: float | None, lam: float | None) -> "RowCell":
        """A weight that is None follows from the other by λ = 2γ/√p; with neither, γ is LLD's."""
        ratio = ENTRY_ROOM / math.sqrt(p)
        if gamma is None:
            gamma = LLD.default_gamma(n, p) if lam is None else weight("lam", lam) / ratio
        return cls(gamma, weight("gamma", gamma) * ratio if lam is None else lam)

    @property
    def penalty(self) -> Penalty:
        return Penalty(b=self.gamma, cap=self.lam)

    def useful_range(self, n: int, p: int) -> str:
        return (
            f"gamma is useful between 1/√n = {n**-0.5:.3g} and 1, and lam between "
            f"gamma/√p = {self.gamma / math.sqrt(p):.3g} and gamma"
        )
