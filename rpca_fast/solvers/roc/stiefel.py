"""ROC-PCA as published: multi-start descent on V⊥, whole or a batch of directions at a time."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from certificates.toolkit import Array, Rule

from . import starts
from .cayley import Iterate, Objective
from .run import Answer, Run
from .weighted_pca import Flat, Moments

STARTS, TRIAL_ROUNDS, FINALISTS = 10, 2, 2  # the paper's m₀, n₀ and m₁
PATIENCE = 5  # rounds without progress, after which rounding is taken to have won
LARGEST_BATCH = 100
SMALL_PROBLEM = 10  # with no more directions than this left, one batch takes all that must go
FIRST_BATCH_TOL, LAST_BATCH_TOL = 1e-1, 1e-3


def solve(run: Run) -> Answer:
    """Estimate all of V⊥ at once."""
    return _solve(run, lambda f, d: _multi_start(run, f, d, run.tol / 10, run.report))


def solve_in_batches(run: Run) -> Answer:
    """Section 5: find the least significant directions a few at a time, dropping each batch.

    No batch sees the whole objective, so their union only starts a last descent on it.
    """
    return _solve(
        run, lambda f, d: _converge(run, f, _batches(run, f, d), run.tol / 10, run.report)
    )


def _solve(run: Run, from_scratch: Callable[[Objective, int], Iterate]) -> Answer:
    origin = np.median(run.rows.array, axis=0)
    Y, by_rows = run.rows.array - origin, run.problem.kind == "row"
    f = Objective(Y, by_rows, run.rule, run.q if run.rule.penalty is None else None)
    if (d := Y.shape[1] - run.r) == 0:
        point = f.at(Y[:0], np.zeros_like(origin))
    elif run.start is None:
        point = from_scratch(f, d)
    else:
        (center, V), _, U = run.start
        point = f.at(_complement(V) if U is None else U, center - origin)
        point = _converge(run, f, point, run.tol / 10, run.report)

    point = f.recentred(point)
    V = _complement(point.complement)
    scores = (Y - point.center) @ V.T
    moments = Moments.of(scores, point.weights.min(axis=1, initial=1), np.zeros(len(V)), True)
    flat = Flat(origin + point.center, moments.fit(np.zeros(len(V)), len(V))[0].components @ V)
    return Answer(flat, np.flatnonzero(point.flagged), None if by_rows else point.complement)


def _multi_start(
    run: Run, f: Objective, d: int, tol: float, report: Callable[[float], None]
) -> Iterate:
    """Cool each start and give it a few rounds; then take the best few to convergence."""
    n, p = f.Y.shape
    width = 1 if f.by_rows else d
    trials: list[Iterate] = []
    # A penalty would flag every residual of a poor start, so it takes over from trimming half.
    levels = starts.cooling(n * width, n * width // 2 if f.q is None else f.q, (p - d + 2) * width)
    trimming = Rule(None, 0.0, f.rule.eta) if f.q is not None else Rule(None, 0.0, 0.0)
    cooled = [replace(f, rule=trimming, q=level) for level in levels]
    for center, V in zip(*starts.draw(f.Y, p - d, run.n_starts or STARTS, run.rng), strict=True):
        point = f.at(_complement(V), center)
        for stage in [*cooled, *[f] * TRIAL_ROUNDS]:
            if not run.running():
                break
            point = stage.descend(point, tol)[0]
            point = f.at(point.complement, point.center)
            report(point.value)
        trials = sorted([*trials, point], key=_value)[:FINALISTS]
        if run.stopped:
            break
    return min((_converge(run, f, point, tol, report) for point in trials), key=_value)


def _converge(
    run: Run, f: Objective, point: Iterate, tol: float, report: Callable[[float], None]
) -> Iterate:
    least, idle = math.inf, 0
    while least > tol and idle < PATIENCE and run.running():
        before = point
        point, defect = f.descend(point, tol)
        report(point.value)
        idle = 0 if before.above(point) > 1e-13 * before.varying or defect < least else idle + 1
        least = min(least, defect)
    return point


def _batches(run: Run, f: Objective, d: int) -> Iterate:
    """Each batch is under half of the directions left, so that `cayley` solves small systems."""
    p = f.Y.shape[1]
    kept, found, center = np.eye(p), np.empty((0, p)), np.zeros(p)
    unfitted = f.at(kept[:d], center).value
    while len(found) < d:
        m = d - len(found)
        if len(kept) > SMALL_PROBLEM:
            m = min(m, (len(kept) - 1) // 2, LARGEST_BATCH)
        part = replace(f, Y=f.Y @ kept.T)
        if f.by_rows:  # a row has only m of its d coordinates here
            part = replace(part, rule=replace(f.rule, lam=f.rule.lam * math.sqrt(m / d)))
        elif f.q is not None:
            part = replace(part, q=math.ceil(f.q * m / d))
        tol = FIRST_BATCH_TOL * (LAST_BATCH_TOL / FIRST_BATCH_TOL) ** ((len(found) + m) / d)
        batch = _multi_start(run, part, m, tol, lambda _: run.report(unfitted))
        found = np.vstack([found, batch.complement @ kept])
        center += (batch.complement @ batch.center) @ found[-m:]
        kept = _complement(batch.complement) @ kept
    return f.at(found, center)


def _complement(rows: Array) -> Array:
    """Orthonormal rows that span what the given orthonormal rows do not."""
    rest: Array = np.linalg.qr(rows.T, mode="complete")[0].T[len(rows) :]
    return rest


def _value(point: Iterate) -> float:
    return point.value
