"""The methods by name, and how "auto" chooses among them."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..monitor import Monitor
from .admm import admm
from .alm_dr import alm_dr
from .bounds import Bounds, Step
from .instance import Instance
from .interior_point import MOST_BYTES, bytes_needed, interior_point
from .newton import newton
from .thresholding import Thresholder

TALL = 4  # rows for each column from which Newton's method is the quickest for LLD
WINDOW = 60  # ADMM's rate of progress is judged over this many iterations


def steps_of(
    monitor: Monitor[Any], bounds: Bounds, rng: np.random.Generator, warm: bool
) -> Iterator[Step]:
    """The steps of ``monitor.method``, or a ValueError if it cannot take this problem."""
    instance, threshold = bounds.instance, Thresholder(monitor.tol, rng)
    match monitor.method:
        case "admm":
            return admm(bounds, threshold, warm)
        case "alm-dr":
            return alm_dr(bounds, threshold, warm)
        case "newton":
            if not instance.is_plain:
                raise ValueError(
                    'method "newton" takes neither noise nor missing entries; use "admm"'
                )
            return _newton_first(monitor, bounds, threshold, warm)
        case "interior-point":
            if (needed := bytes_needed(instance)) > MOST_BYTES:
                raise ValueError(
                    f'method "interior-point" would need about {needed / 1e9:.3g} GB for this '
                    f'data, and its limit is {MOST_BYTES / 1e9:.2g} GB; use "admm"'
                )
            return interior_point(bounds)
    n, p = instance.X.shape
    is_lld = not instance.penalty.a and not instance.penalty.entrywise
    if is_lld and instance.is_plain and n >= TALL * p:
        monitor.method = "newton"
        return _newton_first(monitor, bounds, threshold, warm)
    monitor.method = "admm"
    return _admm_first(monitor, bounds, threshold, warm)


def _newton_first(
    monitor: Monitor[Any], bounds: Bounds, threshold: Thresholder, warm: bool
) -> Iterator[Step]:
    """Newton's method, and ADMM from its best point if the problem is not smooth enough for it."""
    yield from newton(bounds, monitor.tol, warm)
    monitor.method = "admm"
    yield from _admm_first(monitor, bounds, threshold, warm=True)


def _admm_first(
    monitor: Monitor[Any], bounds: Bounds, threshold: Thresholder, warm: bool
) -> Iterator[Step]:
    """ADMM, for as long as it looks like finishing sooner than the interior-point method would."""
    instance, first_order = bounds.instance, admm(bounds, threshold, warm)
    if bytes_needed(instance) <= MOST_BYTES:
        price, gap = _price_in_admm_steps(instance), math.inf
        for _ in range(0, 2 * price, WINDOW):
            yield from islice(first_order, WINDOW)
            gap, before = bounds.gap, gap
            if math.log(gap / monitor.tol) * WINDOW > price * math.log(before / gap):
                break
        monitor.method = "interior-point"
        yield from interior_point(bounds)
        monitor.method = "admm"
    yield from first_order


def _price_in_admm_steps(instance: Instance) -> int:
    """A whole interior-point solve over one ADMM step, from rough costs in microseconds."""
    (n, p), terms = instance.X.shape, instance.n_terms
    newton = 1500 + n * (terms * p) ** 2 * (0.04 + 2e-4 * terms * p) + p**4 * (0.005 + 1e-5 * n)
    step = 100 + 0.025 * terms * n * p + 0.15 * p**2
    return int(20 * (newton + 1e-6 * p**6) / step)
