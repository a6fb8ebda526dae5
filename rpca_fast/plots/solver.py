"""Plots of what a solver did."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from certificates import LLD, DecompositionSolution, Solution, Status
from rpca_fast.path import AlphaPath

from . import drawing
from .drawing import BLUE, RED, THRESHOLD

SMALLEST_GAP = 1e-16  # a gap of 0 is drawn here


def convergence(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """The solver's estimate of the relative gap at each look, the proven gap, and ``tol``."""
    ax = drawing.axes(ax, "Iteration", "Relative gap")
    ax.set_yscale("log")
    iterations, gaps = solution.history.T
    marker = "." if len(gaps) <= 60 else None
    ax.plot(iterations, np.maximum(gaps, SMALLEST_GAP), color=BLUE, marker=marker, label="estimate")
    last = max(solution.gap, SMALLEST_GAP)
    if solution.status is Status.STATIONARY:
        ax.plot(solution.n_iter, last, "D", color=RED, label="stationary point: no lower bound")
    else:
        ax.plot(solution.n_iter, last, "D", color=RED, label=f"proven ({solution.gap:.1e})")
        ax.axhline(solution.tol, label=f"asked for ({solution.tol:g})", **THRESHOLD)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    drawing.legend(ax, 3)
    return ax


def leverage(
    solution: Solution, *, labels: Any = None, n_labels: int = 15, ax: Axes | None = None
) -> Axes:
    """Each row's leverage in LLD's low-rank part against the size of its corruption.

    At an optimum no row is above γ². The ``n_labels`` most corrupted rows are labelled.
    """
    if not isinstance(solution.problem, LLD):
        raise ValueError(f"leverage is bounded for lld, not for {solution.problem.name}")
    if not isinstance(solution, DecompositionSolution):
        raise ValueError("the solution for streamed data holds no row's leverage")
    ax = drawing.axes(ax, "Norm of the corruption", "Leverage")
    n, limit = len(solution.left), solution.problem.gamma**2
    sizes = np.hypot.reduce(solution.corruption, axis=1, initial=0.0)
    drawing.points(ax, sizes, solution.leverage, n, color=BLUE, label=f"rows ({n:,})")
    ax.axhline(limit, label=f"γ² = {limit:.3g}", **THRESHOLD)
    ax.set_ylim(-0.03 * limit, 1.12 * max(limit, solution.leverage.max()))
    drawing.legend(ax, 2)
    xy = np.column_stack([sizes, solution.leverage])
    drawing.label_worst(ax, xy, sizes, labels, n_labels)
    return ax


def l_curve(path: AlphaPath, *, ax: Axes | None = None) -> Axes:
    """The misfit against tr P along an `alpha_path`, with the corner that was chosen."""
    ax = drawing.axes(ax, "Dimension, tr P", "Misfit")
    ax.plot(path.traces, path.misfits, ".-", color=BLUE, label="falling α")
    chosen = f"chosen: α = {path.alpha:.3g}, dimension {path.n_components}"
    ax.plot(path.traces[path.index], path.misfits[path.index], "D", color=RED, label=chosen)
    drawing.legend(ax, 2)
    return ax
