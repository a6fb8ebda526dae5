"""The table of models, by the name that files and the command use."""

from typing import Any

from .block_sparse import BlockSparse
from .lld import LLD
from .mdr import MDR
from .pcp import PCP
from .reaper import REAPER, RREAPER
from .roc_pca import ROCPCA
from .row_cell import RowCell
from .solution import Problem

MODELS: dict[str, type[Problem[Any]]] = {
    model.name: model for model in (REAPER, RREAPER, LLD, BlockSparse, PCP, RowCell, MDR, ROCPCA)
}
