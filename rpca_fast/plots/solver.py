"""Plots of what a solver did."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from certificates import LLD, DecompositionSolution, Solution

from ..path import AlphaPath
from . import drawing
from .drawing import BLUE, RED, THRESHOLD

SMALLEST_GAP = 1e-16  # a gap of 0 is drawn here


def convergence(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """The solver's estimate of the relative gap at each look, the certified gap, and ``tol``."""
    ax = drawing.axes(ax, "Iteration", "Relative gap")
    ax.set_yscale("log")
    iterations, gaps = solution.history.T
    marker = "." if len(gaps) <= 60 else None
    ax.plot(iterations, np.maximum(gaps, SMALLEST_GAP), color=BLUE, marker=marker, label="estimate")
    last = max(solution.gap, SMALLEST_GAP)
    ax.plot(solution.n_iter, last, "D", color=RED, label=f"certified ({solution.gap:.1e})")
    ax.axhline(solution.tol, label=f"asked for ({solution.tol:g})", **THRESHOLD)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    drawing.legend(ax, 3)
    return ax


def leverage(
    solution: Solution, *, labels: Any = None, n_labels: int = 15, ax: Axes | None = None
) -> Axes:
    """The leverage of each row in LLD's low-rank part, against the limit γ² of an optimum.

    The rows that had to be shrunk to meet the limit are marked, and the most shrunk are labelled.
    """
    if not (isinstance(solution, DecompositionSolution) and isinstance(solution.problem, LLD)):
        raise ValueError(f"leverage is bounded for lld, not for {solution.problem.name}")
    ax = drawing.axes(ax, "Row", "Leverage")
    n, limit = len(solution.left), solution.problem.gamma**2
    xy = np.column_stack([np.arange(n), solution.leverage])
    corruption = np.abs(solution.corruption).max(axis=1)
    typical = np.median(np.abs(solution.low_rank).max(axis=1))
    shrunk = corruption > np.sqrt(solution.tol) * typical
    for chosen, color, name in ((~shrunk, BLUE, "kept whole"), (shrunk, RED, "in part corruption")):
        if chosen.any():
            x, y = xy[chosen].T
            drawing.points(ax, x, y, n, color=color, label=f"{name} ({len(x):,})")
    ax.axhline(limit, label=f"γ² = {limit:.3g}", **THRESHOLD)
    ax.set_ylim(-0.03 * limit, 1.1 * max(limit, xy[:, 1].max()))
    drawing.legend(ax, 3)
    worst, names = np.argsort(-corruption)[:n_labels], drawing.one_each("labels", labels, n)
    worst = worst[shrunk[worst]]
    drawing.label_points(ax, xy[worst], [names[i] for i in worst])
    return ax


def l_curve(path: AlphaPath, *, ax: Axes | None = None) -> Axes:
    """The misfit against tr P along an `alpha_path`, with the corner that was chosen."""
    ax = drawing.axes(ax, "Dimension, tr P", "Misfit")
    ax.plot(path.traces, path.misfits, ".-", color=BLUE, label="falling α")
    chosen = f"chosen: α = {path.alpha:.3g}, dimension {path.n_components}"
    ax.plot(path.traces[path.index], path.misfits[path.index], "D", color=RED, label=chosen)
    drawing.legend(ax, 2)
    return ax
