"""The estimator for robust orthogonal complement PCA."""

from dataclasses import dataclass, replace
from typing import Any

from certificates import ROCPCA as ROCProblem
from certificates import Problem, Solution
from certificates.toolkit import Array, Rows
from rpca_fast.detection.detector import Detection, detect, shifted
from rpca_fast.roc_pca import roc_pca

from .base import RobustPCA

SHARE_OF_ROWS, SHARE_OF_ENTRIES = 0.25, 0.05


@dataclass(repr=False, eq=False, kw_only=True)
class ROCPCA(RobustPCA):
    """PCA that sets aside ``n_outliers`` rows, or entries for ``kind="element"``: see `roc_pca`.

    By default that is a quarter of the rows, or 5% of the entries; ``penalty`` and ``lam`` replace
    it. The model is not convex, so the fast solver's certificate is of a stationary point. It fits
    its own offset, and ``center_`` is moved onto the subspace. Rows are flagged by the outlier map,
    whether or not they were set aside. `RobustPCA` has the other arguments.

    >>> X = [[t, 2 * t + 0.1 * (-1) ** t] for t in range(-10, 11)] + [[3, -9]]
    >>> model = ROCPCA(n_components=1, n_outliers=1).fit(X)
    >>> model.solution_.outliers.tolist(), model.certificate_.local
    ([21], True)
    """

    n_outliers: int | None = None
    eta: float = 1e-3
    kind: str = "row"
    penalty: str | None = None
    lam: float | None = None
    n_starts: int | None = None

    def _example_problem(self) -> Problem[Any]:
        given = self.n_outliers if self.n_outliers is not None or self._is_penalised else 0
        return ROCProblem(1, given, self.eta, self.kind, self.penalty, self.lam)

    @property
    def _is_penalised(self) -> bool:
        return self.penalty is not None or self.lam is not None

    def _solve(self, rows: Rows, k: int) -> tuple[Solution, Array]:
        q = self.n_outliers
        if q is None and not self._is_penalised:
            q = self._default_n_outliers(*rows.shape, k)
        names = "eta", "kind", "penalty", "lam", "n_starts"
        solution = self._call(
            roc_pca, rows, k, k, q, **{name: getattr(self, name) for name in names}
        )
        return solution, solution.components

    def _default_n_outliers(self, n: int, p: int, k: int) -> int:
        """A fixed share, but never so many that the rest could be fitted exactly."""
        spare = max(n - k - 2, 0)
        if self.kind == "row":
            return min(int(SHARE_OF_ROWS * n), spare)
        return min(int(SHARE_OF_ENTRIES * n * (p - k)), spare * (p - k))

    def _calibrate(self, rows: Rows, solution: Any, V: Array) -> Detection:
        # Along the subspace the solution's centre is a mean, which leverage points can move.
        moved = shifted(rows, solution.center - (V @ solution.center) @ V)
        return detect(moved, V, replace(self._settings(), centred=True))
