"""Hand a file that is read in pieces to the workers of a Dask cluster."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rpca_cli.reading.on_disk import FileRows

_CHUNK_CELLS = 4_000_000
_PATIENCE = 10  # seconds to wait for the scheduler, and then for a worker


@contextmanager
def spread(X: Any, address: str | None) -> Iterator[Any]:
    """``X`` as a Dask array whose chunks the workers read; without an address, ``X`` itself."""
    if address is None:
        yield X
        return
    if not isinstance(X, FileRows):
        raise ValueError("--scheduler needs a .npy or Parquet file that the workers can read")
    try:
        import dask.array
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'certified-rpca[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: no Dask scheduler answers there ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ValueError(f"--scheduler: {address} has no workers") from None
        if blind := [w for w, sees in client.run(os.path.exists, str(X.path)).items() if not sees]:
            raise ValueError(f"--scheduler: the worker {blind[0]} cannot see {X.path}")
        n, p = X.shape
        chunks = dask.array.core.normalize_chunks((max(1, _CHUNK_CELLS // p), p), (n, p))
        yield dask.array.map_blocks(_read, X, chunks=chunks, meta=np.empty((0, 0)))


def _read(rows: FileRows, block_info: Any = None) -> Any:
    start, stop = block_info[None]["array-location"][0]
    return copy.copy(rows)[start:stop]  # a reader keeps its place, so threads cannot share one
