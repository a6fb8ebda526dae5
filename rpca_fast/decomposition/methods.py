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
from .interior_point import interior_point
from .newton import newton
from .thresholding import Thresholder

TALL = 4  # rows for each column from which Newton's method is the quickest for LLD
WINDOW = 40  # ADMM's rate of progress is judged over this many iterations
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
        # ADMM goes on for as long as it looks like finishing sooner.
        price, gap = _price_in_admm_steps(instance), math.inf
        for done in range(WINDOW, price + WINDOW, WINDOW):
            yield from islice(first_order, WINDOW - 1)
            yield from (step._replace(residual=None) for step in islice(first_order, 1))
            gap, before = bounds.gap, gap
            # On hard problems the gap falls like a power of the number of steps.
            power = math.log(before / gap) / math.log(done / max(done - WINDOW, 1))
            if math.log(gap / bounds.tol) > power * math.log(1 + price / done):
                break
        monitor.method = "interior-point"
        yield from interior_point(bounds)
        monitor.method = "admm"
    yield from first_order


def _price_in_admm_steps(instance: Instance) -> int:
    """A whole interior-point solve over one ADMM step, from rough costs in microseconds."""
    (n, p), terms = instance.X.shape, instance.n_terms
    newton = 1500 + n * (terms * p) ** 2 * (0.02 + 2e-4 * terms * p) + p**4 * (0.005 + 1e-5 * n)
    step = 100 + 0.025 * terms * n * p + 0.15 * p**2
    return int(40 * terms * (newton + 1e-6 * p**6) / step)
