"""A Dask array as a source: each chunk is visited where it lives, and only sums travel."""

from typing import Any

import dask
import numpy as np

from .sources import BlockFunction, Source, fold_in_order, total_of
from .sums import Sums, Visitor

FAN_IN = 8  # sums added by one task


class OnDask(Source):
    """Its chunks hold whole rows. What is derived from it stays lazy."""

    def fold(self, visit: Visitor, height: int) -> Sums:
        heights = self.data.chunks[0]
        shared = dask.delayed(visit, traverse=False)  # sent once to a worker, not once a chunk
        chunks = zip(self.data.to_delayed()[:, 0], heights, np.cumsum(heights), strict=True)
        parts = [
            dask.delayed(fold_in_order)(chunk, shared, height, offset=int(end - rows))
            for chunk, rows, end in chunks
            if rows
        ]
        while len(parts) > 1:
            starts = range(0, len(parts), FAN_IN)
            parts = [dask.delayed(total_of)(parts[i : i + FAN_IN]) for i in starts]
        return tuple(parts[0].compute())

    def derive(self, function: BlockFunction, width: int) -> Source:
        def of_chunk(chunk: Any, block_info: Any) -> Any:
            first = block_info[0]["array-location"][0][0]

            def placed(block: Any, rows: slice) -> Any:
                return function(block, slice(first + rows.start, first + rows.stop))

            empty = np.empty((0, width))
            return Source(chunk).derive(placed, width).collect() if chunk.shape[0] else empty

        chunks = self.data.chunks[0], (width,)
        return OnDask(self.data.map_blocks(of_chunk, chunks=chunks, meta=np.empty((0, 0))))

    def collect(self) -> Any:
        return self.data
