"""A fingerprint of data that is the same however its rows are stored or split.

It tells a user that they have the wrong file. It is no part of any proof, and is not cryptographic.
"""

import numpy as np
from numpy.typing import NDArray

from certificates.data import sources
from certificates.data.sums import Sums
from certificates.rows import Rows


def fingerprint(rows: Rows) -> str:
    """Hash the data before any centring: a sum over rows of a hash of each and its place."""
    n, p = rows.shape
    (total,) = rows.source.fold(_hash_rows, rows.source.height())
    return f"{n}x{p}:{total % 2**64:016x}"


def _hash_rows(block: object, span: slice) -> Sums:
    values = sources.dense(block) + 0.0  # −0 becomes 0
    bits = np.where(np.isnan(values), np.nan, values).view(np.uint64)  # one NaN of the many
    columns = _mix(np.arange(1, bits.shape[1] + 1, dtype=np.uint64))
    places = _mix(np.arange(span.start, span.stop, dtype=np.uint64))
    return (int(_mix(_mix(bits + columns).sum(axis=1) + places).sum()),)


def _mix(z: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z ^= z >> np.uint64(shift)
        z *= np.uint64(factor)
    z ^= z >> np.uint64(31)
    return z
