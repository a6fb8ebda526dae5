"""From directions to an outlier rule that flags new regular rows at a stated rate."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from certificates.toolkit import Array, Rows, row_norms
from rpca_fast.diagnostics import MAD_TO_SIGMA, NORMAL_QUANTILE, TINY, Subspace
from rpca_fast.numerics.column_medians import median

from .held_out import held_out
from .rrcov import Lengths, measured, rule_for
from .rule import CalibratedSubspace
from .sample import Sample, in_blocks
from .scatter import robust_ellipsoid
from .settings import Settings
from .spherical_pca import unit_rows
from .tails import BULK, LEAST_FREEDOM, FittedTail, RankTail, Tail, can_rank, fence

FAR_ABOVE, MANY = 50, 2_000  # rows for each column, and in all: then a fit has next to no optimism
LEAST_SCORE_DISTANCE, LEAST_OUTLYINGNESS = 1e-3, 0.1  # below these, rows count as tied
TIE_BREAK = 1 + 1e-9  # a row that repeats a clean one is not beyond it by rounding
AS_GAUSSIAN = 0.1  # how much the logarithm of a ratio of quartiles may exceed the Gaussian's
QUARTILE_ERROR = 2.2  # about two standard errors of that logarithm, times √(nk)
ONE_DIRECTION = 0.8  # the length of the mean of unit vectors
KNOTS = 50  # at which a quantile function is computed, as that is slow
JUST_BEYOND = 1.01  # the outlyingness of a row that the limit is lowered for
LONE = 3.0  # times the median distance from the span of the other rows
SMALLEST_GROUP = 10  # rows
ALONG_SHARE = 0.5  # of the false alarms, for the score distance of a row with a typical residual


class Screening(NamedTuple):
    """A sample measured against a rule that was fitted to it."""

    rule: CalibratedSubspace  # which flags only gross rows
    distances: Array
    regular: Any  # a mask of the rows
    beyond_gaussian: Any  # those that rrcov's rule flags


def screen(sample: Sample, directions: Array, shrinkage: Array | None) -> Screening:
    """Find the location and scatter of the scores, and the rows that are not grossly outlying."""
    Z, least, k = sample.Z, sample.least, len(directions)
    measures = measured(Rows(Z, missing=True), directions, Lengths(1.0, least), shrinkage)
    plain = rule_for(measures, directions, Lengths(1.0, least), shrinkage)
    off, T = measures.data[:, 0], measures.data[:, 1:] @ (directions @ plain.components.T).round()
    placed = plain.placed(row_norms(plain.whitened(T)), off)
    location, whitening = robust_ellipsoid(T[off <= fence(off, least)], least)
    rule = CalibratedSubspace(
        **vars(plain),
        location=location,
        whitening=whitening,
        along_cutoff=1.0,
        orthogonal_floor=0.0,
        tail=RankTail(np.empty(0)),
        unseen=sample.unseen_columns(k),
    )
    distances = np.column_stack([row_norms(rule.whitened(T)), off])
    if np.isnan(Z).any():
        distances = in_blocks(rule.distances, Z, 2)
    rule = _weighed(rule, distances, least)
    values = rule.placed(*distances.T).outlyingness
    regular = values <= fence(values, LEAST_OUTLYINGNESS)
    return Screening(rule, distances, regular, placed.is_outlier)


def calibrate(sample: Sample, screening: Screening, settings: Settings) -> CalibratedSubspace:
    """Set the limit by the distances that new rows will have. The rule is in the sample's units."""
    (rule, distances, regular, _), Z, rate = screening, sample.Z, settings.false_alarm_rate
    k, p = rule.components.shape
    if settings.novelty or len(Z) / sample.share < max(FAR_ABOVE * p, MANY):
        seen = max(1 - np.isnan(Z).mean(), 1 / Z.size)
        weight = sample.share * np.array([1.0, (k < p) / seen**2])
        whole = sample._replace(Z=filled(Z, rule))
        rank = int(np.sum(rule.spreads > sample.least))  # beyond it, directions are arbitrary
        distances = held_out(whole, distances, regular, rank, weight, settings)
        # Components that follow the noise are long on the fit's own rows, and short on new ones.
        weighed = _weighed(rule, distances, sample.least)
        rule = replace(weighed, along_cutoff=max(weighed.along_cutoff, rule.along_cutoff))
    along, off = distances.T
    values = rule.placed(
        along if settings.novelty else _no_lighter(along, regular, k), off
    ).outlyingness
    tail: Tail
    if settings.novelty and can_rank(len(values), rate):
        tail = RankTail(np.sort(np.maximum(values, LEAST_OUTLYINGNESS)) * TIE_BREAK)
    else:
        tail = FittedTail.of(values, LEAST_OUTLYINGNESS)
    limit, floor = tail.limit(rate), rule.orthogonal_floor
    if not settings.novelty:
        limit = _before_a_group(limit, rule, Z, screening.distances, rate)
        limit = _before_a_lone_row(limit, rule, Z, screening.distances, values)
    return replace(
        rule,
        along_cutoff=limit * rule.along_cutoff,
        orthogonal_cutoff=math.sqrt(floor**2 + limit**2 * (rule.orthogonal_cutoff**2 - floor**2)),
        tail=tail.over(tail.limit(rate)),
    )


