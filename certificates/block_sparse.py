"""The low-rank plus block-sparse decomposition of Tang and Nehorai (2011)."""

from dataclasses import dataclass

from .data.validation import SMALLEST_WEIGHT, real, weight
from .decomposition import Decomposition, Penalty


@dataclass(frozen=True)
class BlockSparse(Decomposition):
    """Minimise ‖L‖_* + a‖L‖₂,₁ + b‖X − L‖₂,₁, where a = κ(1 − λ) and b = κλ as floats."""

    kappa: float = 1.1
    lam: float = 0.61

    name = "block_sparse"

    def __post_init__(self) -> None:
        self._set(kappa=weight("kappa", self.kappa), lam=real("lam", self.lam, SMALLEST_WEIGHT, 1))

    @property
    def penalty(self) -> Penalty:
        return Penalty(b=self.kappa * self.lam, a=self.kappa * (1 - self.lam))

    def useful_range(self, n: int, p: int) -> str:
        return (
            f"kappa × (2 lam − 1), here {self.kappa * (2 * self.lam - 1):.3g}, is useful between "
            f"1/√n = {n**-0.5:.3g} and 1; about k/√n gives k components"
        )
