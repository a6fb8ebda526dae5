"""Each row's scores and distances, worked out a block at a time so that memory stays bounded."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certificates.data.sources import dense
from rpca_cli.reading import Table

MOST_LISTED = 200  # outliers described one by one, in the report
MOST_SHOWN = 15  # of those, that are plotted and have their cells compared
MOST_BLAMED = 3  # columns named for each
_BLOCK_CELLS = 500_000
_PLOTTED_ROWS, _PLOTTED_CELLS = 3_000, 4_000_000


class Block(NamedTuple):
    """Some rows of the table, with what the model makes of them."""

    rows: NDArray[np.intp]
    scores: NDArray[np.float64]
    map: Any  # a rpca_fast.diagnostics.OutlierMap
    blamed: NDArray[np.intp]  # for each outlier, the columns that contribute most
    shares: NDArray[np.float64]
    p_values: NDArray[np.float64] | None


class Outlier(NamedTuple):
    """One flagged row; ``position`` counts from 0 in the table's array."""

    outlyingness: float
    position: int
    kind: str
    score_distance: float
    orthogonal_distance: float
    columns: list[tuple[str, float]]


@dataclass
class Findings:
    """What is kept of all blocks: which rows were flagged, and the worst in detail."""

    table: Table
    kinds: Counter[str] = field(default_factory=Counter)
    worst: list[Outlier] = field(default_factory=list)
    _flagged: list[NDArray[np.intp]] = field(default_factory=list)

    def add(self, block: Block) -> None:
        """Take in one more block."""
        flagged = np.flatnonzero(block.map.is_outlier)
        kinds, outlyingness = block.map.kind[flagged], block.map.outlyingness[flagged]
        numbers = self.table.numbers(block.rows[flagged])
        self._flagged.append(numbers.astype(np.min_scalar_type(-numbers.max(initial=0) - 1)))
        self.kinds.update(kinds.tolist())
        for i in np.argsort(-outlyingness, kind="stable")[:MOST_LISTED]:
            blame = zip(block.blamed[i], block.shares[i], strict=True)
            self.worst.append(
                Outlier(
                    float(outlyingness[i]),
                    int(block.rows[flagged[i]]),
                    str(kinds[i]),
                    float(block.map.score_distance[flagged[i]]),
                    float(block.map.orthogonal_distance[flagged[i]]),
                    [(self.table.columns[j], float(share)) for j, share in blame],
                )
            )
        self.worst = sorted(self.worst, key=lambda row: -row.outlyingness)[:MOST_LISTED]

    @property
    def outliers(self) -> NDArray[np.intp]:
        """The flagged rows as the user counts them."""
        if len(self._flagged) > 1:
            self._flagged = [np.concatenate(self._flagged)]
        return self._flagged[0]

    def plotted(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The rows to draw, and their data: all, or else a random sample and the worst."""
        most = max(MOST_LISTED, min(_PLOTTED_ROWS, _PLOTTED_CELLS // self.table.X.shape[1]))
        return sampled(self.table, most, [row.position for row in self.worst[:MOST_SHOWN]])


def sampled(table: Table, most: int, also: Sequence[int] = ()) -> tuple[Any, NDArray[np.float64]]:
    """Positions and data: of all rows, or else of ``most`` random ones and ``also``."""
    if (n := table.X.shape[0]) <= most and table.in_memory:
        return np.arange(n), table.X
    sample = np.random.default_rng(0).choice(n, min(n, most), replace=False)
    rows = np.union1d(sample, also).astype(np.intp)
    parts = [
        dense(table.X[start:stop])[inside - start]
        for start, stop in _spans(table)
        if len(inside := rows[(start <= rows) & (rows < stop)])
    ]
    return rows, np.vstack(parts)


def blocks(
    table: Table, model: Any, progress: Callable[[int, int], None], *, with_p_values: bool = False
) -> Iterator[Block]:
    """Apply a fitted estimator to all rows, in order."""
    # To name three pixels of an image would explain nothing.
    most = 0 if table.frame_shape else min(MOST_BLAMED, table.X.shape[1])
    for start, stop in _spans(table):
        X = dense(table.X[start:stop])
        placed = model.outlier_map(X)
        flagged = X[placed.is_outlier]
        shares = model.contributions(flagged) if most and len(flagged) else flagged[:, :most]
        blamed = np.argsort(-shares, axis=1, kind="stable")[:, :most]
        shares = np.take_along_axis(shares, blamed, axis=1)
        p_values = model.p_values(X) if with_p_values else None
        yield Block(np.arange(start, stop), model.transform(X), placed, blamed, shares, p_values)
        progress(stop, table.X.shape[0])


def _spans(table: Table) -> Iterator[tuple[int, int]]:
    n, p = table.X.shape
    height = max(1, min(_BLOCK_CELLS // p, 50_000))
    return ((start, min(start + height, n)) for start in range(0, n, height))
