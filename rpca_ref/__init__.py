"""The oracles: each model written as its formula, solved by a general solver, and certified.

They are slow and plain, and share no numerical kernel with `rpca_fast`.
"""

from .block_sparse import block_sparse
from .formulations import formulate
from .lld import lld
from .mdr import mdr, norm_2_to_1
from .pcp import pcp
from .reaper import reaper, rreaper
from .roc_pca import roc_pca
from .row_cell import row_cell

__all__ = [
    "block_sparse",
    "formulate",
    "lld",
    "mdr",
    "norm_2_to_1",
    "pcp",
    "reaper",
    "roc_pca",
    "row_cell",
    "rreaper",
]
