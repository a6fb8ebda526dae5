"""Whether a case can tell a solver from a guess."""

import numpy as np

import rpca_fast
from certificates import DecompositionSolution, MDRSolution, ROCSolution, judge
from rpca_ref.testing.checks.reference import ARRAY_FLOOR
from rpca_ref.testing.conformance import DEFAULT_TOL


def rank_if_it_bites(case):
    """The rank of the answer; or 0 if a guess would pass, or there is nothing to minimise.

    The guesses are L = 0 and L = X; P = 0 and plain PCA; the sum of the rows for MDR.
    """
    X = case.X / (unit := np.abs(case.X).max() or 1)
    solution = getattr(rpca_fast, case.model)(X, **case.scaled(1 / unit).parameters)
    rank, axes = len(solution.components), np.linalg.svd(X)[2]
    if isinstance(solution, ROCSolution):
        centred = np.linalg.svdvals(X - X.mean(axis=0))
        pca = centred[rank:] @ centred[rank:] / 2
        return rank * (1e-12 * centred[0] ** 2 < solution.objective < (1 - DEFAULT_TOL) * pca)
    if isinstance(solution, MDRSolution):
        longest = np.linalg.norm(X, axis=1).sum()  # α if all rows are parallel
        weights = np.linalg.svdvals(solution.factor)
        return int((weights > 1e-2 * weights[0]).sum()) * (
            solution.upper < (1 - DEFAULT_TOL) * longest
        )
    if isinstance(solution, DecompositionSolution):
        guesses = 0 * X, X
    else:
        pca = axes[: case.problem.n_components]
        guesses = pca.T @ pca, 0 * axes
    verdicts = (judge(X, guess, solution) for guess in guesses)
    allowed = DEFAULT_TOL * max(solution.upper, ARRAY_FLOOR * np.linalg.norm(X, axis=1).sum())
    passes = any(v.feasible and v.objective[0] <= solution.upper + allowed for v in verdicts)
    return 0 if passes else rank
