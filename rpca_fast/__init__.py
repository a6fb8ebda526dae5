"""Fast solvers for robust PCA, each stopped by a certified duality gap, and estimators on them."""

from .block_sparse import block_sparse
from .lld import lld
from .mdr import mdr
from .median import geometric_median
from .monitor import Progress
from .pcp import pcp
from .reaper import reaper, rreaper

__all__ = [
    "Progress",
    "block_sparse",
    "geometric_median",
    "lld",
    "mdr",
    "pcp",
    "reaper",
    "rreaper",
]
