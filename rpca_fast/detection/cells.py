"""Which cells of a row are bad: each is compared with what the row's other good cells predict.

Regular rows are taken as Gaussian: scores along the components, plus noise of each column's own
size. A row's bad cells are dropped worst first, and come back if the rest then bear them out.
"""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from certificates import Standardized
from certificates.toolkit import Array
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.numerics.column_medians import array_medians

from .calibration import Screening
from .sample import Sample
from .standardizing import WIDEST_RANGE

CUTOFF = 3.0  # deviations: a cell beyond it is flagged, as are 0.3% of Gaussian ones
RARE, GROSS = 4.0, 5.0  # deviations that few Gaussian cells reach, and that next to none do
WITH_THE_WORST = 0.7  # of a row's worst residual: the cells above it are dropped together
MOST_STEPS = 40
BLOCK_CELLS, STEP_CELLS = 2**14, 2**18  # of a block of rows, and of that block times k
LEAST_NOISE = 1e-3  # of a column's spread, which keeps the normal equations well conditioned
LEAST_UNIT = 0.01  # of that noise: a smaller residual may be the solver's
SIZING_CELLS, SIZING_ROWS = 2**17, (50, 2_000)  # from which the noise is measured
LEAST_FREE_SHARE = 0.25  # of the rows, beyond those that the components use up
MAD_VARIANCE = 1.36  # of the logarithm of a Gaussian MAD, times the number of values
LEAKING, MOST_SIZINGS = 0.8, 4  # measure again if the noise falls below this share of the last


class Cells(NamedTuple):
    """What is made of each cell of some rows."""

    expected: Array  # given the other good cells of its row
    residuals: Array  # observed less expected, in robust deviations; NaN if missing


