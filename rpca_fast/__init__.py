"""Fast solvers for robust PCA, each stopped by a certified duality gap, and estimators on them."""

from . import baselines
from .block_sparse import block_sparse
from .diagnostics import OutlierMap
from .estimators import (
    LLD,
    MDR,
    PCP,
    REAPER,
    ROCPCA,
    RREAPER,
    BlockSparse,
    LowRankWarning,
    RobustPCA,
    ScaleWarning,
)
from .lld import lld
from .mdr import mdr
from .median import geometric_median
from .monitor import Progress
from .path import AlphaPath, alpha_path
from .pcp import pcp
from .reaper import reaper, rreaper
from .roc.directions import robust_adjusted_variance
from .roc_pca import roc_pca

__all__ = [
    "LLD",
    "MDR",
    "PCP",
    "REAPER",
    "ROCPCA",
    "RREAPER",
    "AlphaPath",
    "BlockSparse",
    "LowRankWarning",
    "OutlierMap",
    "Progress",
    "RobustPCA",
    "ScaleWarning",
    "alpha_path",
    "baselines",
    "block_sparse",
    "geometric_median",
    "lld",
    "mdr",
    "pcp",
    "reaper",
    "robust_adjusted_variance",
    "roc_pca",
    "rreaper",
]
