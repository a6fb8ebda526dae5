"""What a user waits for: a whole fit, with centring, the choice of k, the proof and the flags."""

import os
import statistics
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import PCA

import rpca_fast
from certificates.toolkit import Array

from .measure import earned, hay, in_turns, ratio, seconds, table, timed

FEWEST_CELLS, MOST_ROWS = 100_000, 50_000
TIME_LIMIT, QUICK = 60.0, 2.0  # seconds; a fit that is not quick is run only once
ESTIMATORS = rpca_fast.LLD, rpca_fast.REAPER, rpca_fast.PCP


def tables() -> str:
    """Whole fits of real tables

    The time of `fit` with default settings, over that of one thin SVD of the same table. These are
    the tables of ADBench (Han et al. 2022) in `RPCA_DATA` that have 100,000 cells or more, cut to
    50,000 rows. A fit is stopped after a minute, and then its gap is given; one of over two
    seconds is run once. The SVD is timed before and after the fits, and the quicker counts.
    """
    head = "Table", "Shape", "SVD", *(f"`{estimator.__name__}`" for estimator in ESTIMATORS)
    return table(head, _table_rows())


def _table_rows() -> Iterator[list[str]]:
    ratios = []
    for path in sorted(Path(os.environ["RPCA_DATA"], "adbench").glob("*.npz")):
        if (X := np.load(path)["X"]).size >= FEWEST_CELLS:
            X = np.array(X[:MOST_ROWS], float, order="C")
            before, _ = timed(decompose := partial(np.linalg.svd, X, full_matrices=False), 3)
            fits = [_fit(estimator(time_limit=TIME_LIMIT), X) for estimator in ESTIMATORS]
            svd = min(before, timed(decompose, 3)[0])
            ratios.append([time / svd for time, _ in fits])
            cells = [f"{time / svd:,.1f}{remark}" for time, remark in fits]
            yield [path.stem, "{:,} × {:,}".format(*X.shape), seconds(svd), *cells]
    yield ["Median", "", "", *(f"{statistics.median(c):.1f}" for c in zip(*ratios, strict=True))]


def _fit(model: Any, X: Array) -> tuple[float, str]:
    with warnings.catch_warnings(action="ignore"):
        time, _ = timed(partial(model.fit, X), 1)
        if time < QUICK:
            time, _ = timed(partial(model.fit, X), 3)
    return time, "" if model.certificate_.ok else f" (gap {model.certificate_.gap:.0e})"


def haystacks() -> str:
    """Whole fits of generated data"""
    return table(("Work", "Time", "Against", "Its time", "Ratio"), _haystack_rows())


def _haystack_rows() -> Iterator[list[str]]:
    tall, broad = hay(200_000, 50, 5), hay(20_000, 1200, 8)
    pca = "scikit-learn's `PCA(5).fit`", partial(PCA(5).fit, tall)
    svd = "SVD", partial(np.linalg.svd, broad, full_matrices=False)
    for model, X, (name, rival) in (
        (rpca_fast.LLD(5), tall, pca),
        (rpca_fast.REAPER(5), tall, pca),
        (rpca_fast.LLD(8), broad, svd),
    ):
        (ours, _), (theirs, _) = in_turns(partial(model.fit, X), rival)
        earned(model.solution_)
        work = "`{}({}).fit`, {:,} × {:,}".format(
            type(model).__name__, model.n_components, *X.shape
        )
        yield [work, seconds(ours), name, seconds(theirs), ratio(ours / theirs)]
