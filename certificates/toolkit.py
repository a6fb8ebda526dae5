"""All that the fast solvers and the oracles take from this package, besides its public names.

It is not public, and may change with any release.
"""

from .arithmetic.krylov import Action, extend, ritz_pairs
from .arithmetic.levels import clip_levels
from .arithmetic.linalg import complete, signs, svd
from .arithmetic.rounding import (
    UNDERFLOW,
    UNIT_ROUNDOFF,
    clip_rows,
    frobenius,
    row_norms,
    symmetric,
)
from .data.sources import BLOCK_CELLS, WIDEST_IN_RUNS, WORKERS, Source, dense, runs_of, total_over
from .data.sums import Product, Sums, Visitor
from .data.validation import (
    Array,
    as_matrix,
    choice,
    count,
    in_order,
    place,
    real,
    require_table,
    tolerance,
)
from .decomposition import Decomposition, Penalty, as_draft
from .judging.objective import feasible_spectrum
from .mdr import TRIALS, confirmed_top, positive_dual
from .multiplier import Multiplier, Split
from .reaper import SubspaceProblem
from .reaper.lower_bound import Projector, Terms, implied_dual
from .roc_pca.penalties import Rule
from .roc_pca.search_tree import LEAF, MOST_ROWS, STACK_CELLS, stacked_svd, unpack
from .roc_pca.stationarity import NOISE, Indices, within
from .rows import PASS_BLOCK, Rows
from .solution import GAP_FLOOR, S, gap_scale
from .storage import archive
from .termination import (
    carrying,
    conclude,
    dominance,
    inflation,
    settle,
    warn,
    warn_again,
    withheld,
)
