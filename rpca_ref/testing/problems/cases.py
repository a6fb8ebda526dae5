"""A test case, and how one is drawn for each model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from random import Random
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from certificates import Problem
from certificates.data.validation import Array, choice
from certificates.models import MODELS

from . import parameters as drawn
from .awkward_matrices import CORNERS, MAX_COLUMNS, draw_edge, draw_substantial, rescale
from .parameters import Draw, Parameters

EDGE_PERIOD = 5  # one case in so many is an edge case, whose answer may well be trivial
TURNS = range(EDGE_PERIOD * len(CORNERS))  # so many cases in a row reach every corner
EDGE_TURNS = TURNS[1::EDGE_PERIOD]

# The parameter that is in the units of X, by model.
_IN_DATA_UNITS = {"rreaper": "alpha", "lld": "eta", "roc_pca": "lam"}


@dataclass(frozen=True, eq=False)
class Case:
    """One call ``solver(X, **parameters)`` of a solver for ``model``."""

    model: str
    X: Array
    parameters: Parameters

    @property
    def problem(self) -> Problem[Any]:
        """The model with these parameters."""
        return MODELS[self.model](**self.parameters)

    def scaled(self, factor: float) -> "Case":
        """The same problem in other units."""
        unit = _IN_DATA_UNITS.get(self.model)
        parameters = {k: v * factor if k == unit else v for k, v in self.parameters.items()}
        return Case(self.model, self.X * factor, parameters)

    def _key(self) -> tuple[Any, ...]:
        return self.model, self.X.shape, self.X.tobytes(), *sorted(self.parameters.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Case({self.model!r}, np.array({self.X.tolist()}), {self.parameters})"


class _Recipe(NamedTuple):
    parameters: Callable[[Draw], Parameters]
    variants: tuple[str, ...] = ()
    max_rows: int = 24


_RECIPES = {
    "reaper": _Recipe(drawn.reaper),
    "rreaper": _Recipe(drawn.rreaper, ("frobenius",)),
    "lld": _Recipe(drawn.lld, ("noise", "missing")),
    "block_sparse": _Recipe(drawn.block_sparse),
    "pcp": _Recipe(drawn.pcp, ("missing",)),
    "row_cell": _Recipe(drawn.row_cell, ("missing",)),
    # The exact answers that these two are held to take time exponential in the rows.
    "mdr": _Recipe(drawn.mdr, ("deflation",), max_rows=16),
    "roc_pca": _Recipe(drawn.roc_pca, ("ridge", "element", "penalty"), max_rows=12),
}

VARIANTS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {model: (*recipe.variants, "extreme-scale") for model, recipe in _RECIPES.items()}
)


def checked_variants(model: str, variants: str | Iterable[str]) -> tuple[str, ...]:
    """Refuse an unknown model or variant, and put the variants in a fixed order."""
    known = VARIANTS[choice("model", model, tuple(VARIANTS))]
    given = (variants,) if isinstance(variants, str) else variants
    return tuple(sorted({choice(f"a variant of {model}", name, known) for name in given}))


def draw_case(random: Random, model: str, variants: tuple[str, ...], turn: int) -> Case:
    """Draw the case of this ``turn``. Each of the ``variants`` applies to about half of them."""
    recipe, corner, edge = _RECIPES[model], turn // EDGE_PERIOD, turn % len(TURNS) in EDGE_TURNS
    active = {name for name in variants if random.randrange(2)}
    X = (
        draw_edge(random, recipe.max_rows, corner)
        if edge
        else draw_substantial(random, recipe.max_rows)
    )
    rescale(random, X, "extreme-scale" in active)
    if "missing" in active:
        for _ in range(random.randint(1, max(X.size // 3, 1))):
            X.flat[random.randrange(X.size)] = np.nan
    return Case(model, X, recipe.parameters(Draw(random, X, active, edge)))


def require_small(case: Case) -> None:
    """Refuse a case that is not valid input, or is larger than those that the suite draws."""
    most = _RECIPES[choice("model", case.model, tuple(VARIANTS))].max_rows
    n, p = case.problem.read(case.X).shape
    if n > most or p > MAX_COLUMNS:
        raise ValueError(
            f"a {case.model} case has at most {most} rows and {MAX_COLUMNS} columns, not "
            f"{n} × {p}; certificates.judge takes an answer of any size"
        )
