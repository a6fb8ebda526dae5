"""The methods by name, and how "auto" chooses among them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from certificates.toolkit import Array, row_norms
from rpca_fast.solvers.monitor import Monitor

from . import costs
from .admm import admm
from .admm_pcp import admm_pcp, is_compiled
from .alm_dr import alm_dr
from .bounds import Bounds, Step
from .instance import Instance
from .interior_point import interior_point
from .newton_pcp import barrier
from .thresholding import Thresholder, gram_svd

TALL = 4  # rows for each column from which Newton's methods are worth trying
WIDEST_SPREAD = 1e4  # of the columns' scales; beyond it ADMM needs many hundreds of steps for PCP
FIRST_STEPS = 15  # of ADMM, which show what the dual of PCP is like
NEWTON_STEPS = 20  # that PCP needs; ADMM is given as much time first
DEAREST_FOR_SPREAD = 75  # steps of ADMM that one of Newton's may cost, to take over early
WAIT_IF_SPREAD = 200  # steps of ADMM, about two sweeps, which meet a loose tolerance sooner
INTERIOR_STEPS = 40  # of the interior-point method, whose time ADMM is given first
LONGEST_WAIT = 5000  # steps of ADMM
MOST_INTERIOR_BYTES = 2**27


def starts_with_newton(method: str, instance: Instance) -> bool:
    """Whether it is LLD on a tall, plain array, with a weight at which corruption can pay."""
    penalty, (n, p) = instance.penalty, instance.X.shape
    is_lld = not penalty.a and penalty.rotates and penalty.b < 1
    return method == "auto" and is_lld and instance.is_plain and n >= TALL * p


def steps_of(
    monitor: Monitor[Any], bounds: Bounds, rng: np.random.Generator, warm: bool
) -> Iterator[Step]:
    """The steps of ``monitor.method``. "auto" keeps that name set to the method at work."""
    instance, threshold = bounds.instance, Thresholder(bounds.tol, rng)
    splitting = admm_pcp if instance.penalty.entrywise else admm
    if monitor.method != "auto":
        yield from (alm_dr if monitor.method == "alm-dr" else splitting)(bounds, threshold, warm)
        return
    n, p = instance.X.shape
    if n >= TALL * p and instance.penalty.entrywise:
        monitor.method = "admm"
        yield from _admm_before_newton(admm_pcp(bounds, threshold, warm), bounds)
        monitor.method, warm = "newton", True
        yield from barrier(bounds)

    monitor.method, first_order = "admm", splitting(bounds, threshold, warm)
    if 8 * (3 * n * (instance.n_terms * p) ** 2 + p**4) <= MOST_INTERIOR_BYTES:
        yield from _some(first_order, _admm_budget(instance))
        monitor.method = "interior-point"
        yield from interior_point(bounds)
        monitor.method = "admm"
    yield from first_order


def _admm_before_newton(steps: Iterator[Step], bounds: Bounds) -> Iterator[Step]:
    """ADMM's steps, until they have taken as long as Newton's method for PCP would.

    ADMM spreads each correction of the dual over all entries, and only the free ones keep their
    share. It is slow where few are free or the scales are spread, so there it gives way early. Few
    means beside the rank: Newton's method meets a kink where a row has that many.
    """
    instance, (n, p) = bounds.instance, bounds.instance.X.shape

    def price(free: float) -> float:
        """What one of Newton's steps costs in steps of ADMM, with this share of free entries."""
        return costs.newton_pcp_step(n, p, free) / _admm_cost(instance)

    yield from _some(steps, FIRST_STEPS)
    if price(1 / 3) < DEAREST_FOR_SPREAD and _is_spread(instance):
        yield from _some(steps, WAIT_IF_SPREAD)
        return
    Y = bounds.dual[0]
    free = float(np.mean(np.abs(Y[:: 1 + n // 1000]) < 0.9 * instance.penalty.b))
    are_few = 4 * free * p < _likely_rank(Y)
    yield from _some(steps, int(price(free) * (0.5 if are_few else NEWTON_STEPS)))


def _some(steps: Iterator[Step], count: int) -> Iterator[Step]:
    """So many steps. The last is offered, for the next method to start from."""
    for taken, step in enumerate(islice(steps, count), 1):
        yield step._replace(due=step.due or taken == count)


def _likely_rank(Y: Array) -> int:
    """L lies where Y's singular values are 1."""
    return int(np.count_nonzero(gram_svd(Y)[0] > 0.9))


def _admm_budget(instance: Instance) -> int:
    """How many ADMM steps to try first: about half the time of an interior-point solve."""
    (n, p), terms = instance.X.shape, instance.n_terms
    if not instance.penalty.rotates and _is_spread(instance):
        return 100
    price = costs.interior_point_step(n, p, terms) / _admm_cost(instance)
    return min(int(INTERIOR_STEPS * price), LONGEST_WAIT)


def _admm_cost(instance: Instance) -> float:
    n, p = instance.X.shape
    if instance.penalty.entrywise:
        return costs.admm_pcp_step(n, p, is_compiled(instance))
    return costs.admm_step(n, p, instance.n_terms)


def _is_spread(instance: Instance) -> bool:
    scales = row_norms(instance.X.T)
    return bool(scales.max() > WIDEST_SPREAD * np.quantile(scales[scales > 0], 0.25))
