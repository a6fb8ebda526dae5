"""Data that is never held whole: a 4 GB file and a large sparse matrix."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.decomposition import IncrementalPCA

import rpca_fast
from rpca_ref.testing import haystack

from .measure import earned, peak_bytes, ratio, seconds, table, timed


def streamed() -> str:
    """Larger than memory

    One whole `fit` with five components, run once. The rival is scikit-learn's
    `IncrementalPCA(5, batch_size=20000)`, which is not robust; against it, memory is not traced.
    The sparse matrix has 0.5% of its entries set, in columns of falling scale, and is centred
    implicitly.
    """
    return table(("Data", "Estimator", "Time", "Iterations", "Result"), _rows())


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        file = _write_haystack(Path(folder) / "X.npy", 5_000_000, 100)
        part = file[:1_500_000]
        rival, _ = timed(partial(IncrementalPCA(5, batch_size=20_000).fit, part), 1)
        for model in rpca_fast.LLD(5), rpca_fast.REAPER(5):
            elapsed, _ = timed(partial(model.fit, part), 1)
            result = f"{ratio(elapsed / rival)} of the rival's time"
            yield _row("1.2 GB .npy, 1,500,000 × 100", model, elapsed, result)
        for model in rpca_fast.LLD(5), rpca_fast.REAPER(5), rpca_fast.ROCPCA(5):
            yield _traced("4 GB .npy, 5,000,000 × 100", model, file)
    sparse = scipy.sparse.random_array((1_000_000, 1000), density=0.005, rng=0, format="csr")
    sparse = sparse @ scipy.sparse.diags_array(np.arange(1.0, 1001) ** -0.25)
    yield _traced("sparse, 1,000,000 × 1,000", rpca_fast.REAPER(5), sparse)


def _write_haystack(path: Path, n: int, p: int) -> Any:
    file = np.lib.format.open_memmap(path, "w+", np.float64, (n, p))
    for seed, part in enumerate(np.split(file, n // 100_000)):
        part[:] = haystack(80_000, 20_000, p, 5, random_state=seed).X
    file.flush()
    return np.load(path, mmap_mode="r")


def _traced(data: str, model: Any, X: Any) -> list[str]:
    elapsed, (peak, _) = timed(partial(peak_bytes, partial(model.fit, X)), 1)
    return _row(data, model, elapsed, f"{peak / 1e6:.0f} MB allocated")


def _row(data: str, model: Any, elapsed: float, result: str) -> list[str]:
    n_iter = earned(model.solution_).n_iter
    return [data, f"`{type(model).__name__}`", seconds(elapsed), str(n_iter), result]
