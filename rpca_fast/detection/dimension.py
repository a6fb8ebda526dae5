"""The default number of components: those of the regular rows that stand above the noise."""

import numpy as np

from certificates.toolkit import Array, Rows, row_norms
from rpca_fast.diagnostics import MAD_TO_SIGMA
from rpca_fast.numerics.geometric_median import geometric_median
from rpca_fast.numerics.principal_axes import principal_axes

from .calibration import Screening, filled, screen
from .refit import refit
from .rrcov import Lengths
from .sample import Sample, draw, without_empty_rows
from .spherical_pca import unit_rows

NEXT_SHOWN, ROWS_FOR_NEXT = 10, 1_000  # directions beyond k, and the rows that they are taken from
ROWS_FOR_K, ROWS_PER_COLUMN = 1_000, 20  # the larger is enough to count components
MOST_FILLS = 3
ROUGHLY = 1e-3  # the tolerance of a centre for that
STRAY_ROWS = 2.0  # each row adds 1 to the trace, so an eigenvalue up to this is no cluster's
MOST_WITHOUT_DROP = 30  # components
ROWS_PER_COMPONENT = 10  # for those that are above the noise, but not above average
CLEAR_DROP, LATE_DROP = 4.0, 10.0  # of one eigenvalue to the next: in the first half, and beyond
FLAT = 3.0  # the first of a noise's eigenvalues is at most this many times their median
TALL = 5  # with fewer rows for each column, the last eigenvalues fall steeply by chance
ALONE = 0.9  # a row with this leverage has a component to itself
FADED = 1e-3  # of the largest: a long spectrum that falls so far ends by repeated rows or columns
ZERO, ZERO_IF_FILLED = 1e-13, 1e-10  # of the largest eigenvalue
NOISE_THRESHOLD = 0.56, -0.95, 1.82, 1.43  # a cubic in the shape (Gavish and Donoho 2014)


def default_n_components(rows: Rows, centred: bool) -> int:
    """Count by spherical PCA, set aside the rows that this fit finds outlying, and count again.

    A robust model ranks directions much as spherical PCA does. So if a cluster of the rows set
    aside would take the last place, there is one component fewer.
    """
    (rows,) = without_empty_rows(rows)
    sample = draw(rows, Lengths.of(rows), at_most=max(ROWS_FOR_K, ROWS_PER_COLUMN * rows.shape[1]))
    V, has_gaps = _counted(np.nan_to_num(sample.Z)), np.isnan(sample.Z).any()
    # Badly filled gaps would be components, so they are filled anew until the count stands.
    for _ in range(MOST_FILLS if has_gaps else 1):
        regular, others = _parted(sample, V, centred)
        if len(V) == (k := len(V := _counted(regular, ZERO_IF_FILLED if has_gaps else ZERO))):
            break
    if k == 1 or not len(others):
        return k
    (theirs,), _ = principal_axes(others - (others @ V.T) @ V, 1)
    weaker, weakest = np.sum((regular @ V[-2:].T) ** 2, axis=0)
    return k - int(max(weakest, STRAY_ROWS) < theirs <= weaker)


def _parted(sample: Sample, V: Array, centred: bool) -> tuple[Array, Array]:
    """The rows that a fit along V finds regular, and the others: whole, centred, of length 1."""
    found = screen(sample, V, None)
    if np.isnan(sample.Z).any() and len(V) < V.shape[1]:
        better = refit(Rows(sample.Z, missing=True), found.rule, centred=centred)
        sample = sample._replace(Z=sample.Z - better.shift)
        found = screen(sample, better.components, better.shrinkage)
    Z = filled(sample.Z, found.rule)
    if centred:
        Z = Z - geometric_median(Z[found.regular], tol=ROUGHLY)
    return unit_rows(Z[found.regular]), unit_rows(Z[~found.regular])


def next_spreads(sample: Sample, screening: Screening) -> Array:
    """The robust spreads of the regular rows along a few directions beyond the components."""
    chosen, V = np.flatnonzero(screening.regular), screening.rule.components
    R = filled(sample.Z[chosen[:: 1 + len(chosen) // ROWS_FOR_NEXT]], screening.rule)
    R -= (R @ V.T) @ V
    if (count := min(NEXT_SHOWN, min(R.shape) - len(V))) < 1:
        return np.empty(0)
    scores = R @ principal_axes(R, count)[1].T
    return -np.sort(-MAD_TO_SIGMA * np.median(np.abs(scores), axis=0))


def _counted(Z: Array, zero: float = ZERO) -> Array:
    """The leading directions of spherical PCA, less one for each row that has its own."""
    U = unit_rows(Z)
    n, p = int(U.any(axis=1).sum()), int(U.any(axis=0).sum())
    spectrum = np.linalg.eigvalsh(U @ U.T if len(U) < U.shape[1] else U.T @ U)[::-1]
    spectrum = spectrum[spectrum > zero * spectrum[0]]
    if len(spectrum) < 2:
        return principal_axes(U, 1)[1]
    is_clear = len(spectrum) <= MOST_WITHOUT_DROP or spectrum[-1] > FADED * spectrum[0]
    is_exact = is_clear and 2 * len(spectrum) <= min(n, p)
    k = len(spectrum) if is_exact else _before_noise(spectrum, n, p)
    values, V = principal_axes(U, k)
    alone = np.sum(row_norms(U @ V.T / np.sqrt(values)) ** 2 > ALONE)
    return V[: max(k - alone, 1)]


def _before_noise(spectrum: Array, n: int, p: int) -> int:
    """How many of these falling, positive eigenvalues are not noise."""
    shape, r = min(n, p) / max(n, p), len(spectrum)
    strong = max(int(np.sum(spectrum > spectrum.mean() * (1 + shape**0.5) ** 2)), 1)
    ks = np.arange(strong, r - min(r // 3, 2) + 1 if n >= TALL * p else min(n, p) // 2 + 1)
    ks = ks[ks < r]
    drops = spectrum[ks - 1] / spectrum[ks]
    left = spectrum[ks] / spectrum[(ks + r) // 2]  # the fall from there to the middle of the rest
    clear = np.where(
        2 * ks <= min(n, p),
        drops >= np.maximum(left, CLEAR_DROP),
        (drops >= LATE_DROP) & (left <= FLAT),
    )
    if clear.any():
        return int(ks[np.argmax(drops * clear)])
    above = int(np.sum(spectrum > np.median(spectrum) * np.polyval(NOISE_THRESHOLD, shape) ** 2))
    return min(max(strong, min(above, n // ROWS_PER_COMPONENT)), MOST_WITHOUT_DROP)
