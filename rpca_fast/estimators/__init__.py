"""scikit-learn estimators: each centres and scales, calls a solver, and flags outliers."""

from rpca_fast.detection.doubts import DoubtWarning
from rpca_fast.detection.standardizing import ScaleWarning

from .base import RobustPCA
from .decompositions import LLD, PCP, BlockSparse, LowRankWarning, RowCell
from .loading import load
from .rocpca import ROCPCA
from .settling import UnsettledWarning
from .subspaces import MDR, REAPER, RREAPER

__all__ = [
    "LLD",
    "MDR",
    "PCP",
    "REAPER",
    "ROCPCA",
    "RREAPER",
    "BlockSparse",
    "DoubtWarning",
    "LowRankWarning",
    "RobustPCA",
    "RowCell",
    "ScaleWarning",
    "UnsettledWarning",
    "load",
]