@dataclass(frozen=True, eq=False)
class CellRule:
    """What a fit knows of the regular rows' cells. Its methods take rows with NaN if missing."""

    center: Array
    loadings: Array  # k × p, for scores with a unit covariance
    noise: Array  # in each column
    units: Array  # each column's robust deviation over the Gaussian's; infinite if it is unknown

    @property
    def rule(self) -> Self:
        """Itself, so that it can stand where its `CellSample` stood."""
        return self

    def residuals(self, Z: Array) -> Array:
        return self.judge(Z).residuals

    def imputed(self, Z: Array) -> Array:
        """Cells within ``RARE`` as they are, and gross or missing ones as expected.

        Between the two it is a blend, so that no cell jumps when another one changes.
        """
        expected, residuals = self.judge(Z)
        trust = np.nan_to_num(np.clip((GROSS - np.abs(residuals)) / (GROSS - RARE), 0, 1))
        blend: Array = trust * np.nan_to_num(Z) + (1 - trust) * expected
        return blend

    def judge(self, Z: Array) -> Cells:
        height = max(min(BLOCK_CELLS // Z.shape[1], STEP_CELLS // self.loadings.size), 1)
        expected, residuals = np.empty(Z.shape), np.empty(Z.shape)
        for rows in (slice(start, start + height) for start in range(0, len(Z), height)):
            with np.errstate(over="ignore"):
                D = np.clip((Z[rows] - self.center) / self.noise, -WIDEST_RANGE, WIDEST_RANGE)
            found, residuals[rows] = self._search(D)
            expected[rows] = found * self.noise + self.center
        return Cells(expected, residuals)

    def _search(self, D: Array) -> Cells:
        """For centred rows in units of the noise. Each row stops when its own good cells stand."""
        A = self.loadings / self.noise
        sizes = np.abs(D) / np.sqrt(1 + (A**2).sum(axis=0))
        good = sizes <= GROSS * np.maximum(MAD_TO_SIGMA * array_medians(sizes.T), 1)[:, None]
        expected, residuals = np.empty_like(D), np.empty_like(D)
        rows, tried = np.arange(len(D)), np.zeros_like(good)
        for _ in range(MOST_STEPS):
            expected[rows], deviations = _predicted(A, D[rows], good)
            residuals[rows] = found = (D[rows] - expected[rows]) / (deviations * self.units)
            kept = np.where(good, sizes := np.abs(found), 0.0)
            worst = kept.max(axis=1, keepdims=True)
            # Two cells that only contradict each other would leave and return together for ever.
            dropped = np.where(tried, kept == worst, kept >= WITH_THE_WORST * worst)
            changed = np.where(worst > CUTOFF, dropped & (kept > CUTOFF), ~good & (sizes <= CUTOFF))
            if not (moving := changed.any(axis=1)).any():
                break
            rows, good, tried = rows[moving], (good ^ changed)[moving], (tried | changed)[moving]
        return Cells(expected, residuals)


@dataclass(frozen=True, eq=False)
class CellSample:
    """Some regular rows, on which a `CellRule` is measured if and when it is first used.

    It is pickled as that rule, so that the rows stay behind.
    """

    Z: Array
    center: Array
    loadings: Array
    least: float  # the least length that is not a rounding error
    optimism: float  # the residuals of the fit's own rows, over their noise
    unseen: Any = ()  # the columns that the fit knows too little of
    origin: Any = 0.0  # the rule is for the rows origin + scale Z
    scale: Any = 1.0

    @classmethod
    def of(cls, sample: Sample, regular: Any, center: Array, loadings: Array) -> Self:
        (k, p), chosen = loadings.shape, np.flatnonzero(regular)
        optimism = math.sqrt(max(1 - (k + 1) * sample.share / len(chosen), LEAST_FREE_SHARE))
        if len(chosen) > (size := int(np.clip(SIZING_CELLS // p, *SIZING_ROWS))):
            chosen = np.random.default_rng(0).choice(chosen, size, replace=False)
        return cls(sample.Z[chosen], center, loadings, sample.least, optimism)

    @classmethod
    def screened(cls, sample: Sample, screening: Screening, frame: Standardized) -> Self:
        """For rows in the user's own units, which ``frame`` standardises."""
        rule, V = screening.rule, screening.rule.components
        loadings: Any = np.linalg.solve(rule.whitening, V)
        loadings[:, rule.unseen] = 0.0
        return replace(
            cls.of(sample, screening.regular, rule.location @ V, loadings),
            unseen=rule.unseen,
            origin=0.0 if frame.center is None else frame.center,
            scale=sample.lengths.typical * (1.0 if frame.scale is None else frame.scale),
        )

    @cached_property
    def rule(self) -> CellRule:
        D, axes = self.Z - self.center, np.linalg.qr(self.loadings.T)[0]
        floor = np.maximum(LEAST_NOISE * np.hypot.reduce(self.loadings, axis=0), self.least)
        least = np.maximum(LEAST_UNIT * floor, self.least)
        R = D - (np.nan_to_num(D) @ axes) @ axes.T
        # Where most values tie, as in counts or yes and no, a median would find all others bad.
        known = np.maximum((~np.isnan(R)).sum(axis=0), 1)
        plain = np.sqrt(np.nansum(R**2, axis=0) / known)
        least = np.maximum(least, np.where(are_tied(D), plain, 0.0))
        noise = _deviations(R, least)
        # Bad and missing cells leak into that projection, and so may inflate the first measure.
        for _ in range(MOST_SIZINGS):
            trial = CellRule(
                self.center, self.loadings, np.maximum(noise, floor), np.ones(len(floor))
            )
            noise = _deviations(trial.residuals(self.Z) * trial.noise, least)
            if np.median(np.maximum(noise, floor) / trial.noise) > LEAKING:
                break
        units = noise / trial.noise / self.optimism
        units[list(self.unseen)] = np.inf
        center = self.origin + self.scale * self.center
        return CellRule(center, self.scale * self.loadings, self.scale * trial.noise, units)

    def __reduce__(self) -> tuple[Any, ...]:
        return CellRule, astuple(self.rule)


def are_tied(Z: Array) -> Any:
    """Whether most values of each column are the same."""
    return array_medians(np.abs(Z - array_medians(Z))) == 0


def _predicted(A: Array, D: Array, good: Any) -> tuple[Array, Array]:
    """The mean and deviation of each cell of D = TA + E, given the other good cells of its row."""
    partial, D = ~good.all(axis=1), np.where(good, D, 0.0)
    whole = np.linalg.solve(A @ A.T + np.eye(len(A)), A)
    fitted, variances = (D @ whole.T) @ A, np.tile((A * whole).sum(axis=0), (len(D), 1))
    if partial.any():
        gains = np.linalg.inv((A * good[partial, None, :]) @ A.T + np.eye(len(A))) @ A
        fitted[partial] = (gains @ D[partial, :, None])[:, :, 0] @ A
        variances[partial] = np.einsum("iap,ap->ip", gains, A)
    # A good cell took part in that fit, with its variance as its leverage: take it out again.
    stretch = 1 / np.where(good, np.maximum(1 - variances, LEAST_NOISE**4), 1.0)
    return D - (D - fitted) * stretch, np.sqrt(np.where(good, stretch, 1 + variances))


def _deviations(R: Array, least: Array) -> Array:
    """Each column's robust deviation about 0, drawn to the rest as far as they differ by chance."""
    found = MAD_TO_SIGMA * array_medians(np.abs(R))
    if (measured := found > least).sum() > 2:
        logs = np.log(found[measured])
        chance = MAD_VARIANCE / (~np.isnan(R)).sum(axis=0)[measured]
        real = max(float(np.mean((logs - (middle := np.median(logs))) ** 2 - chance)), 0.0)
        found[measured] = np.exp(middle + (logs - middle) * real / (real + chance))
    return np.maximum(found, least)
