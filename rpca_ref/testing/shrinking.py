"""Make a failing case smaller and plainer for as long as it fails in the same way."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from certificates.data.validation import Array

from .problems.cases import Case

MAX_ATTEMPTS = 100


def shrink(case: Case, fails: Callable[[Case], bool]) -> Case:
    """Return the last case for which ``fails`` was true, trying none twice."""
    tried = {case}
    while len(tried) <= MAX_ATTEMPTS:
        for simpler in _simpler(case):
            if simpler not in tried and len(tried) <= MAX_ATTEMPTS:
                tried.add(simpler)
                if fails(simpler):
                    case = simpler
                    break
        else:
            break
    return case


def _simpler(case: Case) -> Iterator[Case]:
    """Fewer rows and columns first, then rounder numbers."""
    X = case.X
    for axis, length in ((0, X.shape[0]), (1, X.shape[1])):
        for part in _parts(length):
            yield _with_data(case, np.delete(X, part, axis))
    largest = np.abs(np.nan_to_num(X)).max() or 1.0
    if not 1 <= largest < 10:
        yield case.scaled(float(10.0 ** -np.floor(np.log10(largest))))
    if np.isnan(X).any():
        yield replace(case, X=np.nan_to_num(X))
    for digits in (0, 1, 3):
        yield replace(case, X=X.round(digits) + 0.0)
    for digits in (1, 3):
        yield replace(case, X=np.vectorize(_significant)(X, digits))
    for name, value in case.parameters.items():
        if isinstance(value, float):
            plainer = [_significant(value, 1), _significant(value, 3)]
        else:
            least = 1 if name == "n_components" else 0
            plainer = list(range(least, value)) if isinstance(value, int) else []
        for other in plainer:
            yield replace(case, parameters=case.parameters | {name: other})


def _parts(length: int) -> Iterator[slice]:
    """Halves, quarters and so on, down to single rows or columns; never all of them."""
    size = length // 2
    while size:
        yield from (slice(start, start + size) for start in range(0, length, size))
        size //= 2


def _with_data(case: Case, X: Array) -> Case:
    """Keep the counts within what the suite asks of data of this shape."""
    most = {"n_components": X.shape[1], "n_outliers": X.shape[0] - 1}
    parameters = {k: min(v, most[k]) if k in most else v for k, v in case.parameters.items()}
    return Case(case.model, X, parameters)


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
