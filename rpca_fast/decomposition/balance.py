"""The choice of the penalty parameter μ, on which the speed of ADMM and ALM depends."""

import math

import numpy as np

from certificates.validation import Array

from .instance import Instance

SAMPLE_CELLS = 2**16


def first_mu(instance: Instance) -> float:
    """The μ at which half of the cells of X are clipped."""
    return instance.penalty.b / instance.typical_cell()


class Balance:
    """Steers μ towards (how far the dual moved) / (how far the primal moved).

    This is the primal weight of Applegate et al. (2021). Changes grow rarer as the run goes on,
    and μ stays within fixed limits. A large problem is judged by a sample of its rows.
    """

    def __init__(self, mu: float, shape: tuple[int, ...], gradual: bool) -> None:
        self._limits = 1e-16 * mu, 1e16 * mu
        self._rows = np.s_[..., :: 1 + math.prod(shape) // SAMPLE_CELLS, :]
        self._last: tuple[Array, Array] | None = None
        self._calls, self._due = 0, 5
        self._gradual = gradual

    def factor(self, primal: Array, scaled_dual: Array, mu: float) -> float:
        """What to multiply μ by, given this iteration's primal point and its dual over μ."""
        self._calls += 1
        if self._calls < self._due:
            return 1.0
        self._due += max(5, self._calls // 5)
        now = primal[self._rows].copy(), mu * scaled_dual[self._rows]
        last, self._last = self._last, now
        if last is None:
            return 1.0
        primal_move, dual_move = (np.linalg.norm(x - y) for x, y in zip(now, last, strict=True))
        factor = min(max(math.sqrt(dual_move / (mu * primal_move + 1e-150)), 0.2), 5)
        allowed = self._limits[0] <= mu * factor <= self._limits[1]
        return factor if allowed and not 1 / 1.5 < factor < 1.5 else 1.0
