"""The rows that a report plots, and what it says of their single cells."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpca_cli.phrases import shortened
from rpca_cli.reading import Table
from rpca_fast.detection.cells import CUTOFF, RARE, Cells

MOST_COMPARED = 3  # cells of one row
FEWEST_ORDERED = 12  # columns
SMOOTH = 0.1  # the squared steps between neighbouring columns, over those between any two


class Compared(NamedTuple):
    """One cell, and what the good cells of its row predict for it."""

    column: str
    observed: str
    expected: str


@dataclass(frozen=True)
class Plotted:
    """The rows that are plotted: their positions in the table, and their data."""

    table: Table
    model: Any
    rows: NDArray[np.intp]
    X: NDArray[np.float64]

    @property
    def has_cells(self) -> bool:
        """To name a few pixels would explain nothing, and the first release measured no cells."""
        return not self.table.frame_shape and self.model._cells is not None

    @cached_property
    def cells(self) -> Cells:
        found: Cells = self.model._cells.rule.judge(self.X)
        return found

    def compared(self, position: int) -> list[Compared]:
        """The furthest flagged cells of a plotted row, or else its furthest one."""
        (i,) = np.flatnonzero(self.rows == position)
        expected, sizes = self.cells.expected[i], np.abs(self.cells.residuals[i])
        order = np.argsort(-sizes, kind="stable")[:MOST_COMPARED]  # missing cells come last
        return [
            Compared(shortened(self.table.columns[j], 24), *_told_apart(self.X[i, j], expected[j]))
            for j in order
            if sizes[j] > (0 if j == order[0] else CUTOFF)
        ]

    def worst_rows(self, most: int) -> NDArray[np.intp]:
        """Which plotted rows have the worst cells.

        First come each column's highest and lowest, then rows with one bad cell, which is likely a
        slip and may not make its row an outlier.
        """
        residuals = np.nan_to_num(self.cells.residuals)
        signed = np.hstack([residuals, -residuals])
        sizes, flagged = signed.max(axis=1), signed > CUTOFF
        is_extreme = np.isin(np.arange(len(signed)), signed.argmax(axis=0)[flagged.any(axis=0)])
        is_slip = (flagged.sum(axis=1) == 1) & (sizes > RARE)
        order = np.lexsort([-sizes, ~is_slip, ~is_extreme])
        return np.sort(order[sizes[order] > CUTOFF][:most])

    @property
    def has_ordered_columns(self) -> bool:
        """Whether the columns lie on an axis: named by their places on it, or smooth along it."""
        names, loadings = self.table.columns, self.model._cells.rule.loadings
        if len(names) < FEWEST_ORDERED:
            return False
        loadings = loadings / (np.abs(loadings).max() or 1.0)
        steps, spread = np.mean(np.diff(loadings) ** 2), 2 * loadings.var(axis=1).mean()
        return bool(steps < SMOOTH * spread) or _are_places(names)


def _are_places(names: list[str]) -> bool:
    """Whether they are like "1100 nm", "1102 nm", ..., and do not merely count the columns."""
    found = [re.fullmatch(r"(\D*?)(-?\d+(?:[.,]\d+)?)(\D*)", name) for name in names]
    parts = [match.groups() for match in found if match]
    if len(parts) < len(names) or len({(before, after) for before, _, after in parts}) > 1:
        return False
    places = np.array([float(number.replace(",", ".")) for _, number, _ in parts])
    is_monotone = abs(np.sign(np.diff(places)).sum()) == len(places) - 1
    return bool(is_monotone and (np.abs(places).max() > 2 * len(places) or (places % 1).any()))


def _told_apart(observed: float, expected: float) -> tuple[str, str]:
    """Both numbers, the expected one to about two digits of their difference."""
    ratio = abs(expected) / (abs(observed / 2 - expected / 2) * 2 or abs(expected) or 1.0)
    digits = int(np.clip(np.ceil(np.log10(max(ratio, 1.0))) + 2, 3, 12))
    return f"{observed:.{max(digits, 7)}g}", f"{float(f'{expected:.{digits}g}'):.12g}"
