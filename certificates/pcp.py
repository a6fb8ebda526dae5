"""Principal component pursuit (Candès, Li, Ma and Wright 2011)."""

import math
from dataclasses import dataclass

from .data.validation import weight
from .decomposition import Decomposition, Penalty


@dataclass(frozen=True)
class PCP(Decomposition):
    """Minimise ‖L‖_* + λ‖X − L‖₁, the sum taken over the entries that are not NaN."""

    lam: float

    name = "pcp"
    takes_missing = True

    def __post_init__(self) -> None:
        self._set(lam=weight("lam", self.lam))

    @staticmethod
    def default_lam(n: int, p: int) -> float:
        """1/√max(n, p)."""
        return 1 / math.sqrt(max(n, p))

    @property
    def penalty(self) -> Penalty:
        return Penalty(b=self.lam, entrywise=True)

    def useful_range(self, n: int, p: int) -> str:
        return (
            f"lam is useful between 1/√(np) = {(n * p) ** -0.5:.3g} and 1, "
            f"usually near 1/√max(n, p) = {self.default_lam(n, p):.3g}"
        )
