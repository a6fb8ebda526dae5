"""Table III of Tang and Nehorai (2011)."""

from collections.abc import Iterator

import numpy as np

from certificates import DecompositionSolution
from certificates.toolkit import Array
from rpca_fast import block_sparse, pcp
from rpca_ref import testing

from .page import Setting, table

# For each n, the error and rank of their method and of PCP.
PAPER = {
    100: ("2.6e-08 (4)", "1.3e-01 (6)"),
    300: ("1.3e-08 (12)", "1.4e-01 (19)"),
    500: ("7.7e-08 (20)", "1.5e-01 (31)"),
    700: ("1.6e-08 (28)", "1.5e-01 (44)"),
    900: ("8.3e-08 (36)", "1.6e-01 (57)"),
}


def table_3(setting: Setting) -> Iterator[str]:
    """Exact recovery where PCP fails."""
    yield "Table III: exact recovery"
    rows = []
    for n in [100] if setting.quick else PAPER:
        sample = testing.block_sparse(n, n, rank=n // 25, n_outliers=n // 25)
        fits = (block_sparse(sample.X, method=m, tol=1e-8) for m in ("alm-dr", "admm"))
        ours = [_recovery(fit, sample.low_rank) for fit in (*fits, pcp(sample.X))]
        rows.append([n, PAPER[n][0], *ours[:2], PAPER[n][1], ours[2]])
    yield (
        "n × n data of rank 0.04 n with 0.04 n outlying rows, and κ = 1.1, λ = 0.61; one draw for\n"
        "each n, solved to a gap of 1e-8 (PCP: 1e-6). The entries are the relative error of L in\n"
        "the Frobenius norm and, in brackets, its rank (singular values above 1e-6 of the largest)."
    )
    yield table(["n", "Paper", '`"alm-dr"`', '`"admm"`', "PCP, paper", "PCP, ours"], rows)
    yield (
        "Both methods recover L with its exact rank, as in the paper. "
        "PCP, with λ = 1/√n, gets about\n"
        "the paper's ranks, but **its error is about a third of the printed one.** The paper's\n"
        "equation (26) shows the (2,1) norm for this comparator; its "
        "text means the entrywise 1-norm."
    )


def _recovery(solution: DecompositionSolution, truth: Array) -> str:
    L = solution.low_rank
    error = np.linalg.norm(L - truth) / np.linalg.norm(truth)
    return f"{error:.1e} ({np.linalg.matrix_rank(L, rtol=1e-6)})"
