"""Problems of any size whose optimum is known, from the optimality conditions run backwards."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from certificates import Solution
from certificates.data.validation import choice, count
from certificates.termination import settle
from rpca_ref.testing.problems.cases import Case, checked_variants

from . import decompositions, mdr, subspaces
from .design import HARDSHIPS, Design, Pair

__all__ = ["HARDSHIPS", "PLANTERS", "PlantedCase", "planted", "proven"]

# Only rounding is left in a planted gap: about 1e-12, and up to this where the optimum is 0.
PROVEN_GAP = 1e-6


class _Planter(NamedTuple):
    build: Callable[[Design], Pair]
    variants: tuple[str, ...] = ()


PLANTERS = {
    "reaper": _Planter(subspaces.reaper),
    "rreaper": _Planter(subspaces.rreaper, ("frobenius",)),
    "lld": _Planter(decompositions.lld, ("noise", "missing")),
    "block_sparse": _Planter(decompositions.block_sparse),
    "pcp": _Planter(decompositions.pcp, ("missing",)),
    "row_cell": _Planter(decompositions.row_cell, ("missing",)),
    "mdr": _Planter(mdr.mdr),
}


@dataclass(frozen=True, eq=False, repr=False)
class PlantedCase(Case):
    """A `Case` with a ``solution`` that `certificates.certify` proves optimal.

    ``rank`` is the one that was planted, and ``recipe`` the call of `planted` that builds the case.
    """

    solution: Any
    rank: int
    recipe: str

    @property
    def optimum(self) -> float:
        """The optimal value."""
        return float(self.solution.objective)

    def __repr__(self) -> str:
        return self.recipe


def planted(
    model: str,
    n_samples: int,
    n_features: int,
    rank: int,
    *,
    hard: str | Iterable[str] = (),
    variants: str | Iterable[str] = (),
    random_state: int = 0,
) -> PlantedCase:
    """Build a problem together with its minimiser and a dual that proves it. No solver is run.

    Args:
        model: any convex model, such as "lld".
        n_samples, n_features: the shape of ``X``.
        rank: that of the low-rank part, or of MDR's Z; the number of components for the REAPERs.
        hard: any of "graded" (a spectrum over six decades), "ties" (near ties in the spectra of
            the answer and the dual), "scaling" (columns and outliers on scales decades apart)
            and "degenerate" (no strict complementarity).
        variants: "missing" for lld, pcp and row_cell, "noise" for lld, "frobenius" for rreaper.
        random_state: the seed.

    >>> import rpca_fast
    >>> case = planted("pcp", 60, 30, rank=8)
    >>> found = rpca_fast.pcp(case.X, **case.parameters)
    >>> found.lower <= case.optimum <= found.upper
    True
    """
    planter = PLANTERS[choice("model", model, tuple(PLANTERS))]
    n, p = count("n_samples", n_samples), count("n_features", n_features)
    if (rank := count("rank", rank)) > min(n, p):
        raise ValueError(f"rank must be at most {min(n, p)} for {n} × {p} data, not {rank}")
    given = (hard,) if isinstance(hard, str) else hard
    options = {
        "hard": sorted({choice("hard", name, HARDSHIPS) for name in given}),
        "variants": list(checked_variants(model, variants)),
    }
    if unplanted := [name for name in options["variants"] if name not in planter.variants]:
        raise ValueError(f"the variant {unplanted[0]!r} of {model} cannot be planted")
    seed = count("random_state", random_state, 0)
    features = frozenset(options["hard"] + options["variants"])
    X, parameters, solution = planter.build(
        Design(n, p, rank, features, np.random.default_rng(seed))
    )
    keywords = "".join(f", {name}={value}" for name, value in options.items() if value)
    recipe = f"planted({model!r}, {n}, {p}, {rank}{keywords}, random_state={seed})"
    return proven(Case(model, X, parameters), solution, rank, recipe)


def proven(case: Case, solution: Solution, rank: int, recipe: str) -> PlantedCase:
    """Let the checker, and nothing else, say that ``solution`` is optimal for ``case``."""
    rows = case.problem.read(case.X)
    settled = settle(rows, replace(solution, method="planted"), PROVEN_GAP)
    if not settled.gap <= PROVEN_GAP:
        raise ValueError(f"the solution of {recipe} is not proven: its gap is {settled.gap:.1e}")
    return PlantedCase(case.model, case.X, case.parameters, settled, rank, recipe)
