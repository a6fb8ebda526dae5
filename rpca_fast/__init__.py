"""Fast solvers for robust PCA, each stopped by a certified duality gap, and estimators on them."""

from .monitor import Progress

__all__ = [
    "Progress",
]
