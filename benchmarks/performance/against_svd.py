"""The large cases against one SVD, the cost of checking, and growth with the number of rows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import rpca_fast
from certificates import certify
from certificates.toolkit import Array

from .measure import earned, hay, in_turns, peak_bytes, ratio, seconds, table, timed

Solver = Callable[[Array, int], Any]
SOLVERS: dict[str, Solver] = {
    "reaper": rpca_fast.reaper,
    "rreaper": lambda X, d: rpca_fast.rreaper(X, 2 * d, 0.02 * len(X)),
    "mdr": lambda X, _: rpca_fast.mdr(X),
    "roc_pca": lambda X, d: rpca_fast.roc_pca(X, d, len(X) // 4),
    "lld": lambda X, _: rpca_fast.lld(X),
    "block_sparse": lambda X, d: rpca_fast.block_sparse(X, d / len(X) ** 0.5 / 0.4, 0.7),
    "pcp": lambda X, _: rpca_fast.pcp(X),
    "primal-dual": lambda X, d: rpca_fast.reaper(X, d, method="primal-dual", tol=1e-4),
}
# The solvers to measure for each shape and dimension.
LARGE = {
    (200_000, 50, 5): ("reaper", "mdr", "roc_pca", "lld"),
    (64, 307_200, 5): ("reaper", "mdr", "roc_pca", "primal-dual"),
    (2000, 2000, 10): ("reaper", "mdr", "roc_pca", "primal-dual"),
}


def large() -> str:
    """Against one SVD

    "SVD" is `numpy.linalg.svd(X, full_matrices=False)` on the same X. d is 5, or 10 for the square
    case. `roc_pca` is the row type with q = n/4, to a stationary point. `primal-dual` is `reaper`
    by that method, to 1e-4. Every solve ends with a run of the checker, which must form a Gram
    matrix. Solving wide data takes one such product, and square data a few, so there `certify` is a
    large share of the solve.
    """
    head = (
        "Data",
        "Solver",
        "Time",
        "SVD",
        "÷ SVD",
        "Memory ÷ data",
        "`certify` ÷ solve",
        "Rigorous ÷ plain",
    )
    return table(head, _large_rows())


def _large_rows() -> Iterator[list[str]]:
    for (n, p, d), names in LARGE.items():
        X = hay(n, p, d)
        label, decompose = f"{n:,} × {p:,}", partial(np.linalg.svd, X, full_matrices=False)
        for name in names:
            solve = partial(SOLVERS[name], X, d)
            solution = earned(solve())
            check = partial(certify, X, solution, solution.tol)
            (time, _), (plain, _), (svd, _) = in_turns(solve, check, decompose)
            rigorous = None if name == "roc_pca" else timed(partial(check, rigorous=True), 3)[0]
            yield [
                label,
                f"`{name}`",
                seconds(time),
                seconds(svd),
                ratio(time / svd),
                ratio(peak_bytes(solve)[0] / X.nbytes),
                ratio(plain / time),
                "" if rigorous is None else ratio(rigorous / plain),
            ]
            label = ""


def growth() -> str:
    """Ten times the rows

    From 10,000 × 20 to 100,000 × 20, with d = 3, in seven turns each. PCP alone depends on the
    axes: it ends by Newton's method on the haystack as drawn, and by ADMM once that is rotated.
    """
    return table(("Solver", "Time at 100,000", "Time grows", "Memory grows"), _growth_rows())


def _growth_rows() -> Iterator[list[str]]:
    small, big = hay(10_000, 20, 3), hay(100_000, 20, 3)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 20)))[0]
    cases = [(f"`{name}`", SOLVERS[name], small, big) for name in SOLVERS if name != "primal-dual"]
    for name, solver, *data in (
        *cases,
        ("`pcp`, rotated", SOLVERS["pcp"], small @ turn, big @ turn),
    ):
        works = [partial(solver, X, 3) for X in data]
        (before, _), (after, solution) = in_turns(*works, rounds=7)
        earned(solution)
        less, more = (peak_bytes(work)[0] for work in works)
        yield [name, seconds(after), ratio(after / before), ratio(more / less)]
