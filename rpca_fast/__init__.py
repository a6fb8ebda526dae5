"""Fast solvers for robust PCA, each stopped by a certified duality gap, and estimators on them."""

from . import baselines
from .block_sparse import block_sparse
from .lld import lld
from .mdr import mdr
from .median import geometric_median
from .monitor import Progress
from .path import AlphaPath, alpha_path
from .pcp import pcp
from .reaper import reaper, rreaper

__all__ = [
    "AlphaPath",
    "Progress",
    "alpha_path",
    "baselines",
    "block_sparse",
    "geometric_median",
    "lld",
    "mdr",
    "pcp",
    "reaper",
    "rreaper",
]
