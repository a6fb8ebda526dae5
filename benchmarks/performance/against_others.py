"""Against CVXPY, the printed ALM-DR, pyrpca, rrcov and robpy."""

import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pyrpca import rpca_pcp_ialm
from sklearn.datasets import load_breast_cancer

import rpca_fast
from benchmarks.printed_alm_dr import printed_alm_dr
from certificates import LLD, PCP, NotCertifiedWarning
from certificates.toolkit import Array
from rpca_ref import testing

from . import plain_models
from .measure import earned, hay, in_turns, peak_bytes, ratio, seconds, speedup, table, timed

# Each reads the CSV file named last, and prints the median time of three fits with k = 5.
RRCOV = """suppressMessages(library(rrcov))
X <- as.matrix(read.csv(commandArgs(TRUE), header = FALSE))
cat(median(replicate(3, system.time(PcaHubert(X, k = 5))[["elapsed"]])))"""
ROBPY = """import sys, timeit, numpy; from robpy.pca import ROBPCA
X = numpy.loadtxt(sys.argv[1], delimiter=",")
print(sorted(timeit.repeat(lambda: ROBPCA(n_components=5).fit(X), number=1, repeat=3))[1])"""


def others() -> str:
    """Against other software

    CVXPY runs the plain model on SCS with `eps_abs = eps_rel = 1e-6`. ALM-DR as printed, pyrpca,
    rrcov's `PcaHubert` and robpy's `ROBPCA` run with their own stopping rules and prove nothing.
    The video is LRSLibrary's shop sequence, 157 frames of 144 × 192.
    """
    rows = (row for part in (_cvxpy, _alm_dr, _pyrpca, _estimators) for row in part())
    return table(("Work", "Ours", "Against", "Theirs", "Result"), rows)


def _cvxpy() -> Iterator[list[str]]:
    square, tall = hay(125, 100, 10), hay(200, 20, 5)
    for name, arguments in (
        ("rreaper", (square, 10, 0.75)),
        ("lld", (tall, LLD.default_gamma(*tall.shape))),
        ("mdr", (tall,)),
    ):
        both = (partial(getattr(side, name), *arguments) for side in (rpca_fast, plain_models))
        (ours, solution), (theirs, value) = in_turns(*both, rounds=5)
        np.testing.assert_allclose(value, earned(solution).objective, rtol=1e-4)
        work = "`{}`, {} × {}".format(name, *arguments[0].shape)
        yield [work, seconds(ours), "CVXPY", seconds(theirs), speedup(theirs / ours)]


def _alm_dr() -> Iterator[list[str]]:
    X = testing.block_sparse(500, 500, 20, 20).X
    ours, solution = timed(partial(rpca_fast.block_sparse, X))
    earned(solution)
    theirs, _ = timed(partial(printed_alm_dr, X), 3)
    work = "`block_sparse`, Tang and Nehorai's Table III, n = 500"
    yield [work, seconds(ours), "ALM-DR as printed", seconds(theirs), speedup(theirs / ours)]


def _pyrpca() -> Iterator[list[str]]:
    def row(work: str, ours: float, theirs: float) -> list[str]:
        share = f"{ratio(ours / theirs)} of its time"
        return [f"`pcp`, {work}", seconds(ours), "pyrpca", seconds(theirs), share]

    if (X := _video()) is not None:
        theirs, objective = _run_pyrpca(X)
        with warnings.catch_warnings(action="ignore", category=NotCertifiedWarning):
            ours, solution = timed(
                lambda: rpca_fast.pcp(X, callback=lambda p: p.upper <= objective), 3
            )
        assert solution.objective <= objective
        yield row("video, to pyrpca's objective", ours, theirs)
        ours, _ = timed(lambda: earned(rpca_fast.pcp(X, tol=1e-3)), 3)
        yield row("video, to a gap of 1e-3", ours, theirs)
        ours, _ = timed(lambda: earned(rpca_fast.pcp(X)), 1)
        svd, _ = timed(partial(np.linalg.svd, X, full_matrices=False), 3)
        yield [
            "`pcp`, video",
            seconds(ours),
            "SVD",
            seconds(svd),
            f"{ours / svd:.0f} times its time",
        ]
    else:
        yield ["`pcp`, video", "", "pyrpca", "", "not run: no video_shop.npz in `RPCA_DATA`"]
    X = _corrupted(1000, 50)
    ours, _ = timed(lambda: earned(rpca_fast.pcp(X)), 3)
    yield row("1,000 × 1,000, rank 50, 5% corrupted", ours, _run_pyrpca(X)[0])


