"""The one place that asks what kind of thing the data is."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from . import sources
from .validation import as_matrix, column_names, require_table

# joblib gives its workers large arrays as maps of files in such a folder. They were in memory.
HANDED_OVER = "joblib_memmapping_folder"


def open_source(X: Any) -> sources.Source:
    """Check the shape and type of ``X``. What is to be streamed is not read."""
    is_dask = hasattr(X, "to_delayed") and hasattr(X, "chunks")
    if not (is_dask or scipy.sparse.issparse(X) or _is_sliced_lazily(X)):
        return sources.InMemory(as_matrix(X), names=column_names(X))
    require_table(tuple(X.shape))
    if np.dtype(getattr(X, "dtype", float)).kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    if is_dask:
        from .on_dask import OnDask

        return OnDask(X.rechunk({1: -1}))
    return sources.Source(X.tocsr() if scipy.sparse.issparse(X) else X)


def _is_sliced_lazily(X: Any) -> bool:
    if isinstance(X, np.memmap) and HANDED_OVER in str(X.filename):
        return False
    if isinstance(X, np.memmap) or (hasattr(X, "chunks") and hasattr(X, "dtype")):  # HDF5, Zarr
        return 8 * math.prod(X.shape) > sources.SMALL_BYTES
    return hasattr(X, "shape") and hasattr(X, "__getitem__") and not hasattr(X, "__array__")
