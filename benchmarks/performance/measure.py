"""Times, peak memory, the data that is measured on, and tables of the results."""

import platform
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from certificates import Solution
from certificates.toolkit import Array
from rpca_ref.testing import haystack

T = TypeVar("T")


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return model[1] if model else platform.machine()


def timed(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The median wall time in seconds, and the result. Quick work is repeated more often."""
    times: list[float] = []
    while len(times) < repeats or (sum(times) < 0.5 and len(times) < 51):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def in_turns(*works: Callable[[], Any], rounds: int = 3) -> list[tuple[float, Any]]:
    """`timed` for several works that take turns, so that a slow spell of the machine hits all."""
    runs = [[timed(work, 1) for work in works] for _ in range(rounds)]
    return [(statistics.median(t for t, _ in run), run[-1][1]) for run in zip(*runs, strict=True)]


def peak_bytes(work: Callable[[], T]) -> tuple[int, T]:
    """The most that Python and NumPy held at once beyond what they held before, and the result."""
    tracemalloc.start()
    try:
        result = work()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def earned(solution: Solution) -> Any:
    """Pass on a solution that reached its tolerance: the time of any other would mislead."""
    if solution.status not in ("optimal", "stationary"):
        raise RuntimeError(f"not certified: {solution!r}")
    return solution


def hay(n: int, p: int, d: int) -> Array:
    """The haystack model with 20% outliers and noise 0.1."""
    return haystack(n - n // 5, n // 5, p, d).X


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if value < 0.1 else f"{value:.3g} s"


def ratio(value: float) -> str:
    return f"{value:.2f}"


def speedup(value: float) -> str:
    return f"{value:,.0f}×"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table. Each row is also printed as it arrives."""
    lines = ["| " + " | ".join(head) + " |", "|" + "---|" * len(head)]
    for row in rows:
        lines.append("| " + " | ".join(row) + " |")
        print(lines[-1], flush=True)
    return "\n".join(lines)
