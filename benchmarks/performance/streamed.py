"""Data that is never held whole: a 4 GB file and a large sparse matrix."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import rpca_fast
from rpca_ref.testing import haystack

from .measure import peak_bytes, seconds, table


def streamed() -> str:
    """Larger than memory

    One whole `fit` with five components: centring, solving, certifying and the outlier cutoffs.
    It is run once, with memory tracing on. The sparse matrix has 0.5% of its entries set, in
    columns of falling scale, and is centred implicitly.
    """
    return table(("Data", "Estimator", "Time", "Iterations", "Allocated"), _rows())


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        file = _write_haystack(Path(folder) / "X.npy", 5_000_000, 100)
        for estimator in rpca_fast.REAPER(5), rpca_fast.ROCPCA(5):
            yield ["4 GB .npy, 5,000,000 × 100", *_fit(estimator, file)]
    sparse = scipy.sparse.random_array((1_000_000, 1000), density=0.005, rng=0, format="csr")
    sparse = sparse @ scipy.sparse.diags_array(np.arange(1.0, 1001) ** -0.25)
    yield ["sparse, 1,000,000 × 1,000", *_fit(rpca_fast.REAPER(5), sparse)]


def _write_haystack(path: Path, n: int, p: int) -> Any:
    file = np.lib.format.open_memmap(path, "w+", np.float64, (n, p))
    for seed, part in enumerate(np.split(file, n // 100_000)):
        part[:] = haystack(80_000, 20_000, p, 5, random_state=seed).X
    file.flush()
    return np.load(path, mmap_mode="r")


def _fit(estimator: Any, X: Any) -> list[str]:
    start = time.perf_counter()
    peak, _ = peak_bytes(partial(estimator.fit, X))
    elapsed, mb = time.perf_counter() - start, peak / 1e6
    if not estimator.certificate_.ok:
        raise RuntimeError(str(estimator.certificate_))
    allocated = f"{mb:.0f} MB"
    return [f"`{type(estimator).__name__}`", seconds(elapsed), str(estimator.n_iter_), allocated]