def _video() -> Array | None:
    """One frame a row, if the file is in `RPCA_DATA`."""
    path = Path(os.environ.get("RPCA_DATA", "")) / "video_shop.npz"
    if not path.exists():
        return None
    frames = np.load(path)["frames"]
    X: Array = frames.reshape(len(frames), -1).astype(float)
    return X


def _corrupted(n: int, rank: int) -> Array:
    """As in Candès, Li, Ma and Wright (2011): a Gaussian product, and ±1 on 5% of the entries."""
    rng = np.random.default_rng(0)
    low_rank = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n)) / n
    X: Array = low_rank + rng.choice([-1, 0, 1], (n, n), p=[0.025, 0.95, 0.025])
    return X


def _run_pyrpca(X: Array) -> tuple[float, float]:
    """Its time on the tall orientation, which suits it best, and the objective of its answer."""
    lam = PCP.default_lam(*X.shape)
    tall = np.ascontiguousarray(X.T) if X.shape[1] > len(X) else X
    time, (L, _) = timed(partial(rpca_pcp_ialm, tall, lam, verbose=False), 3)
    return time, float(np.linalg.norm(L, "nuc") + lam * np.abs(tall - L).sum())


def _estimators() -> Iterator[list[str]]:
    X, rivals = hay(20_000, 50, 5), {}
    commands = {
        "rrcov": ["Rscript", "-e", RRCOV],
        "robpy": [os.environ.get("ROBPY_PYTHON", ""), "-W", "ignore", "-c", ROBPY],
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := f"{folder}/X.csv", X, delimiter=",")
        for name, command in commands.items():
            if shutil.which(command[0]):
                rivals[name] = float(subprocess.check_output([*command, file], text=True))
    against = ", ".join(name if name in rivals else f"{name} (not run)" for name in commands)
    for estimator in rpca_fast.ROCPCA(5), rpca_fast.REAPER(5):
        ours, _ = timed(partial(estimator.fit, X))
        earned(estimator.solution_)
        yield [
            f"`{type(estimator).__name__}(5).fit`, 20,000 × 50",
            seconds(ours),
            against,
            ", ".join(map(seconds, rivals.values())),
            speedup(min(rivals.values()) / ours) if rivals else "",
        ]


def decompositions() -> str:
    """The decompositions

    The breast-cancer data is scikit-learn's, 569 × 30, median-centred and unscaled. A step is one
    iteration of `method="admm"` on the same data; `"auto"` may take fewer, dearer iterations.
    """
    return table(("Work", "Time", "Result"), _decomposition_rows())


def _decomposition_rows() -> Iterator[list[str]]:
    X = load_breast_cancer().data
    X = X - np.median(X, axis=0)
    for solve in rpca_fast.lld, rpca_fast.pcp:
        time, solution = timed(partial(solve, X))
        with warnings.catch_warnings(action="ignore", category=NotCertifiedWarning):
            budget, steps = timed(partial(solve, X, method="admm", tol=1e-14, max_iter=300))
        cost = round(time / budget * steps.n_iter)
        result = f"{earned(solution).n_iter} iterations, the time of {cost} steps"
        yield [f"`{solve.__name__}`, breast cancer", seconds(time), result]
    table_iii, video = testing.block_sparse(500, 500, 20, 20).X, _video()
    cases: list[tuple[str, Callable[[Array], object], Array]] = [
        ("`pcp`, 1,000 × 1,000", rpca_fast.pcp, _corrupted(1000, 50)),
        ("`pcp`, 200,000 × 50", rpca_fast.pcp, hay(200_000, 50, 5)),
        ("`block_sparse`, 500 × 500", rpca_fast.block_sparse, table_iii),
        ('the same by `"alm-dr"`', partial(rpca_fast.block_sparse, method="alm-dr"), table_iii),
    ]
    if video is not None:
        cases.insert(0, ("`pcp`, video, to 1e-3", partial(rpca_fast.pcp, tol=1e-3), video))
    for work, solver, data in cases:
        peak, _ = peak_bytes(partial(solver, data))
        yield [work, "", f"memory ÷ data {ratio(peak / data.nbytes)}"]
