"""How large a problem the oracles take, decided from the shape alone."""

from typing import Any

from certificates import Standardized
from certificates.toolkit import as_matrix, require_table

MOST_CELLS = 25_000_000  # of X
LONGEST_SIDE = 5_000  # of the matrix that the conic program is written for
MOST_WORK = 2_000_000  # its long side times the square of its short side


def shape_of(X: Any) -> tuple[int, int]:
    """The shape of ``X``, without reading or copying it if it knows its own."""
    data = X.data if isinstance(X, Standardized) else X
    shape = getattr(data, "shape", None) or as_matrix(data).shape
    require_table(shape)
    return int(shape[0]), int(shape[1])


def require_small(model: str, shape: tuple[int, int], *, rotates: bool) -> None:
    """Refuse data beyond the limits. Wide data counts as n × n if the model ``rotates`` it."""
    n, p = shape
    short, long = min(n, p), n if rotates else max(n, p)
    if n * p > MOST_CELLS:
        limit = f"{MOST_CELLS:,} cells"
    elif long > LONGEST_SIDE:
        limit = f"{LONGEST_SIDE:,} {'rows' if long == n else 'columns'}"
    elif long * short**2 > MOST_WORK:
        limit = f"{MOST_WORK:,} for long side × short side², here {long:,} × {short:,}²"
    else:
        return
    raise ValueError(
        f"{n:,} × {p:,} data is too large for the oracle rpca_ref.{model}, whose limit is {limit}. "
        f"Use rpca_fast.{model}, which proves its answer in the same way"
    )
