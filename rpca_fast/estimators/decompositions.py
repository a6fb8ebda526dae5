"""The estimators that split the data into a low-rank part and a corruption."""

import math
import time
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import certificates
from certificates import (
    DecompositionSolution,
    Problem,
    Solution,
    Status,
    TrivialAnswerWarning,
)
from certificates.toolkit import Array, Rows, Sums, row_norms, warn, warn_again, withheld
from rpca_fast.block_sparse import block_sparse
from rpca_fast.detection.detector import Detection, detect, detect_despite_cells
from rpca_fast.detection.sample import without_empty_rows
from rpca_fast.detection.spherical_pca import residual_pca, spans_most_rows
from rpca_fast.lld import lld
from rpca_fast.pcp import pcp
from rpca_fast.row_cell import row_cell
from rpca_fast.solvers.monitor import time_left

from .base import RobustPCA

GROWTH, MOST_SOLVES = 1.3, 8
JUST_ENTERED = 0.03  # a singular value, over the median distance from the directions before it
CLEAR_OF_ENTRY = 1.1  # at the very weight where a direction enters, it is not yet well defined


class LowRankWarning(UserWarning):
    """The low-rank part has fewer directions than ``n_components``."""


@dataclass(repr=False, eq=False, kw_only=True)
class Decomposer(RobustPCA):
    """The components are the leading right singular vectors of the low-rank part.

    Each model has one weight on the corruption, between 0 and 1, with which the rank grows.
    """

    @property
    @abstractmethod
    def _is_automatic(self) -> bool:
        """Whether the weight is left to follow from ``n_components``."""

    @abstractmethod
    def _decompose(self, rows: Rows, k: int, automatic: float, **controls: Any) -> Any:
        """Solve with the user's parameters, or with this weight where they leave it open."""

    def _starting_weight(self, n: int, p: int, k: int) -> float:
        """k/√n, but above 1/√n, where the low-rank part is 0, and at most the paper's γ.

        With nγ² ≥ min(n, p), every row could be kept whole, which is plain PCA.
        """
        return min(max(k, 1.5) / math.sqrt(n), certificates.LLD.default_gamma(n, p))

    def _entry_weight(self, rows: Rows, V: Array) -> float:
        """About the least weight at which the low-rank part has a direction besides V."""
        return 1 / math.sqrt(residual_pca(rows, V)[0][0])

    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        start = self._starting_weight(*without_empty_rows(rows)[0].shape, k)
        solution = (self._search if self._is_automatic else self._decompose)(rows, k, start)
        rank = len(directions := _directions(solution))
        announced = rank == 0 and not self._is_automatic  # by the solver, as trivial
        lacking = self._n_delivered(k, rank) > rank and not announced
        if lacking and self._is_short(rows, solution, k):
            warn(
                f"the low-rank part of {solution.problem} has rank {rank}, so {k - rank} of the "
                f"{k} components are from spherical PCA of the residuals, which the certificate "
                "does not cover. Ask for fewer, or give the corruption a larger weight",
                LowRankWarning,
            )
        return solution, directions[:k]

    def _search(self, rows: Rows, k: int, weight: float) -> Any:
        """Solve with ever larger weights, until the low-rank part has k directions."""
        started, solution, complaints = time.monotonic(), None, []

        @lru_cache(maxsize=1)
        def wants_more(solution: DecompositionSolution) -> bool:
            return self._is_short(rows, solution, k) or _is_entering(rows, solution, k)

        for attempt in range(1, MOST_SOLVES + 1):
            is_draft = wants_more if attempt < MOST_SOLVES else None
            left = time_left(self.time_limit, started)
            if solution is not None and left == 0:
                break
            with withheld() as said:
                found = self._decompose(
                    rows, k, weight, warm_start=solution, time_limit=left, is_draft=is_draft
                )
            if solution is not None and found.status is Status.TIME_LIMIT:
                break  # a certified answer of lower rank is worth more
            solution, complaints = found, said
            hopeless = {category for _, category in complaints} - {TrivialAnswerWarning}
            if hopeless or not wants_more(solution):
                break
            entry = self._entry_weight(_filled(rows, solution), _directions(solution)[: k - 1])
            weight = min(max(GROWTH * weight, CLEAR_OF_ENTRY * entry), (1 + weight) / 2)
        warn_again(complaints, TrivialAnswerWarning)  # which the search was to mend
        return solution

    def _is_short(self, rows: Rows, solution: DecompositionSolution, k: int) -> bool:
        """Whether a finished solve has under k directions, though most rows have more to give."""
        V = _directions(solution)
        if solution.status is not Status.OPTIMAL or len(V) >= k:
            return False
        return not spans_most_rows(_filled(rows, solution), V, min(10 * self.tol, 1e-3))

    def _n_delivered(self, k: int, found: int) -> int:
        return k if self._is_automatic or self.n_components is not None else max(found, 1)

    def _calibrate(self, rows: Rows, solution: Any, V: Array) -> Detection:
        return detect(rows, V, self._settings(), _filled(rows, solution))


def _directions(solution: DecompositionSolution) -> Array:
    """The components of the low-rank part, less those that a closed gap cannot tell from zero."""
    width = solution.upper - solution.lower if solution.status is Status.OPTIMAL else 0.0
    return solution.components[solution.singular_values > width]


def _is_entering(rows: Rows, solution: DecompositionSolution, k: int) -> bool:
    """Whether the k-th direction is so slight that the tolerance decides if it is there at all."""
    if solution.status is not Status.OPTIMAL or len(V := _directions(solution)) < k:
        return False
    rows, V = _filled(rows, solution), V[: k - 1]
    reach = solution.singular_values[k - 1] / rows.unit / JUST_ENTERED

    def further(X: Array, _: slice) -> Sums:
        return (np.count_nonzero(row_norms(X - X @ V.T @ V) > reach),)

    if reach > 2 * rows.sizes.typical_row:  # which spares the pass
        return False
    return bool(2 * rows.fold(further)[0] > rows.shape[0])


