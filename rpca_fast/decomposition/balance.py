"""The choice of the penalty parameter μ, on which the speed of ADMM and ALM depends."""

import math

from .instance import Instance

RANGE = 1e16  # μ stays within this factor of its first value
COOLING = 16.0


def first_mu(instance: Instance) -> float:
    """The μ at which half of the cells of X are clipped."""
    return instance.penalty.b / instance.typical_cell()


class Balance:
    """Steers μ so that the primal point and the dual over μ move equally far in a step.

    This is residual balancing (He, Yang and Wang 2000), with changes that grow rarer as the run
    goes on. It tends to a large μ, which suits the primal point and leaves the dual behind. So once
    the primal point has settled, μ is cut, to let the dual catch up.

    A ``patient`` balance makes fewer and larger changes, for iterations that must restart at each.
    """

    def __init__(self, patient: bool) -> None:
        self._patient = patient
        self._log_ratios: list[float] = []
        self._cuts: list[float] = []
        self._calls, self._due, self._may_cool = 0, 5 if patient else 1, 8
        self._level = 1.0

    @property
    def watching(self) -> bool:
        """Whether the next call of `factor` looks at its arguments."""
        return self._calls + (5 if self._patient else 1) >= self._due

    @property
    def cooling(self) -> bool:
        """Whether the last call began to cut μ, so that its primal point is worth keeping."""
        return self._may_cool == 2 * self._calls + 10

    def factor(self, primal_move: float, dual_move: float, settled: bool = False) -> float:
        """What to multiply μ by after this iteration."""
        watching = self.watching
        self._calls += 1
        if watching:
            self._log_ratios.append(math.log((dual_move + 1e-150) / (primal_move + 1e-150)))
            if settled and self._calls >= self._may_cool:
                self._cuts = [1 / COOLING] if self._patient else [COOLING**-0.25] * 4
                self._may_cool = 2 * self._calls + 10
        if self._cuts:
            factor, wait = self._cuts.pop(), max(5, self._calls // 6)
        elif self._calls < self._due:
            return 1.0
        else:
            factor = math.exp(sum(self._log_ratios) / len(self._log_ratios) / 2)
            if self._patient:
                factor = 1.0 if 1 / 1.5 < factor < 1.5 else min(max(factor, 1 / 5), 5)
                wait = max(5, self._calls // 6)
            else:
                factor, wait = min(max(factor, 1 / 1.5), 1.5), 1 + self._calls // 20
        self._log_ratios, self._due = [], self._calls + wait
        if not 1 / RANGE < self._level * factor < RANGE:
            return 1.0
        self._level *= factor
        return factor
