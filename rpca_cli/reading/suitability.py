"""Refuse a table that was read well, but that the model cannot be fitted to."""

from typing import Any

import numpy as np

from certificates.models import MODELS
from rpca_cli.phrases import counted, listed
from rpca_cli.reading import Options, Table


def require_rows(table: Table) -> None:
    """Refuse a single row, which would be its own centre."""
    if table.X.shape[0] == 1:
        raise ValueError(
            f"{table.name} has only one row, and a fit compares rows with each other. "
            "If its columns are the observations, give --transpose."
        )


def require_streamed(table: Table, options: Options) -> None:
    """Refuse a table in memory where the user has asked for one that is read in pieces."""
    if options.stream and table.in_memory:
        raise ValueError(
            f"{table.name}: reading in pieces (--stream, --scheduler) needs a .npy or Parquet file "
            "on disk, or text, and no --transpose"
        )


def require_suitable(table: Table, model: str) -> None:
    """Refuse missing cells, with the choices, if the model cannot use them."""
    if table.n_missing and not MODELS[model].takes_missing:
        raise ValueError(_choices(table, model))


def _choices(table: Table, model: str) -> str:
    gaps: Any = np.isnan(table.X)
    row, column = divmod(int(gaps.argmax()), gaps.shape[1])
    counts = gaps.sum(axis=0)
    worst = [j for j in np.argsort(-counts, kind="stable") if counts[j]]
    able = " or ".join(name for name, problem in MODELS.items() if problem.takes_missing)
    return (
        f"{table.name} has {counted(table.n_missing, 'missing cell')} (the first: "
        f"{table.place(row, column)}), which {model} cannot use. Choose --model {able}, which "
        f"can; or give --drop-missing, which leaves {int((~gaps.any(axis=1)).sum()):,} of "
        f"{counted(len(gaps), 'row')}; or --exclude the columns that have them: "
        f"{listed([table.columns[j] for j in worst])}."
    )
