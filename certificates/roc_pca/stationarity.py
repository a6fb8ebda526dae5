"""One pass over the rows: the value of a ROC-PCA answer, and whether it is a stationary point.

With scores T, residuals Z and Ψ = Z − S, She, Li and Wu's equations (7) say that 1ᵀΨ = 0, TᵀΨ = 0
and ZᵀΨ is symmetric. Row type works with residuals in all p coordinates, so it needs no V⊥.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from certificates.arithmetic.rounding import UNDERFLOW, Arithmetic, frobenius, largest, row_norms
from certificates.data.sources import BLOCK_CELLS
from certificates.data.sums import Peak, Sums
from certificates.data.validation import Array
from certificates.rows import Rows
from certificates.solution import Check

from .penalties import Rule

Indices: TypeAlias = NDArray[np.int64]

# The share of a row's length that rounding may leave in its residual, however good the answer.
NOISE = 2.0**-47
SLIDE = 0.01


class Point(NamedTuple):
    """A feasible answer in working units. S is the best one that is zero outside ``support``."""

    center: Array
    components: Array
    complement: Array | None  # V⊥ᵀ, for element type
    support: Indices  # rising: rows, or for element type flat indices into the n × d residuals


class Survey(NamedTuple):
    """The sums of the pass. A cell is a row of the residuals, or an entry for element type."""

    objective: float
    upper: float
    misfit: float  # ⟨Z, Ψ⟩
    scatter: float  # the weighted squared distances of the rows from the centre
    moments: Array  # of the weighted rows of [1, T]
    pull: Array  # [1, T]ᵀΨ
    twist: Array  # ZᵀΨ, for element type
    energies: Array  # the squared column norms of Z, for element type
    longest_kept: float  # of the cells outside the support
    minus_shortest_flagged: float


def within(indices: Indices, start: int, stop: int) -> Indices:
    """Those of the rising ``indices`` that lie in a range, counted from its start."""
    first, last = np.searchsorted(indices, (start, stop))
    return indices[first:last] - start


def survey(rows: Rows, point: Point, rule: Rule, arithmetic: Arithmetic) -> Survey:
    """Evaluate ``point``. ``upper`` bounds the value of an exactly orthonormal answer beside it."""
    (n, p), (center, V, U, support) = rows.shape, point
    defect = arithmetic.orthonormality_defect(V if U is None else U)
    # A computed cell is within this share of ‖xᵢ − centre‖ of that answer's exact one.
    spill = math.sqrt(len(V)) + 1 if U is None else 1.0
    slip = defect + arithmetic.error(p + len(V)) * spill * (1 + defect) ** 2
    stretch = 1 + arithmetic.error(p)
    offset, step = frobenius(center[None]), max(4 * BLOCK_CELLS // p, 1)

    def sums(X: Array, span: slice) -> Sums:
        Z = X - center
        T, reach = Z @ V.T, row_norms(Z)[:, None]
        if U is None:
            for first in range(0, len(Z), step):  # a block of wide data may be all of it
                Z[first : first + step] -= T[first : first + step] @ V
        else:
            Z = Z @ U.T
        t = row_norms(Z)[:, None] if U is None else np.abs(Z)
        flagged = np.zeros(t.shape, dtype=bool)
        flagged.flat[within(support, span.start * t.shape[1], span.stop * t.shape[1])] = True
        w = np.ones_like(t)
        w[flagged] = rule.weight(t[flagged])

        def value(t: Array) -> float:
            return float((t[~flagged] ** 2).sum() / 2 + rule.cost(t[flagged]).sum())

        design, noise = np.column_stack([np.ones(len(X)), T]), NOISE * (reach + offset)
        if U is None:
            weighted, scatter = design * w, (w * reach**2).sum()
            pull, twist, energies = weighted.T @ Z, np.empty((0, 0)), np.empty(0)
        else:
            weighted, scatter, psi = design, (reach**2).sum(), w * Z
            pull, twist, energies = design.T @ psi, Z.T @ psi, (t**2).sum(axis=0)
        return Survey(
            value(t),
            value((t + slip * reach) * stretch),
            float((w * t * t).sum()),
            float(scatter),
            weighted.T @ design,
            pull,
            twist,
            energies,
            Peak((t - noise)[~flagged].max(initial=0)),
            Peak((-t - noise)[flagged].max(initial=-np.inf)),
        )

    total = Survey(*rows.fold(sums))
    cells = n if U is None else n * len(U)
    upper = arithmetic.above(total.upper, cells + 32) + (UNDERFLOW if rows.sizes.frobenius else 0)
    return total._replace(upper=upper if defect < 1 else math.inf)


def _rounding(rows: Rows, found: Survey, point: Point) -> tuple[float, float]:
    """What rounding may leave in the residuals: from the rows' spread, and with their offset."""
    noise = NOISE * (math.sqrt(found.scatter) + rows.sizes.typical_row)
    return noise, noise + NOISE * math.sqrt(found.moments[0, 0]) * frobenius(point.center[None])


def centring(rows: Rows, found: Survey, point: Point) -> Check:
    """The objective lets the centre slide along the components, but it must stay among the rows."""
    slide = frobenius(found.moments[:1, 1:]) / (math.sqrt(found.moments[0, 0]) + UNDERFLOW)
    slide /= math.sqrt(found.scatter) + _rounding(rows, found, point)[1] / SLIDE + UNDERFLOW
    return Check("centre among the rows", slide, SLIDE, "mean score over the spread")


def stationarity(
    rows: Rows, found: Survey, point: Point, rule: Rule, room_left: bool, tol: float
) -> tuple[Check, ...]:
    """Check (7), relative to the size of the residuals, and that S is a thresholding of them.

    ``room_left`` says that a constraint would allow more cells in the support.
    """
    noise, blur = _rounding(rows, found, point)
    scale = math.sqrt(found.misfit) + blur / tol + UNDERFLOW

    lengths = np.sqrt(np.diag(found.moments))[:, None] + UNDERFLOW
    correlations, pull = found.moments / lengths / lengths.T, found.pull / lengths
    # Whitening the scores weighs a small component like a large one.
    spectrum, axes = np.linalg.eigh(correlations[1:, 1:])
    tilt = frobenius(axes.T @ pull[1:] / np.sqrt(np.maximum(spectrum, 1e-12))[:, None])
    norms = np.sqrt(found.energies)
    turn = frobenius((found.twist - found.twist.T) / (norms + norms[:, None] + UNDERFLOW))

    kept, flagged = float(found.longest_kept), -float(found.minus_shortest_flagged)
    if rule.penalty is None:
        misplaced, level = kept - (0.0 if room_left else flagged), kept
    else:
        misplaced = largest(kept - rule.lam, rule.lam - flagged if flagged < math.inf else 0.0)
        level = rule.lam
    misplaced = largest(misplaced - noise, 0) / (level + UNDERFLOW)
    return (
        Check("centre equation", frobenius(pull[:1]) / scale, tol, "local: (7), first line"),
        Check("subspace equation", math.hypot(tilt, turn) / scale, tol, "local: (7), second line"),
        Check("thresholding fixed point", misplaced, tol, "local: the largest residuals are in S"),
    )
