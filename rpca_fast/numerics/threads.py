"""Who gets the cores: BLAS, or the runs of a pass. BLAS is left as it was found."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from certificates.toolkit import PASS_BLOCK, WIDEST_IN_RUNS, WORKERS, runs_of

# Below this much work in a Gram product, or with blocks this narrow, waking a second BLAS thread
# costs more than it saves.
THREADED_WORK, NARROW = 2e8, 64
MOST_WORKERS = 8  # more would only wait for the interpreter's lock

# glibc returns a block's temporaries to the system, to fault them in again for the next block,
# until something larger has been freed. This is, and touches no page.
np.empty(16 * PASS_BLOCK)

_lock, _limit = threading.Lock(), ExitStack()
_holders = 0


@contextmanager
def cores_for(n: int, p: int, *, in_passes: bool = True) -> Iterator[None]:
    """Share out passes over narrow n × p data among as many threads as BLAS was allowed.

    Work that is not ``in_passes`` keeps BLAS's threads wherever they pay.
    """
    with ExitStack() as stack:
        if p <= (WIDEST_IN_RUNS if in_passes else NARROW) or n * p * min(n, p) < THREADED_WORK:
            helpers = min(_allowed(), MOST_WORKERS, len(runs_of(n, p))) - 1
            stack.enter_context(one_thread())
            if helpers:
                pool = stack.enter_context(ThreadPoolExecutor(helpers))
                stack.callback(WORKERS.reset, WORKERS.set(partial(_shared, pool, helpers)))
        yield


def _shared(
    pool: ThreadPoolExecutor, helpers: int, work: Callable[[Any], Any], parts: Sequence[Any]
) -> Iterator[Any]:
    """`map`, in which this thread works too: to wake another takes as long as a short part."""
    for first in range(0, len(parts), 1 + helpers):
        others = [pool.submit(work, part) for part in parts[first + 1 : first + 1 + helpers]]
        yield work(parts[first])
        yield from (other.result() for other in others)


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's: the first thread in sets it, and the last out lifts it."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


def _allowed() -> int:
    """Some packages bring a BLAS of their own that has no threads."""
    return int(max((blas.num_threads for blas in _controller().lib_controllers), default=1))


@cache
def _controller() -> Any:
    """Finding the libraries takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")
