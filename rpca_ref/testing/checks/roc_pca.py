"""Hold a ROC-PCA answer to what every local minimum satisfies, and compare it with the oracle."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from certificates import ROCPCA, ROCSolution, Solution
from certificates.data.validation import Array
from certificates.roc_pca.stationarity import NOISE
from certificates.solution import GAP_FLOOR
from rpca_ref.testing.problems.cases import Case

from .answers import orthonormal, read_array
from .reference import reference
from .result import GLOBAL_OPTIMUM, Finding, Unusable, require
from .symmetries import Symmetry


def check_roc(case: Case, change: Symmetry, answer: Any, tol: float) -> Iterator[Finding]:
    """The answer is the components; without a `Solution`, any choice of outliers may explain them.

    Another start may lead to another local minimum, so an answer for changed data is checked on
    that data alone.
    """
    problem, X = ROCPCA(**change.case.parameters), change.case.X
    if not problem.trims_rows:
        yield _stationary(answer)
        return
    (n, p), unit = X.shape, np.abs(X).max() or 1.0
    r, q, origin = min(problem.n_components, p), problem.capacity(n, p), np.median(X, axis=0)
    if isinstance(answer, ROCSolution):
        given, center = answer.components, (answer.center - origin) / unit
        outliers = np.isin(np.arange(n), answer.outliers)[None]
    else:
        given, center = answer, None
        choices = np.array(list(itertools.combinations(range(n), q)))
        outliers = (choices[:, :, None] == np.arange(n)).any(axis=1)
    V = orthonormal(read_array(given, f"{r} × {p} components", range(r, r + 1), p), tol)
    yield Finding("feasibility")

    # From here on, the first axis runs over the choices of outliers.
    Y, omega = (X - origin) / unit, problem.eta / (1 + problem.eta)
    weights = np.where(outliers, omega, 1.0)
    means = weights @ Y / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    squares = _squared_residuals(Y - (means[:, None] if center is None else center[None, None]), V)
    value = (weights * squares).sum(axis=1) / 2
    trimmed = np.sort(squares, axis=1) @ np.where(np.arange(n) < n - q, 1.0, omega) / 2
    variances = np.linalg.svdvals(np.sqrt(weights)[:, :, None] * (Y - means[:, None])) ** 2
    weighted_pca = variances[:, r:].sum(axis=1) / 2

    # Rounding goes with the size of the rows that count, or of all the data if those are zero.
    lengths = np.sqrt(weights @ ((X / unit) ** 2 + (origin / unit) ** 2).sum(axis=1))
    noise = NOISE * np.where(lengths > 0, lengths, 1.0)
    allowed = tol * np.maximum(value, GAP_FLOOR * variances.sum(axis=1) / 2)
    allowed += noise * (noise + 2 * np.sqrt(value))
    sorted_out, fitted = value - trimmed <= allowed, value - weighted_pca <= allowed
    best = np.lexsort((value, ~(sorted_out & fitted)))[0]
    stated = f"with outliers {np.flatnonzero(outliers[best]).tolist()} the objective is "
    stated += f"{value[best] * unit**2:.9g}"
    yield require(
        "trimmed squares",
        sorted_out[best],
        f"{stated}, but trimming its {q} largest residuals gives {trimmed[best] * unit**2:.9g}",
    )
    yield require(
        "objective",
        fitted[best],
        f"{stated}, but weighted PCA with the same ones gives {weighted_pca[best] * unit**2:.9g}",
    )
    if change.case is case:
        excess = value[best] - reference(case, tol).upper / unit / unit
        yield require(GLOBAL_OPTIMUM, excess <= allowed[best], "a local minimum only")


def _squared_residuals(Z: Array, V: Array) -> Array:
    squares: Array = ((Z - Z @ V.T @ V) ** 2).sum(axis=-1)
    return squares


def _stationary(answer: Any) -> Finding:
    """These forms have no oracle, so the claim of stationarity, checked already, is the test."""
    if not isinstance(answer, Solution):
        raise Unusable("well-formed", "element-type and penalised answers must be a Solution")
    return require("stationarity", answer.status == "stationary", f"it stopped: {answer.status}")
