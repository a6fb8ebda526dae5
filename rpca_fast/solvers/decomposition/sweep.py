"""PCP's penalty μ, which goes up and down between the two values that the two bounds need.

A large μ settles L and freezes the dual, and a small one does the reverse. On real tables the two
lie four decades apart, and no μ between them closes the gap in thousands of steps. But what one
end gains is not lost on a slow way to the other, as with the cycle of shifts in Peaceman and
Rachford's (1955) method, and each bound keeps its best point.
"""

import math
from collections.abc import Callable

from .balance import RANGE, Moves
from .bounds import Bounds
from .thresholding import Factors

PLUNGE, PACE = 2.0, 1.15  # factors of one step: down to the first low, and from there on
SLOWING, MOST_SLOWINGS = 0.5, 4  # the pace's power from one cycle to the next, after the second
LEAD, HASTE = 3.0, (0.2, 1.5)  # μ rises at that pace if the dual moves so many times as far as L
FALLING = 1.3  # the power of the pace on the way down
FIRST_AIM, NEXT_AIM, LAST_AIM = 1e-4, 1 / 300, 0.5  # a gap; a share of the last; a share of tol
DUAL_LOSS = 0.2  # about what the lower bound loses, over how far the two terms' duals are apart
NEAR, RESPITE = 2.0, 5  # the bounds are computed within this factor of tol, every so many steps


class Sweep:
    """Steers μ. It rises until L meets the aim, and falls until the dual does."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self.factor, self._level = bounds, 1 / PLUNGE, 1.0
        self._pace, self._aim = PACE, max(FIRST_AIM, LAST_AIM * bounds.tol)
        if bounds.gap < FIRST_AIM:
            self._aim = self._next_aim()
        self._cycles, self._waited, self._is_low = 0, RESPITE, False

    def follow(self, L: Callable[[], Factors], moves: Moves, mu: float) -> bool:
        """Set the next ``factor`` after a step, and say if the bounds are worth computing."""
        bounds, rising, self._level = self._bounds, self.factor > 1, self._level * self.factor
        primal_loss = bounds.instance.penalty.b * moves.misfit / bounds.scale
        dual_loss = DUAL_LOSS * mu * moves.primal
        if self._is_low:  # and the bounds have been computed since
            self._pace **= SLOWING if 0 < self._cycles <= MOST_SLOWINGS else 1
            self._cycles, self._aim, self._is_low = self._cycles + 1, self._next_aim(), False
            self._rise(moves)
        elif self.factor == 1 / PLUNGE:
            if moves.dual > moves.primal or self._level < 1 / RANGE:
                self._rise(moves)
        elif not rising:
            self._is_low = dual_loss < self._aim or self._level < 1 / RANGE
        elif primal_loss < self._aim or self._level > RANGE:
            bounds.offer_primal(L())
            self.factor = self._pace**-FALLING
        else:
            self._rise(moves)
        is_near = max(dual_loss, primal_loss * rising) < NEAR * bounds.tol
        due = self._is_low or (is_near and self._waited >= RESPITE)
        self._waited = 1 if due else self._waited + 1
        return due

    def _rise(self, moves: Moves) -> None:
        """Slowly while L still has far to go, or it would be frozen on its way."""
        haste = moves.dual / (LEAD * moves.primal) if moves.primal else math.inf
        self.factor = self._pace ** min(max(haste, HASTE[0]), HASTE[1])

    def _next_aim(self) -> float:
        aim, bounds = self._aim, self._bounds
        return max(NEXT_AIM * min(aim, bounds.gap), min(LAST_AIM * bounds.tol, aim / 2))
