"""How outlying regular rows get: a law fitted to their bulk, or the ranks of clean rows."""

import math
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import scipy.special

from certificates.toolkit import Array
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.numerics.column_medians import median

GROSS = 0.005  # a row that is less likely than this takes no part in the estimates
APART = 1e-4  # and one that is less likely than this, not even in that of the skew
SHIFT = 0.25  # of the median, which keeps the logarithm of the nearest rows finite
LEAST_SPREAD = 1e-6  # of the median, for values that tie
BULK = np.linspace(0.15, 0.8, 14)  # the quantiles that a law is fitted to
SKEWS = np.linspace(0.01, 1.0, 100)
ROWS_TO_TELL_SKEW = 200  # with this many, the measured skew counts as much as the log-normal's
USUAL_SKEW = 0.4
LEAST_FREEDOM = 10  # fewer would hide all outliers among a few rows
LARGEST_EXPONENT = 200


@dataclass(frozen=True)
class FittedTail:
    """Tukey's g-distribution: ``median`` + ``spread`` (exp(gt) − 1)/g, with g the ``skew``.

    t is Student's rather than normal, to allow for the errors of these three.
    """

    median: float
    spread: float
    skew: float
    freedom: float

    @classmethod
    def log_normal(cls, values: Array, least: float) -> Self:
        """From the median and MAD of the logarithms, so that half of the values may be anything."""
        middle = max(median(values), least)
        logs = np.log((np.maximum(values, least) / middle + SHIFT) / (1 + SHIFT))
        skew = max(MAD_TO_SIGMA * median(np.abs(logs)), LEAST_SPREAD)
        return cls(middle, skew * (1 + SHIFT) * middle, skew, math.inf)

    @classmethod
    def of(cls, values: Array, least: float) -> Self:
        """As skewed as the bulk of the values is, once the gross ones are set aside."""
        rough = cls.log_normal(values, least)
        freedom, usual = max(len(values) / 2, LEAST_FREEDOM), min(rough.skew, USUAL_SKEW)
        if len(values) < len(BULK):
            return replace(rough, skew=usual, freedom=freedom)
        values = np.maximum(values[values <= rough.limit(APART)], least)
        found, normal = np.quantile(values, BULK), scipy.special.ndtri(BULK)
        curves = np.expm1(np.outer(SKEWS, normal))
        curves -= curves.mean(axis=1, keepdims=True)
        best = SKEWS[np.argmax(curves @ found / np.linalg.norm(curves, axis=1))]
        skew = usual + (best - usual) * len(values) / (len(values) + ROWS_TO_TELL_SKEW)
        spread, middle = np.polyfit(np.expm1(skew * normal) / skew, found, 1).tolist()
        return cls(middle, max(spread, LEAST_SPREAD * rough.median), float(skew), freedom)

    def beyond(self, values: Array) -> Array:
        """The chance of a value at least as large as each."""
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.log1p(np.maximum(self.skew * (values - self.median) / self.spread, -1))
        chances: Array = scipy.special.stdtr(self.freedom, -logs / self.skew)
        return chances

    def limit(self, rate: float) -> float:
        """The value that this share of the regular rows exceeds."""
        exponent = min(-self.skew * scipy.special.stdtrit(self.freedom, rate), LARGEST_EXPONENT)
        return max(self.median + self.spread * math.expm1(exponent) / self.skew, self.spread / 100)

    def over(self, unit: float) -> Self:
        """The same law for the values over ``unit``."""
        return replace(self, median=self.median / unit, spread=self.spread / unit)


@dataclass(frozen=True, eq=False)
class RankTail:
    """A row's rank among held-out clean rows is a conformal p-value (Bates et al. 2023)."""

    ordered: Array

    def beyond(self, values: Array) -> Array:
        n = len(self.ordered)
        return (1.0 + n - np.searchsorted(self.ordered, values)) / (n + 1)

    def limit(self, rate: float) -> float:
        """The value beyond which the p-value is at most ``rate``, which must be in reach."""
        n = len(self.ordered)
        return float(self.ordered[-np.count_nonzero(np.arange(1, n + 1) / (n + 1) <= rate)])

    def over(self, unit: float) -> Self:
        return replace(self, ordered=self.ordered / unit)


Tail: TypeAlias = FittedTail | RankTail


def can_rank(n: int, rate: float) -> bool:
    """Whether n clean rows are enough for a conformal p-value as small as ``rate``."""
    return rate >= 1 / (n + 1)


def fence(values: Array, least: float) -> float:
    """The value beyond which a row is grossly outlying."""
    return FittedTail.log_normal(values, least).limit(GROSS)


def score_fence(distances: Array, k: int) -> float:
    """The same for Mahalanobis distances in k dimensions: no nearer than for Gaussian rows."""
    return max(fence(distances, 1.0), math.sqrt(scipy.special.chdtri(k, GROSS)))
