"""The choice of the penalty parameter μ, on which the speed of ADMM and ALM depends."""

import math
from typing import NamedTuple

from certificates.toolkit import frobenius

from .bounds import Bounds
from .instance import Instance
from .thresholding import Factors

RANGE = 1e16  # μ stays within this factor of its first value
CUT = 16.0


class Moves(NamedTuple):
    """How far a step moved the primal point and the dual over μ."""

    primal: float
    dual: float
    misfit: float  # the latter as a sum of cell norms: times b, what infeasibility can cost


def first_mu(instance: Instance) -> float:
    """The μ at which half of the cells of X are clipped, but for cells lost in rounding."""
    dust = 1e-14 * frobenius(instance.X) / math.sqrt(instance.X.size)
    return instance.penalty.b / max(instance.typical_cell(), dust)


class Balance:
    """Steers μ so that the primal point and the dual over μ move equally far in a step.

    This is residual balancing (He, Yang and Wang 2000), with changes that grow rarer as the run
    goes on. It tends to a large μ, which suits the primal point and leaves the dual behind. So once
    the primal point has settled, μ is cut, to let the dual catch up.

    A ``patient`` balance makes fewer and larger changes, for iterations that must restart at each.
    """

    def __init__(self, bounds: Bounds, patient: bool) -> None:
        self._bounds, self._patient = bounds, patient
        self._window = 5 if patient else 1  # the steps that a change is judged by
        self._log_ratios: list[float] = []
        self._cuts: list[float] = []
        self._calls, self._due, self._may_cut = 0, self._window, 8
        self._level = 1.0

    @property
    def watching(self) -> bool:
        """Whether the next call of `factor` looks at the moves."""
        return self._calls + self._window >= self._due

    def factor(self, L: Factors, moves: Moves) -> float:
        """What to multiply μ by after the step to L."""
        bounds, watching = self._bounds, self.watching
        self._calls += 1
        if watching:
            self._log_ratios.append(math.log((moves.dual + 1e-150) / (moves.primal + 1e-150)))
            settled = bounds.instance.penalty.b * moves.misfit < 0.7 * bounds.tol * bounds.scale
            if settled and self._calls >= self._may_cut:
                bounds.offer_primal(L)  # the cut will spoil it
                self._cuts = [1 / CUT] if self._patient else [CUT**-0.25] * 4
                self._may_cut = 2 * self._calls + 10
        wait = max(5, self._calls // 6)
        if self._cuts:
            factor = self._cuts.pop()
        elif self._calls < self._due:
            return 1.0
        else:
            factor = math.exp(sum(self._log_ratios) / len(self._log_ratios) / 2)
            if self._patient:
                factor = 1.0 if 1 / 1.5 < factor < 1.5 else min(max(factor, 1 / 5), 5)
            else:
                factor, wait = min(max(factor, 1 / 1.5), 1.5), 1 + self._calls // 20
        self._log_ratios, self._due = [], self._calls + wait
        if not 1 / RANGE < self._level * factor < RANGE:
            return 1.0
        self._level *= factor
        return factor
