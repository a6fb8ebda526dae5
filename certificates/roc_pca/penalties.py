"""What ROC-PCA pays for a residual once S has absorbed the part of it that is worth absorbing.

For a residual of length t, minimising ½(t − s)² + P(s) over s gives the thresholding rule s = Θ(t).
The minimum is the ``cost``, which never falls as t grows, and ψ(t) = t − Θ(t) = ``weight`` · t.
"""

from dataclasses import dataclass

import numpy as np

from certificates.data.validation import Array

PENALTIES = ("soft", "hard", "scad", "hard-ridge")
SCAD_KNEE = 3.7  # Fan and Li's (2001) constant a


@dataclass(frozen=True)
class Rule:
    """A penalty with its threshold ``lam``, or, for None, the ridge on a row or entry in S."""

    penalty: str | None
    lam: float
    eta: float

    @property
    def ridge_weight(self) -> float:
        """The share of a residual that the ridge term leaves outside S."""
        return self.eta / (1 + self.eta) if self.penalty in (None, "hard-ridge") else 0.0

    def cost(self, t: Array) -> Array:
        """The least cost of residuals of lengths ``t``, where S is free to be non-zero."""
        below = np.minimum(t, self.lam)
        if self.penalty not in ("soft", "scad"):
            gate = below**2 / (1 + self.eta) if self.penalty == "hard-ridge" else below**2
            ridged: Array = (gate + self.ridge_weight * t * t) / 2
            return ridged
        if self.penalty == "soft":
            return below * (t - below / 2)
        linear = np.minimum(t, 2 * self.lam)
        bend = np.minimum(t - linear, (SCAD_KNEE - 2) * self.lam)
        return below * (linear - below / 2) + bend * (below - bend / (2 * (SCAD_KNEE - 2)))

    def weight(self, t: Array) -> Array:
        """ψ(t)/t for residuals that are beyond the threshold."""
        if self.penalty not in ("soft", "scad"):
            return np.full_like(t, self.ridge_weight)
        psi = np.minimum(t, self.lam)
        if self.penalty == "scad":
            psi = np.clip((SCAD_KNEE * self.lam - t) / (SCAD_KNEE - 2), 0, psi)
        ratios: Array = np.divide(psi, t, out=np.ones_like(t), where=t > 0)
        return ratios
