"""Fast solvers for robust PCA, each stopped by a certified duality gap, and estimators on them."""

from . import baselines
from .block_sparse import block_sparse
from .detection.adjusted_variance import robust_adjusted_variance
from .diagnostics import OutlierMap
from .estimators import (
    LLD,
    MDR,
    PCP,
    REAPER,
    ROCPCA,
    RREAPER,
    BlockSparse,
    DoubtWarning,
    LowRankWarning,
    RobustPCA,
    RowCell,
    ScaleWarning,
    UnsettledWarning,
    load,
)
from .lld import lld
from .mdr import mdr
from .numerics.geometric_median import geometric_median
from .path import AlphaPath, alpha_path
from .pcp import pcp
from .reaper import reaper, rreaper
from .roc_pca import roc_pca
from .row_cell import row_cell
from .solvers.monitor import Progress

__all__ = [
    "LLD",
    "MDR",
    "PCP",
    "REAPER",
    "ROCPCA",
    "RREAPER",
    "AlphaPath",
    "BlockSparse",
    "DoubtWarning",
    "LowRankWarning",
    "OutlierMap",
    "Progress",
    "RobustPCA",
    "RowCell",
    "ScaleWarning",
    "UnsettledWarning",
    "alpha_path",
    "baselines",
    "block_sparse",
    "geometric_median",
    "lld",
    "load",
    "mdr",
    "pcp",
    "reaper",
    "robust_adjusted_variance",
    "roc_pca",
    "row_cell",
    "rreaper",
]