def filled(Z: Array, rule: Subspace) -> Array:
    """Z with its missing cells taken from the subspace."""
    if not (gaps := np.isnan(Z)).any():
        return Z
    return np.where(gaps, in_blocks(rule.scores, Z, len(rule.components)) @ rule.components, Z)


def _weighed(rule: CalibratedSubspace, distances: Array, least: float) -> CalibratedSubspace:
    """Put the two distances on one scale, by the range that each has on most rows."""
    k, p = rule.components.shape
    floor, cutoff = _usual_range(distances[:, 1], least)
    if cutoff <= least:  # an exact fit, whose rounding errors count for nothing
        floor, cutoff = least, 2 * least
    return replace(
        rule,
        along_cutoff=_usual_range(distances[:, 0], LEAST_SCORE_DISTANCE)[1],
        orthogonal_cutoff=cutoff if k < p else math.inf,
        orthogonal_floor=floor,
    )


def _usual_range(distances: Array, least: float) -> tuple[float, float]:
    """That of 95% of Gaussian rows, whose distances to the power 2/3 are nearly normal."""
    middle = median(roots := distances ** (2 / 3))
    reach = NORMAL_QUANTILE * MAD_TO_SIGMA * median(np.abs(roots - middle))
    low, high = max(middle - reach, 0.0) ** 1.5, max((middle + reach) ** 1.5, least)
    return low if high - low > least else 0.0, high


def _no_lighter(along: Array, regular: Any, k: int) -> Array:
    """Score distances with the upper half of the regular ones spread at least as by Hotelling's F.

    A few rows that happen to lie close together should not tighten the limit for the next.
    """
    order = np.flatnonzero(regular)[np.argsort(along[regular], kind="stable")]
    n, upper, lifted = len(order), order[len(order) // 2 :], along.copy()
    beyond = np.arange(n - n // 2, 0, -1) / (n + 1)
    knots = beyond if len(beyond) <= KNOTS else np.geomspace(beyond[0], beyond[-1], KNOTS)
    law = np.sqrt(scipy.special.fdtri(k, max(n - k, LEAST_FREEDOM), 1 - knots))
    law = np.interp(-np.log(beyond), -np.log(knots), law)
    lifted[upper] = np.maximum(along[upper], along[upper[0]] * law / law[0])
    return lifted


def _before_a_group(
    limit: float, rule: CalibratedSubspace, Z: Array, distances: Array, rate: float
) -> float:
    """Lower ``limit`` to that of χ², if the rows between the two are a group and no skewed tail.

    They are if their scores lie in one direction, and the middle half of all score distances is
    surely no wider than that of Gaussian rows.
    """
    (along, off), k = distances.T, len(rule.components)
    first, third, cutoff = np.sqrt(scipy.special.chdtri(k, [0.75, 0.25, ALONG_SHARE * rate]))
    low, high = np.quantile(along, [0.25, 0.75]) / [first, third]
    allowed = math.exp(AS_GAUSSIAN - QUARTILE_ERROR / math.sqrt(len(Z) * k))
    between = (along > cutoff) & (rule.placed(along, off).outlyingness <= limit)
    if high >= allowed * low or between.sum() < max(rate * len(Z), SMALLEST_GROUP):
        return limit
    directions = unit_rows(rule.whitened(rule.scores(Z[between])))
    if np.linalg.norm(directions.mean(axis=0)) < ONE_DIRECTION:
        return limit
    return min(limit, float(rule.placed(cutoff, np.median(off)).outlyingness))


def _before_a_lone_row(
    limit: float, rule: CalibratedSubspace, Z: Array, distances: Array, held: Array
) -> float:
    """Lower ``limit`` to flag the worst of a few wide rows, if the others cannot explain it.

    Among so few, one bad row tilts any subspace, which hides it and widens the limit. Its distance
    from the span of all others needs no subspace. That is scaled as for a studentised residual.
    """
    own, (n, p) = rule.placed(*distances.T).outlyingness, Z.shape
    if not n < min(len(BULK), p) or not np.median(held) < own.max() <= limit:
        return limit
    D = (D := filled(Z, rule)) - D.mean(axis=0)
    inverse = np.linalg.pinv(D @ D.T, hermitian=True)
    apart = np.sqrt(np.abs(np.diag(inverse))) / np.maximum(row_norms(inverse), TINY)
    is_lone = apart[own.argmax()] > LONE * np.median(apart)
    return float(own.max()) / JUST_BEYOND if is_lone else limit
