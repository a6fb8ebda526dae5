"""All that follows a solve: the refit where it is wanted, the outlier rule, and the doubts."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from certificates import DecompositionSolution, Standardized
from certificates.toolkit import Array, Rows
from rpca_fast.diagnostics import Subspace

from .calibration import calibrate, screen
from .cell_refit import refit_without_bad_cells
from .cells import CellSample
from .dimension import next_spreads
from .doubts import doubts
from .refit import refit
from .rrcov import Lengths, rrcov_rule
from .sample import draw, without_empty_rows
from .settings import Settings

ALARMS_SEEN = 20  # a sample for conformal p-values has about this many rows beyond the limit


class Detection(NamedTuple):
    """What a fit makes of its directions."""

    frame: Standardized  # the centre and scale of the rows that ``subspace`` measures
    subspace: Subspace
    cells: CellSample  # whose rule is for rows in the user's own units
    next_spreads: Array  # along the directions that would come after the components
    refit_angle: float | None  # in degrees, from the given directions; None without a refit
    doubts: list[str]


def detect(rows: Rows, V: Array, settings: Settings, filled: Rows | None = None) -> Detection:
    """The outlier rule for the directions V. ``filled`` has a first guess in the missing cells."""
    names, (k, p), angle, shrinkage = rows.source.names, V.shape, None, None
    filled = filled or rows
    if not settings.is_rrcov:  # which counts empty rows, as released
        rows, filled = without_empty_rows(rows, filled)
    lengths, has_gaps = Lengths.of(rows), rows.observed is not None
    refitting = settings.refits(has_gaps) and k < p
    if has_gaps or refitting:
        start = rrcov_rule(filled, V, lengths)
        V, shrinkage = start.components, start.shrinkage
    if refitting:
        better = refit(rows, start, centred=settings.centred)
        angle = _angle(V, better.components)
        rows, V, shrinkage = shifted(rows, better.shift), better.components, better.shrinkage

    at_least = math.ceil(ALARMS_SEEN / settings.false_alarm_rate) if settings.novelty else 0
    sample = draw(rows, lengths, at_least)
    screening = screen(sample, V, shrinkage)
    if settings.is_rrcov:
        rule, flagged = rrcov_rule(rows, V, lengths, shrinkage), screening.beyond_gaussian
    else:
        found = calibrate(sample, screening, settings)
        rule = found.times(lengths.typical)
        flagged = found.placed(*screening.distances.T).is_outlier
    further = next_spreads(sample, screening) * lengths.typical
    doubted = doubts(sample, screening, flagged, settings, names)
    cells = CellSample.screened(sample, screening, rows.frame)
    return Detection(rows.frame, rule, cells, further, angle, doubted)


def detect_despite_cells(
    rows: Rows, V: Array, settings: Settings, solution: DecompositionSolution
) -> Detection | None:
    """Refit without the bad cells, and calibrate the rule as if the gross ones were missing."""
    better = refit_without_bad_cells(rows, solution, len(V), centred=settings.centred)
    if better is None:
        return None
    gaps = np.isnan(Z := rows.export()) | (better.gross & (not settings.novelty))
    filled = Rows(np.where(gaps, better.expected, Z) - better.shift)
    rows = shifted(_without_cells(rows, gaps), better.shift)
    found = detect(rows, better.components, replace(settings, refit=False), filled)
    return found._replace(refit_angle=_angle(V, better.components))


def _angle(V: Array, W: Array) -> float:
    return math.degrees(scipy.linalg.subspace_angles(V.T, W.T)[0])


def shifted(rows: Rows, shift: Array) -> Rows:
    """The rows about another centre, which is at ``shift`` in their standardised units."""
    center, scale = rows.frame.center, rows.frame.scale
    shift = shift if scale is None else shift * scale
    return rows.standardized(shift if center is None else center + shift, scale)


def _without_cells(rows: Rows, ignored: Any) -> Rows:
    X = np.where(ignored, np.nan, rows.standardized(None, None).export())
    fewer = Rows(replace(rows.frame, data=X), missing=True)
    fewer.source.names = rows.source.names
    return fewer
