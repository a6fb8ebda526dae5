"""Plots of a fit. Each draws on ``ax``, or on a new pyplot figure, and returns the axes.

Row labels and column names are shown as they are, never parsed as mathematics.
"""

from .cells import cell_map, residual_spectrum
from .fit import decomposition, loadings, outlier_map, scores, scree
from .solver import convergence, l_curve, leverage

__all__ = [
    "cell_map",
    "convergence",
    "decomposition",
    "l_curve",
    "leverage",
    "loadings",
    "outlier_map",
    "residual_spectrum",
    "scores",
    "scree",
]
