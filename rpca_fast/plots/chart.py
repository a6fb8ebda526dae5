"""Outlyingness along a sequence of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from . import drawing
from .drawing import BLUE, RED, THRESHOLD
from .fit import fit_axis

MOST_RUNS, TICKS = 2_000, 6


def control_chart(outlyingness: Any, name: Callable[[int], str], *, ax: Axes) -> Axes:
    """Of very many rows, the worst and the median of each run. ``name`` labels a position."""
    n = len(outlyingness)
    runs = np.array_split(outlyingness, min(n, MOST_RUNS))
    x, worst = np.linspace(0, n - 1, len(runs)), np.array([run.max() for run in runs], float)
    of_runs = f",\nthe worst of every {len(runs[0]):,} rows" * (n > MOST_RUNS)
    drawing.axes(ax, "Row", f"Times the cutoff{of_runs}").axhline(1, **THRESHOLD)
    ax.plot(x, [np.median(run) for run in runs], color="0.7", linewidth=0.6, zorder=0)
    for chosen, color, label in (worst <= 1, BLUE, "regular"), (worst > 1, RED, "flagged"):
        drawing.points(ax, x[chosen], worst[chosen], len(x), color=color, label=label)
    fit_axis(ax, "y", 1.0, worst)
    ticks = drawing.spaced(n, TICKS)
    drawing.name_ticks(ax, ticks, [name(tick) for tick in ticks])
    drawing.legend(ax, 2)
    return ax