def _filled(rows: Rows, solution: DecompositionSolution) -> Rows:
    """The rows with their missing cells taken from the low-rank part."""
    if rows.observed is None:
        return rows
    return Rows(np.where(rows.observed, rows.array * rows.unit, solution.low_rank))


@dataclass(repr=False, eq=False, kw_only=True)
class LLD(Decomposer):
    """The low-leverage decomposition, a good first choice for outlying rows: see `lld`.

    By default ``gamma`` is k/√n or the paper's value, whichever is less, raised if need be until
    the low-rank part has rank k. ``eta`` is the dense noise allowed. NaN marks a missing value.
    `RobustPCA` has the other arguments.

    >>> X = [[t, 2 * t] for t in range(-10, 11)] + [[3, -9]]
    >>> model = LLD(n_components=1).fit(X)
    >>> model.certificate_.ok, model.predict([[4, 8], [3, -9]]).tolist()
    (True, [1, -1])
    """

    gamma: float | None = None
    eta: float = 0.0

    def _example_problem(self) -> Problem[Any]:
        return certificates.LLD(1.0, eta=float(self.eta != 0))

    @property
    def _is_automatic(self) -> bool:
        return self.gamma is None

    def _decompose(self, rows: Rows, k: int, automatic: float, **controls: Any) -> Any:
        gamma = automatic if self.gamma is None else self.gamma
        return self._call(lld, rows, k, gamma, eta=self.eta, **controls)


@dataclass(repr=False, eq=False, kw_only=True)
class BlockSparse(Decomposer):
    """A low-rank part that is zero on the outlying rows: see `block_sparse`.

    κ(2λ − 1) plays the part of LLD's γ. With neither ``kappa`` nor ``lam``, λ is the paper's 0.61
    and κ follows from the rule for γ; given one, the other has the paper's value. `RobustPCA` has
    the other arguments.

    >>> X = [[t, 2 * t] for t in range(-10, 11)] + [[3, -9]]
    >>> BlockSparse(n_components=1).fit_predict(X)[-2:].tolist()
    [1, -1]
    """

    kappa: float | None = None
    lam: float | None = None

    def _example_problem(self) -> certificates.BlockSparse:
        return certificates.BlockSparse()

    @property
    def _is_automatic(self) -> bool:
        return self.kappa is None and self.lam is None

    def _decompose(self, rows: Rows, k: int, automatic: float, **controls: Any) -> Any:
        paper = self._example_problem()
        kappa = automatic / (2 * paper.lam - 1) if self._is_automatic else paper.kappa
        kappa = kappa if self.kappa is None else self.kappa
        lam = paper.lam if self.lam is None else self.lam
        return self._call(block_sparse, rows, k, kappa, lam, **controls)


@dataclass(repr=False, eq=False, kw_only=True)
class PCP(Decomposer):
    """Principal component pursuit, for outlying cells rather than rows: see `pcp`.

    By default ``lam`` is 1/√max(n, p), raised if need be until the low-rank part has rank k. NaN
    marks a missing value. `RobustPCA` has the other arguments.

    >>> X = np.outer(np.arange(-10.0, 11.0), np.ones(8))
    >>> X[2, 3] += 50
    >>> int(PCP(n_components=1).fit(X).contributions(X)[2].argmax())
    3
    """

    lam: float | None = None

    def _example_problem(self) -> Problem[Any]:
        return certificates.PCP(1.0)

    @property
    def _is_automatic(self) -> bool:
        return self.lam is None

    def _starting_weight(self, n: int, p: int, k: int) -> float:
        return certificates.PCP.default_lam(n, p)

    def _entry_weight(self, rows: Rows, V: Array) -> float:
        return 0.0  # nothing is known beyond the usual λ

    def _decompose(self, rows: Rows, k: int, automatic: float, **controls: Any) -> Any:
        return self._call(pcp, rows, k, automatic if self.lam is None else self.lam, **controls)


@dataclass(repr=False, eq=False, kw_only=True)
class RowCell(Decomposer):
    """For outlying rows and outlying cells in one table: see `row_cell`.

    By default ``gamma`` follows `LLD`'s rule, and ``lam`` is 2γ/√p; either follows from the other.
    Unless ``refit=False``, the components are then refitted without the bad rows and cells. NaN
    marks a missing value. `RobustPCA` has the other arguments.

    >>> X = np.outer(np.arange(-10.0, 11.0), np.ones(8))
    >>> X[0], X[2, 3] = [9, -9] * 4, 50
    >>> np.flatnonzero(RowCell(n_components=1).fit_predict(X) < 0).tolist()
    [0, 2]
    """

    gamma: float | None = None
    lam: float | None = None

    def _example_problem(self) -> Problem[Any]:
        return certificates.RowCell(1.0, 1.0)

    @property
    def _is_automatic(self) -> bool:
        return self.gamma is None and self.lam is None

    def _decompose(self, rows: Rows, k: int, automatic: float, **controls: Any) -> Any:
        gamma = automatic if self._is_automatic else self.gamma
        return self._call(row_cell, rows, k, gamma, self.lam, **controls)

    def _calibrate(self, rows: Rows, solution: Any, V: Array) -> Detection:
        settings, (n, p) = self._settings(), without_empty_rows(rows)[0].shape
        refitting = settings.refits(needed=True) and len(V) < min(n - 1, p)
        found = detect_despite_cells(rows, V, settings, solution) if refitting else None
        return found or super()._calibrate(rows, solution, V)
