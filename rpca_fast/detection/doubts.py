"""What makes the flags of a fit doubtful, though its certificate may be in order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

from rpca_fast.numerics.column_medians import array_medians

from .calibration import Screening
from .sample import Sample
from .settings import USUAL_RATE, Settings
from .standardizing import listed
from .tails import can_rank

TOO_MANY = 0.2  # a share of the rows, beyond the false alarms, that few real faults reach
SOME, SKEWED = 0.1, 2.0  # the same where the upper quartile is so many times as far as the lower
BY_CHANCE = 0.001  # a count of flags that is less likely than this is no accident of a few rows
STRAYS = 5  # rows that rrcov's cutoffs flag beyond their share, which tells in a small table
LARGE_TIE, FEWEST_TIED = 0.25, 10  # a share of the rows, and a number
CAUSES = (
    "Likely causes: the observations are in the columns (transpose X); the values are skewed, "
    "as amounts and counts are (take logarithms); too few components (raise n_components); or "
    "the rows are of several kinds"
)


class DoubtWarning(UserWarning):
    """The fit may be certified, but there is a reason to doubt its flags."""


def doubts(
    sample: Sample,
    screening: Screening,
    flagged: Any,
    settings: Settings,
    names: Sequence[str] | None,
) -> list[str]:
    """A sentence for each doubt. ``flagged`` is a mask of the sample's rows."""
    found, n, rate = [], len(sample.Z), settings.false_alarm_rate
    if tie := _tie(sample, screening):
        found.append(tie)
    elif are_too_many(int(flagged.sum()), n, rate):
        found.append(
            f"{flagged.mean():.0%} of the rows are flagged, where {100 * rate:.3g}% of regular "
            f"ones would be. {CAUSES}"
        )
    elif _is_not_gaussian(sample, int(screening.beyond_gaussian.sum())):
        found.append(
            f"{screening.beyond_gaussian.mean():.0%} of the rows lie beyond the cutoffs that suit "
            f"Gaussian data, so the cutoffs were widened, and outliers may be missed. {CAUSES}"
        )
    if len(unseen := screening.rule.unseen):
        effect = "are far off" if settings.is_rrcov else "are not held against them"
        found.append(
            f"there are too few values to fit in {listed(unseen, names)}, so the values that "
            f"new rows have there {effect}"
        )
    if settings.novelty and not can_rank(n, rate):
        found.append(
            f"{n} clean rows are too few to vouch for a false-alarm rate of {rate:g}, which takes "
            f"{np.ceil(1 / rate) - 1:.0f}. The cutoff is extrapolated from their bulk instead"
        )
    return found


def are_too_many(flagged: int, n: int, rate: float, excess: float = TOO_MANY) -> bool:
    """Whether that many of n rows is far above the false alarms, and not by chance."""
    return flagged > (rate + excess) * n and scipy.special.bdtrc(flagged - 1, n, rate) < BY_CHANCE


def _is_not_gaussian(sample: Sample, beyond: int) -> bool:
    """Whether so many rows beyond rrcov's cutoffs are more than outliers would explain.

    Fewer will do if most columns are skewed between their quartiles, which outliers do not reach.
    """
    n, usual = len(sample.Z), USUAL_RATE + STRAYS / len(sample.Z)
    if (is_clear := are_too_many(beyond, n, usual)) or not are_too_many(beyond, n, usual, SOME):
        return is_clear
    D = sample.Z - array_medians(sample.Z)
    low, high = (array_medians(np.where(side > 0, side, np.nan)) for side in (-D, D))
    return bool(np.mean(high > SKEWED * low) > 0.5)


def _tie(sample: Sample, screening: Screening) -> str | None:
    """Many identical rows have no spread, and a robust fit takes them for the regular ones."""
    along = screening.distances[:, 0]
    for value in np.quantile(along, [0.2, 0.4, 0.6, 0.8], method="nearest"):  # one is the tie's
        alike = np.flatnonzero(np.isclose(along, value, rtol=1e-9, atol=1e-9))
        if len(alike) >= (fewest := max(LARGE_TIE * len(along), FEWEST_TIED)):
            rows = np.nan_to_num(sample.Z[alike], nan=np.inf)
            same = alike[(rows == rows[len(rows) // 2]).all(axis=1)]
            if len(same) >= fewest:
                return (
                    f"{len(same) / len(along):.0%} of the rows are identical, as when a plant is "
                    "idle. This tie sets what counts as regular, so other rows are flagged too "
                    "readily. Fit without the tied rows"
                )
    return None
