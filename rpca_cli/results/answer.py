"""What is proven of a fit's components, besides its objective."""

import dataclasses
import math
from typing import Any, NamedTuple

import certificates

KEY = "answer_bounds"
LEAST_SECONDS, SHARE_OF_FIT = 1.0, 0.2
AGREEMENT = 0.1  # near the limits of rounding, machines prove slightly different figures


class Proven(NamedTuple):
    """The bounds, and the effort that was allowed for them."""

    bounds: certificates.AnswerBounds
    seconds: float

    @classmethod
    def after_fit(cls, X: Any, model: Any, fit_seconds: float) -> "Proven":
        """Spend a second on it, or a share of what the fit took."""
        seconds = max(LEAST_SECONDS, round(SHARE_OF_FIT * fit_seconds, 1))
        return cls.of(model.standardize(X), model, seconds)

    @classmethod
    def of(cls, certified: Any, model: Any, seconds: float) -> "Proven":
        """Where there can be no angle, what lies beyond the answer's rank is bounded instead."""
        solution, k = model.solution_, model._n_proven
        if (
            isinstance(solution, certificates.DecompositionSolution)
            and solution.problem.name != "lld"
        ):
            k = len(solution.components)
        return cls(
            certificates.answer_bounds(certified, solution, max(k, 1), seconds=seconds), seconds
        )

    def facts(self) -> dict[str, Any]:
        return dataclasses.asdict(self.bounds) | {"seconds": self.seconds}

    def lines(self, model: Any) -> list[str]:
        """The claims in words. They are of the certified components, and not of refitted ones."""
        bounds, before = self.bounds, "before the refit: " * (model.refit_angle_ is not None)
        if bounds.angle == 90:
            rest = [] if str(bounds) == "not proven" else [str(bounds)]
            angle = "how far the components are from the exact optimum's is not proven"
            return [*(before + claim for claim in rest), angle]
        is_part = bounds.n_components < model.n_components_
        return [before + f"the first {bounds.n_components} of the " * is_part + str(bounds)]

    def upholds(self, stated: dict[str, Any]) -> bool:
        """Whether those `facts` claim no more than these."""
        found, slack = self.bounds, 1 + AGREEMENT
        trailing = math.inf if stated["trailing"] is None else stated["trailing"]
        return bool(
            stated["n_components"] == found.n_components
            and found.angle <= slack * stated["angle"]
            and found.trailing <= slack * trailing
            and stated["rank"][0] <= found.rank[0] <= found.rank[1] <= stated["rank"][1]
            and (found.unique or not stated["unique"])
        )
