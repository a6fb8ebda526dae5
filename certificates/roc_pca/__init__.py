"""Robust orthogonal complement PCA (She, Li and Wu 2016), which is not convex.

    minimise ½‖XV⊥ − 1μᵀ − S‖²_F + (η/2)‖S‖²_F   over   V⊥ᵀV⊥ = I,  μ,  S with q non-zero rows

Element type counts entries of S instead of rows, and a penalty may replace the ridge and the count.
Any answer bounds the optimum from above. `stationarity` checks that it is stationary, which
leaves the lower bound at 0; `search_tree` proves a lower bound from a search tree.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certificates.arithmetic.linalg import signs, svd
from certificates.arithmetic.rounding import Arithmetic
from certificates.data.validation import LARGEST_WEIGHT, Array, choice, count, real
from certificates.rows import Rows
from certificates.solution import (
    FEASIBILITY,
    PLAIN_ARRAYS,
    Assessment,
    Check,
    Malformed,
    Problem,
    Solution,
    require_shape,
)

from . import search_tree
from .penalties import PENALTIES, Rule
from .stationarity import Indices, Point, centring, stationarity, survey


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ROCSolution(Solution):
    """The affine subspace through ``center`` along ``components``, and the rows set aside.

    ``outliers`` are the rows in which S may be non-zero, rising and counted from 0; S is the best
    such matrix, and μ = V⊥ᵀ ``center``. Element type depends on the basis V⊥, so it also has
    ``complement`` = V⊥ᵀ and ``entries``, the (row, column) pairs at which S may be non-zero.
    ``tree`` is the oracle's proof of ``lower``.
    """

    problem: "ROCPCA"
    components: Array
    center: Array
    outliers: Indices
    complement: Array | None = None
    entries: Indices | None = None
    tree: NDArray[np.signedinteger[Any]] | None = None


@dataclass(frozen=True)
class ROCPCA(Problem[ROCSolution]):
    """Fit an affine subspace, setting aside ``n_outliers`` rows, or entries for ``kind="element"``.

    ``eta`` is the ridge on S, a pure number. Instead of ``n_outliers``, give a ``penalty``
    (``"soft"``, ``"hard"``, ``"scad"``, or ``"hard-ridge"``, the only one that uses ``eta``) and
    its threshold ``lam``, in the units of the data.
    """

    n_components: int
    n_outliers: int | None = None
    eta: float = 1e-3
    kind: str = "row"
    penalty: str | None = None
    lam: float | None = None

    name = "roc_pca"
    solution_type = ROCSolution
    degree = 2
    convex = False

    def __post_init__(self) -> None:
        self._set(
            n_components=count("n_components", self.n_components),
            eta=real("eta", self.eta, most=LARGEST_WEIGHT),
            kind=choice("kind", self.kind, ("row", "element")),
        )
        if self.penalty is None and self.lam is None:
            self._set(n_outliers=count("n_outliers", self.n_outliers, least=0))
        elif self.n_outliers is None:
            self._set(penalty=choice("penalty", self.penalty, PENALTIES), lam=real("lam", self.lam))
        else:
            raise ValueError("give either n_outliers, or a penalty with its lam, not both")

    @property
    def trims_rows(self) -> bool:
        """Whether this is the constrained row type: weighted PCA, once the outliers are chosen."""
        return self.kind == "row" and self.penalty is None

    @property
    def streams(self) -> bool:
        return self.trims_rows

    def rule(self, rows: Rows) -> Rule:
        """The thresholding rule in the working units of ``rows``."""
        return Rule(self.penalty, (self.lam or 0.0) / rows.unit, self.eta)

    def cells(self, n: int, p: int) -> int:
        """How many rows or entries S has."""
        return n if self.kind == "row" else n * max(p - self.n_components, 0)

    def capacity(self, n: int, p: int) -> int:
        """How many of them may be non-zero."""
        cells = self.cells(n, p)
        return cells if self.n_outliers is None else min(self.n_outliers, cells)

    def assess(
        self, rows: Rows, solution: ROCSolution, arithmetic: Arithmetic, tol: float
    ) -> Assessment[ROCSolution]:
        n, p = rows.shape
        r, q, rule = min(self.n_components, p), self.capacity(n, p), self.rule(rows)
        require_shape("center", solution.center, (p,))
        repaired, skew = self._repair_basis(solution, r, p)
        repaired, support, dropped = self._repair_support(repaired, n, p - r, q)
        point = Point(
            repaired.center / rows.unit, repaired.components, repaired.complement, support
        )
        found = survey(rows, point, rule, arithmetic)
        checks: tuple[Check, ...] = (
            Check("feasibility", skew, FEASIBILITY),
            Check("outlier list", dropped, 0, "repeated, out of range, or too many"),
            centring(rows, found, point),
        )
        if solution.tree is None:
            checks += stationarity(rows, found, point, rule, len(support) < q, tol)
            size = found.scatter / 2
            return Assessment(found.objective, 0.0, found.upper, size, checks, repaired, local=True)

        if not self.trims_rows or n > search_tree.MOST_ROWS:
            raise Malformed(
                f"a tree proves only the constrained row type, up to {search_tree.MOST_ROWS} rows"
            )
        leaves = search_tree.leaves(_integers("tree", solution.tree), n, q)
        X = rows.array
        lower = (
            search_tree.lower_bound(X, leaves, r, rule.ridge_weight, arithmetic) if leaves else 0.0
        )
        checks += (Check("search tree", float(not leaves), 0, "covers every set of outliers"),)
        return Assessment(
            found.objective, lower, found.upper, search_tree.size(X), checks, repaired
        )

    def _repair_basis(self, solution: ROCSolution, r: int, p: int) -> tuple[ROCSolution, float]:
        """Make the directions orthonormal, and say how far from that they were."""
        B, U = solution.components, solution.complement
        require_shape("components", B, (r, p))
        if self.kind == "element":
            require_shape("complement", U, (p - r, p))
            B = np.vstack([B, np.asarray(U)])
        elif U is not None or solution.entries is not None:
            raise Malformed("row type has no complement and no entries")
        skew = float(np.abs(B @ B.T - np.eye(len(B))).max())
        if not skew <= 1e-13:
            left, _, right = svd(B)
            B = left @ right
        B = B * signs(B)[:, None]
        U = B[r:] if self.kind == "element" else None
        return replace(solution, components=B[:r], complement=U), skew

    def _repair_support(
        self, solution: ROCSolution, n: int, d: int, q: int
    ) -> tuple[ROCSolution, Indices, int]:
        """Keep at most q distinct cells of S, and count what was wrong with the list."""
        given = _integers("outliers", solution.outliers)
        if self.kind == "row":
            support = _distinct(given[(given >= 0) & (given < n)])[:q]
            return replace(solution, outliers=support), support, len(given) - len(support)
        pairs = _integers("entries", solution.entries, 2)
        inside = pairs[((pairs >= 0) & (pairs < (n, d))).all(axis=1)]
        support = _distinct(inside[:, 0] * d + inside[:, 1])[:q]
        entries = np.column_stack(np.divmod(support, max(d, 1)))
        outliers = _distinct(entries[:, 0])
        wrong = len(pairs) - len(support) + (not np.array_equal(outliers, np.sort(given)))
        return replace(solution, outliers=outliers, entries=entries), support, wrong

    def triviality(self, rows: Rows, solution: ROCSolution) -> str | None:
        (n, p), r = rows.shape, self.n_components
        if solution.entries is None:
            flagged, most, what = len(solution.outliers), n - r - 2, "rows"
        else:
            flagged, most, what = len(solution.entries), (n - r - 1) * (p - r) - 1, "entries"
        if r >= min(n - 1, p) or flagged <= most or self.penalty == "soft":
            return None
        remedy = "Raise lam above the residuals of regular rows"
        return (
            f"{self} sets aside {flagged} {what}, so any others are fitted exactly. "
            f"{remedy if self.penalty else f'n_outliers is useful from 0 to {most}'}"
        )


def _integers(name: str, value: Any, *columns: int) -> Indices:
    """Return a list, or a table with that many columns, of whole numbers."""
    if type(value) not in PLAIN_ARRAYS or value.dtype.kind != "i":
        raise Malformed(f"{name} must be an array of integers")
    if value.ndim == 0 or value.shape[1:] != columns:
        raise Malformed(f"{name} has the wrong shape, {value.shape}")
    return np.asarray(value, dtype=np.int64)


def _distinct(indices: Indices) -> Indices:
    """Sort and drop repeats. Lists come sorted already, where this is far quicker than unique."""
    rising = np.sort(indices, kind="stable")
    kept: Indices = rising[np.diff(rising, prepend=-1) > 0]
    return kept
