"""Tell whether an array was saved with few digits, and round another one likewise."""

from typing import NamedTuple

import numpy as np

from certificates.data.validation import Array

# With fewer significant digits than this the entries are plain numbers such as 0 and 1, and with
# more their rounding is too slight to matter.
FEWEST, MOST = 3, 11
SAMPLE = 10_000  # entries that are looked at
SINGLE = 7  # the significant digits of a float32


class Digits(NamedTuple):
    """The entries are multiples of ``step``, if ``fixed``; else of that times their decade."""

    step: float
    fixed: bool
    text: str

    def rounded(self, A: Array) -> Array:
        """``A`` with the same digits."""
        steps = self.step if self.fixed else self.step * _decades(A)
        multiples: Array = np.round(A / steps) * steps
        return multiples


def digits_of(A: Array) -> Digits | None:
    """The coarsest rounding that leaves ``A`` as it is, unless there is none to speak of."""
    entries = A[A != 0]
    if not entries.size:
        return None
    entries = entries[:: 1 + entries.size // SAMPLE]
    decades = _decades(entries)
    for count in range(1, MOST + 1):
        step = 10.0 ** (1 - count)
        if not _are_whole(entries / decades / step):
            continue
        if count < FEWEST:
            return None
        decimals = -round(np.log10(last := step * decades.max()))
        if decimals > 0 and _are_whole(entries / last):
            return Digits(last, True, f"{decimals} decimal{'s' * (decimals > 1)}")
        return Digits(step, False, f"{count} significant digits")
    if (entries.astype(np.float32) == entries).all():
        return Digits(10.0 ** (1 - SINGLE), False, "single precision")
    return None


def _decades(A: Array) -> Array:
    """The power of ten of each entry's first digit."""
    powers: Array = 10.0 ** np.floor(np.log10(np.maximum(np.abs(A), 1e-290)))
    return powers


def _are_whole(values: Array) -> bool:
    return bool((np.abs(values - np.round(values)) <= 1e-15 * np.abs(values)).all())
