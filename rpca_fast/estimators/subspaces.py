"""The estimators whose model is a subspace, and which read their rows in blocks."""

from dataclasses import dataclass
from typing import Any

import certificates
from certificates import Problem, Solution, TrivialAnswerWarning
from certificates.toolkit import TRIALS, Array, Rows, warn_again, withheld
from rpca_fast.detection.spherical_pca import weighted_spectrum
from rpca_fast.mdr import mdr
from rpca_fast.reaper import reaper, rreaper

from .base import RobustPCA


@dataclass(repr=False, eq=False, kw_only=True)
class REAPER(RobustPCA):
    """The subspace with the least sum of distances to the rows, relaxed: see `reaper`.

    With ``spherize``, the centred rows are first projected on the unit sphere, so that a large
    outlier counts no more than a small one. `RobustPCA` has the other arguments.

    >>> X = [[t, 2 * t] for t in range(-10, 11)] + [[3, -9]]
    >>> model = REAPER(n_components=1).fit(X)
    >>> model.certificate_.ok, model.predict([[4, 8], [3, -9]]).tolist()
    (True, [1, -1])
    """

    spherize: bool = False

    def _example_problem(self) -> Problem[Any]:
        return certificates.REAPER(1)

    @property
    def _wants_sphere(self) -> bool:
        return self.spherize

    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        solution = self._call(reaper, rows, k, k)
        return solution, solution.components


@dataclass(repr=False, eq=False, kw_only=True)
class RREAPER(RobustPCA):
    """REAPER with a price ``alpha`` on each dimension: see `rreaper`.

    Given ``alpha``, ``n_components`` is only an upper bound, and ``n_components_`` is the dimension
    found. By default α is half the k-th eigenvalue of Σ xᵢxᵢᵀ/‖xᵢ‖, a price that k directions are
    sure to be worth. `RobustPCA` has the other arguments.

    >>> X = [[t, 2 * t, 3 * t % 7 / 50] for t in range(-10, 11)]
    >>> RREAPER(n_components=3, alpha=10).fit(X).n_components_
    1
    """

    alpha: float | None = None
    loss: str = "l21"

    def _example_problem(self) -> Problem[Any]:
        return certificates.RREAPER(1, 0.0)

    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        if self.alpha is not None:
            solution = self._call(rreaper, rows, k, k, self.alpha, loss=self.loss)
            return solution, solution.components
        # No residual is longer than its row, so the solver's eigenvalues are at least these.
        if self.loss == "frobenius":
            worth = weighted_spectrum(rows, 0) / (rows.sizes.frobenius or 1.0)
        else:
            worth = weighted_spectrum(rows, 1)
        alpha = float(worth[k - 1]) / 2 * rows.unit if k <= len(worth) else 0.0
        with withheld() as complaints:
            solution = self._call(rreaper, rows, k, k, alpha, loss=self.loss)
        # On a flat spectrum P spreads its trace thinly, which is no fault of alpha.
        warn_again(complaints, TrivialAnswerWarning)
        return solution, solution.basis[:k]

    def _n_delivered(self, k: int, found: int) -> int:
        return k if self.alpha is None else max(found, 1)


@dataclass(repr=False, eq=False, kw_only=True)
class MDR(RobustPCA):
    """Directions of nearly the largest mean absolute deviation, one after another: see `mdr`.

    Each is the best of ``n_trials`` roundings. `RobustPCA` has the other arguments.

    >>> X = [[t, 3 * t % 7 / 50] for t in range(-10, 11)]
    >>> MDR(n_components=1).fit(X).components_.round(1).tolist()
    [[1.0, 0.0]]
    """

    n_trials: int = TRIALS

    def _example_problem(self) -> Problem[Any]:
        return certificates.MDR()

    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        solution = self._call(mdr, rows, k, n_components=k, n_trials=self.n_trials)
        return solution, solution.components
