"""rREAPER along a range of α, and the L-curve's choice of α and of the dimension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certificates import RREAPER, SubspaceSolution, TrivialAnswerWarning
from certificates.toolkit import (
    Array,
    Projector,
    Rows,
    Sums,
    count,
    real,
    row_norms,
    warn_again,
    withheld,
)

from .reaper import rreaper

__all__ = ["AlphaPath", "alpha_path"]

WIDEST_RANGE = 1e4  # of the default α: a smaller price is as good as none


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AlphaPath:
    """One certified rREAPER solution for each of the falling ``alphas``, and the one chosen.

    The L-curve is ``traces`` (tr P) against ``misfits`` (the data term ‖X − XP‖₂,₁).
    ``dimensions`` counts the components of each solution. ``index`` marks the curve's corner.
    """

    alphas: Array
    misfits: Array
    traces: Array
    dimensions: np.ndarray[Any, np.dtype[np.int64]]
    solutions: tuple[SubspaceSolution, ...]
    index: int

    @property
    def alpha(self) -> float:
        """The chosen α."""
        return float(self.alphas[self.index])

    @property
    def n_components(self) -> int:
        """The chosen dimension."""
        return int(self.dimensions[self.index])

    @property
    def solution(self) -> SubspaceSolution:
        """The solution at the chosen α."""
        return self.solutions[self.index]

    def __repr__(self) -> str:
        return (
            f"<AlphaPath of {len(self.alphas)} values from {self.alphas[0]:.3g} to "
            f"{self.alphas[-1]:.3g}: {self.n_components} components at alpha={self.alpha:.3g}>"
        )


def alpha_path(
    X: Any,
    n_components: int,
    *,
    alphas: Any = None,
    n_alphas: int = 25,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    random_state: Any = 0,
) -> AlphaPath:
    """Solve `rreaper` for falling α, each from the last, and choose α by the L-curve.

    ``n_components`` is an upper bound on the dimension. By default ``n_alphas`` values are spaced
    evenly in log α, from the least that gives P = 0 down to where the bound takes over. The
    other arguments go to each call of `rreaper`.

    α is the slope of the curve of misfit against trace, so a corner is a range of α over which the
    dimension stands still (Beinert and Steidl 2021, section 8.3). The choice is the middle of the
    widest such range in log α. It is a heuristic: the solutions are certified, the choice is not.

    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 2)) @ np.eye(2, 8) + 0.01 * rng.normal(size=(60, 8))
    >>> alpha_path(X, n_components=5).n_components
    2
    """
    rows = RREAPER(n_components, 0.0).read(X)
    n_alphas = count("n_alphas", n_alphas, least=2)

    def solve(alpha: float, start: SubspaceSolution | None) -> SubspaceSolution:
        with withheld() as complaints:
            solution = rreaper(
                rows,
                n_components,
                alpha,
                method=method,
                tol=tol,
                max_iter=max_iter,
                time_limit=time_limit,
                random_state=random_state,
                warm_start=start,
            )
        warn_again(complaints, TrivialAnswerWarning)
        return solution

    if alphas is None:
        highest = _entry_price(rows, np.empty((0, rows.shape[1]))) or 1.0
        lowest = _entry_price(rows, solve(0.0, None).basis[:n_components])
        span = np.clip(lowest / highest, 1 / WIDEST_RANGE, 0.5)
        grid = highest * np.geomspace(1, span, n_alphas)
    else:
        grid = _falling(alphas)

    solutions: list[SubspaceSolution] = []
    for alpha in grid:
        solutions.append(solve(float(alpha), solutions[-1] if solutions else None))
    traces = np.array([solution.eigenvalues.sum() for solution in solutions])
    objectives = np.array([solution.objective for solution in solutions])
    dimensions = np.array([len(solution.components) for solution in solutions])
    n, p = rows.shape
    return AlphaPath(
        alphas=grid,
        misfits=np.maximum(objectives - grid * traces, 0),
        traces=traces,
        dimensions=dimensions,
        solutions=tuple(solutions),
        index=_corner(grid, dimensions, full=min(n - 1, p)),  # centring costs n rows a dimension
    )


def _falling(alphas: Any) -> Array:
    if np.ndim(alphas) != 1 or not len(alphas):
        raise ValueError("alphas must be a sequence of at least one positive number")
    grid: Array = np.unique([real("each of alphas", alpha) for alpha in alphas])[::-1]
    if grid[-1] == 0:
        raise ValueError("alphas must be positive, since the L-curve is drawn in log α")
    return grid


def _entry_price(rows: Rows, basis: Array) -> float:
    """The α below which one more direction pays: the top eigenvalue of Σ rᵢrᵢᵀ/‖rᵢ‖."""
    subspace = Projector(basis, np.ones(len(basis)))

    def scatter(X: Array, _: slice) -> Sums:
        R = subspace.residuals(X)
        R /= np.sqrt(row_norms(R) + 2.0**-300)[:, None]
        return (R @ R.T if wide else R.T @ R,)

    wide = rows.wide
    (C,) = scatter(rows.array, slice(None)) if wide else rows.fold(scatter)
    return float(np.linalg.eigvalsh(C)[-1]) * rows.unit


def _corner(alphas: Array, dimensions: Any, full: int) -> int:
    """The middle of the widest plateau. Dimensions 0 and ``full`` fit any data, so come last."""
    plateaus = np.split(np.arange(len(alphas)), np.flatnonzero(np.diff(dimensions)) + 1)
    widths = -np.gradient(np.log(alphas)) if len(alphas) > 1 else np.ones(1)

    def merit(plateau: Any) -> tuple[bool, bool, float]:
        dimension = dimensions[plateau[0]]
        return dimension > 0, dimension < full, round(float(widths[plateau].sum()), 9)

    widest = max(plateaus, key=merit)
    return int(widest[len(widest) // 2])
