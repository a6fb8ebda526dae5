"""The problems of the league, each with a solution that bounds its optimum closely."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets

import rpca_fast
from certificates import PCP, Solution
from certificates.toolkit import Array
from rpca_ref.testing import planted
from rpca_ref.testing.planting import HARDSHIPS

REFERENCE_TOL = 1e-8
PLANTED, SYNTHETIC, REAL = "planted", "low rank + sparse", "real"


class Posed(NamedTuple):
    X: Array
    parameters: dict[str, Any]
    reference: Solution


class Problem(NamedTuple):
    """``pose`` does the work, so that a finished problem is not built again."""

    model: str
    family: str
    name: str
    pose: Callable[[], Posed]


def _standardised(X: Array) -> Array:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def _low_rank_and_sparse(n: int, p: int, rank: int) -> Array:
    """5% of the entries are off by ±10."""
    rng = np.random.default_rng(0)
    L = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, p))
    return L + rng.choice([-10.0, 0.0, 10.0], L.shape, p=[0.025, 0.95, 0.025])


DATA: dict[str, Callable[[], Array]] = {
    "iris": lambda: datasets.load_iris().data,
    "wine": lambda: datasets.load_wine().data,
    "wine, standardised": lambda: _standardised(datasets.load_wine().data),
    "breast cancer": lambda: datasets.load_breast_cancer().data,
    "breast cancer, standardised": lambda: _standardised(datasets.load_breast_cancer().data),
    "diabetes": lambda: datasets.load_diabetes(scaled=False).data,
    "digits": lambda: datasets.load_digits().data,
    "photograph": lambda: datasets.load_sample_image("china.jpg").mean(axis=2)[::4, ::4],
}
# The parameters for data that is not planted.
PARAMETERS: dict[str, Callable[[Array], dict[str, Any]]] = {
    "pcp": lambda X: {"lam": PCP.default_lam(*X.shape)},
    "lld": lambda X: {"gamma": 2 / len(X) ** 0.5},
    "block_sparse": lambda X: {"kappa": 5 / len(X) ** 0.5, "lam": 0.7},
    "row_cell": lambda X: {"gamma": 2 / len(X) ** 0.5, "lam": 4 / X.size**0.5},
    "reaper": lambda X: {"n_components": 2},
    "rreaper": lambda X: {"n_components": 3, "alpha": np.linalg.norm(X, axis=1).sum() / 20},
    "mdr": lambda X: {},
}


def _planted(model: str, n: int, p: int, rank: int, hard: str | None = None) -> Problem:
    def pose() -> Posed:
        case = planted(model, n, p, rank, hard=hard or ())
        return Posed(case.X, case.parameters, case.solution)

    return Problem(model, PLANTED, f"rank {rank}" + (f", {hard}" if hard else ""), pose)


def _solved(model: str, family: str, name: str, data: Callable[[], Array]) -> Problem:
    def pose() -> Posed:
        parameters = PARAMETERS[model](X := data())
        return Posed(X, parameters, getattr(rpca_fast, model)(X, **parameters, tol=REFERENCE_TOL))

    return Problem(model, family, name, pose)


def problems(quick: bool) -> Iterator[Problem]:
    """Many for PCP, which the other packages solve, and a few for every other convex model."""
    if quick:
        yield from (_planted(model, 12, 6, 2) for model in ("pcp", "mdr"))
        yield _solved("pcp", REAL, "iris", lambda: DATA["iris"]()[::5])
        return
    for hard in None, *HARDSHIPS:
        yield _planted("pcp", 48, 24, 6, hard)
        yield _planted("pcp", 120, 50, 12, hard)
    yield _planted("pcp", 300, 100, 40)
    yield _planted("pcp", 100, 300, 5)
    for n, p, rank in (100, 100, 3), (600, 40, 2), (250, 250, 10):
        yield _solved("pcp", SYNTHETIC, f"rank {rank}", partial(_low_rank_and_sparse, n, p, rank))
    for name, data in DATA.items():
        yield _solved("pcp", REAL, name, data)
    for model in [model for model in PARAMETERS if model != "pcp"]:
        for hard in None, *HARDSHIPS:
            yield _planted(model, 40, 16, 5, hard)
        for name in "iris", "wine", "wine, standardised":
            yield _solved(model, REAL, name, DATA[name])
