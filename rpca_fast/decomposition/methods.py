"""The methods by name, and how "auto" chooses among them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from certificates.rounding import row_norms

from ..monitor import Monitor
from .admm import admm
from .alm_dr import alm_dr
from .bounds import Bounds, Step
from .instance import Instance
from .interior_point import interior_point
from .newton import newton
from .thresholding import Thresholder

TALL = 4  # rows for each column from which Newton's method is the quickest for LLD
WIDEST_SPREAD = 1e4  # of the columns' scales; beyond it ADMM needs thousands of steps for PCP
MOST_INTERIOR_BYTES = 2**27


def steps_of(
    monitor: Monitor[Any], bounds: Bounds, rng: np.random.Generator, warm: bool
) -> Iterator[Step]:
    """The steps of ``monitor.method``. "auto" keeps that name set to the method at work."""
    instance, threshold = bounds.instance, Thresholder(bounds.tol, rng)
    if monitor.method != "auto":
        yield from {"admm": admm, "alm-dr": alm_dr}[monitor.method](bounds, threshold, warm)
        return
    n, p = instance.X.shape
    is_lld = not instance.penalty.a and not instance.penalty.entrywise
    if is_lld and instance.is_plain and n >= TALL * p:
        monitor.method = "newton"
        yield from newton(bounds, warm)
        warm = True

    monitor.method = "admm"
    first_order = admm(bounds, threshold, warm)
    if 8 * (3 * n * (instance.n_terms * p) ** 2 + p**4) <= MOST_INTERIOR_BYTES:
        yield from islice(first_order, _patience(instance))
        monitor.method = "interior-point"
        yield from interior_point(bounds)
        monitor.method = "admm"
    yield from first_order


def _patience(instance: Instance) -> int:
    """How many ADMM steps to try first: about half the time of an interior-point solve."""
    (n, p), terms = instance.X.shape, instance.n_terms
    if instance.penalty.entrywise:
        scales = row_norms(instance.X.T)
        if scales.max() > WIDEST_SPREAD * np.quantile(scales[scales > 0], 0.25):
            return 100
    # Rough costs of a step of each, in microseconds.
    interior = 1500 + n * (terms * p) ** 2 * (0.02 + 2e-4 * terms * p) + p**4 * (0.005 + 1e-5 * n)
    step = 100 + 0.025 * terms * n * p + 0.15 * p**2
    return min(int(40 * (interior + 1e-6 * p**6) / step), 5000)
