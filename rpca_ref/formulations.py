"""The unsolved programs, for users who want to change them."""

from typing import Any

import cvxpy as cp
import numpy as np

from certificates import LLD, MDR, PCP, REAPER, RREAPER, BlockSparse, Problem, RowCell

from .block_sparse import program as block_sparse_program
from .lld import program as lld_program
from .mdr import program as mdr_program
from .pcp import program as pcp_program
from .reaper import program as reaper_program
from .row_cell import program as row_cell_program
from .solving.size_limits import require_small, shape_of

LARGEST_ORDER = 1_000  # of P and of Z, which are not reduced here
DECOMPOSITIONS = {
    LLD: lld_program,
    PCP: pcp_program,
    BlockSparse: block_sparse_program,
    RowCell: row_cell_program,
}


def formulate(X: Any, problem: Problem[Any]) -> Any:
    """The unsolved `cvxpy.Problem` for ``problem`` on ``X`` as given: not scaled, not rotated.

    Its ``var_dict`` holds "projector" and "residuals" for REAPER and rREAPER; "low_rank",
    "corruption" and, if η > 0, "noise" for the decompositions, and for row-cell "cells" (S), which
    is a part of the corruption; and "correlation" (Z) for MDR, whose value is α². A changed
    program has no certificate: its solver's word is all there is.

    >>> import certificates, cvxpy as cp
    >>> plain = formulate([[1, -1], [2, 2], [3, 3]], certificates.PCP(lam=0.8))
    >>> L = plain.var_dict["low_rank"]
    >>> _ = cp.Problem(plain.objective, [*plain.constraints, L >= 0]).solve()
    >>> bool(L.value.min() > -1e-4)
    True
    """
    if not isinstance(problem, REAPER | RREAPER | LLD | PCP | BlockSparse | RowCell | MDR):
        raise TypeError(
            f"formulate takes a convex model, such as certificates.LLD(gamma=0.3), not {problem!r}"
        )
    n, p = shape_of(X)
    require_small(problem.name, (n, p), rotates=False)
    order = n if isinstance(problem, MDR) else p if isinstance(problem, REAPER | RREAPER) else 0
    if order > LARGEST_ORDER or order * n * p > 100 * LARGEST_ORDER**2:
        raise ValueError(
            f"the program for {n:,} × {p:,} data is too large, with a {order:,} × {order:,} "
            f"variable; rpca_fast.{problem.name} solves it as it stands"
        )
    rows = problem.read(X)
    data = rows.array * rows.unit
    if isinstance(problem, MDR):
        return mdr_program(data)
    if isinstance(problem, REAPER | RREAPER):
        P = cp.Variable((p, p), symmetric=True, name="projector")
        return reaper_program(data, problem.terms, P, np.eye(p) - P)
    return DECOMPOSITIONS[type(problem)](data, rows.observed, problem.penalty)
