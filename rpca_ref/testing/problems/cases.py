"""A test case, and how one is drawn for each model."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from random import Random
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from certificates import LLD, PCP, Problem
from certificates.data.validation import Array, choice
from certificates.models import MODELS
from certificates.roc_pca.penalties import PENALTIES

from .awkward_matrices import MAX_COLUMNS, draw_matrix, log_uniform

Parameters = dict[str, Any]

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


def _dimension(random: Random, X: Array) -> int:
    """Mostly below the rank, sometimes at or above it."""
    n, p = X.shape
    return random.randint(1, random.choice((max(min(n, p) // 2, 1), min(n, p), p)))


def _weight(random: Random, usual: float, low: float) -> float:
    """A weight that is useful between ``low`` and 1: mostly inside, also at and beyond each end."""
    inside = log_uniform(random, low, 1.0)
    return random.choice((usual, usual, *[inside] * 5, low, 1.0, low / 4, 4.0))


def _reaper(random: Random, X: Array, variants: set[str]) -> Parameters:
    return {"n_components": _dimension(random, X)}


def _rreaper(random: Random, X: Array, variants: set[str]) -> Parameters:
    norms = np.hypot.reduce(X, axis=1, initial=0.0)
    size = np.hypot.reduce(norms) if "frobenius" in variants else norms.sum()
    share = random.choice((0.0, *[log_uniform(random, 0.01, 0.7)] * 5, 1e-6, 1.0, 3.0))
    # A row's own length is often the exact price at which the rank changes.
    alpha = random.choice((*[share * size] * 5, norms[0]))
    loss = {"loss": "frobenius"} if "frobenius" in variants else {}
    return {"n_components": _dimension(random, X), "alpha": float(alpha), **loss}


def _lld(random: Random, X: Array, variants: set[str]) -> Parameters:
    parameters = {"gamma": _weight(random, LLD.default_gamma(*X.shape), len(X) ** -0.5)}
    if "noise" in variants:
        share = random.choice((*[log_uniform(random, 1e-3, 0.7)] * 5, 1e-8, 1.0, 3.0))
        parameters["eta"] = share * math.hypot(*np.nan_to_num(X).flat)
    return parameters


def _block_sparse(random: Random, X: Array, variants: set[str]) -> Parameters:
    if random.randrange(6) == 0:
        return {"kappa": 1.1, "lam": 0.61}
    # The rows of X − L cost this much more than those of L, which plays the part of LLD's γ.
    margin = _weight(random, LLD.default_gamma(*X.shape), len(X) ** -0.5)
    lam = random.choice((0.61, 0.7, 0.7, 0.9, 0.9, 1.0, 0.5, 0.2))
    return {"kappa": margin / (2 * lam - 1) if lam > 0.5 else margin, "lam": lam}


def _pcp(random: Random, X: Array, variants: set[str]) -> Parameters:
    return {"lam": _weight(random, PCP.default_lam(*X.shape), X.size**-0.5)}


def _mdr(random: Random, X: Array, variants: set[str]) -> Parameters:
    return {"n_components": min(_dimension(random, X), 4)} if "deflation" in variants else {}


def _roc_pca(random: Random, X: Array, variants: set[str]) -> Parameters:
    n = len(X)
    parameters: Parameters = {"n_components": _dimension(random, X)}
    if "penalty" in variants:
        spread = math.hypot(*(X - X.mean(axis=0)).flat) / math.sqrt(n)
        share = random.choice((*[log_uniform(random, 0.03, 1.0)] * 6, 0.0, 10.0))
        parameters |= {"penalty": random.choice(PENALTIES), "lam": share * spread}
    else:
        parameters["n_outliers"] = random.randint(0, random.choice((n // 3, n // 2, n - 1)))
    if "ridge" in variants:
        parameters["eta"] = random.choice((0.0, 0.0, 0.1, 10.0))
    return parameters | ({"kind": "element"} if "element" in variants else {})


class _Recipe(NamedTuple):
    parameters: Callable[[Random, Array, set[str]], Parameters]
    variants: tuple[str, ...] = ()
    max_rows: int = 24


_RECIPES = {
    "reaper": _Recipe(_reaper),
    "rreaper": _Recipe(_rreaper, ("frobenius",)),
    "lld": _Recipe(_lld, ("noise", "missing")),
    "block_sparse": _Recipe(_block_sparse),
    "pcp": _Recipe(_pcp, ("missing",)),
    # The exact answers that these two are held to take time exponential in the rows.
    "mdr": _Recipe(_mdr, ("deflation",), max_rows=16),
    "roc_pca": _Recipe(_roc_pca, ("ridge", "element", "penalty"), max_rows=12),
}

VARIANTS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {model: (*recipe.variants, "extreme-scale") for model, recipe in _RECIPES.items()}
)


def checked_variants(model: str, variants: str | Iterable[str]) -> tuple[str, ...]:
    """Refuse an unknown model or variant, and put the variants in a fixed order."""
    known = VARIANTS[choice("model", model, tuple(VARIANTS))]
    given = (variants,) if isinstance(variants, str) else variants
    return tuple(sorted({choice(f"a variant of {model}", name, known) for name in given}))


def draw_case(random: Random, model: str, variants: tuple[str, ...]) -> Case:
    """Draw a case. Each of the ``variants`` applies to about half of the cases."""
    recipe = _RECIPES[model]
    active = {name for name in variants if random.randrange(2)}
    X = draw_matrix(random, recipe.max_rows, "extreme-scale" in active)
    if "missing" in active:
        for _ in range(random.randint(1, max(X.size // 3, 1))):
            X.flat[random.randrange(X.size)] = np.nan
    return Case(model, X, recipe.parameters(random, X, active))


def require_small(case: Case) -> None:
    """Refuse a case that is not valid input, or is larger than those that the suite draws."""
    most = _RECIPES[choice("model", case.model, tuple(VARIANTS))].max_rows
    n, p = case.problem.read(case.X).shape
    if n > most or p > MAX_COLUMNS:
        raise ValueError(
            f"a {case.model} case has at most {most} rows and {MAX_COLUMNS} columns, not "
            f"{n} × {p}; certificates.judge takes an answer of any size"
        )
