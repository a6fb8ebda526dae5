"""Newton's method for the low-leverage decomposition: passes over the rows, and a p × p matrix.

With W the multiplier of YᵀY ⪯ I, the optimum is the least value over W ⪰ 0 of the convex

    f(W) = ½ tr W + Σᵢ min over t ≥ 0 of ½ xᵢᵀ(W + tI)⁻¹xᵢ + ½ γ²t.

With yᵢ = (W + tᵢI)⁻¹xᵢ, the gradient is ½(I − YᵀY), and L = YW. A pass gives f, the gradient and
both bounds. The Hessian, and a first W, come from a sample of the rows.

f has a kink at each row that L fits exactly, and binary or tied columns make many. So t keeps to a
floor, which falls as the steps settle. The dual is best found while the floor is still high, and L
only once it is low, so each bound keeps its own W.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from certificates.toolkit import Array, Multiplier, Product, Rows, Split, Sums, gap_scale, row_norms
from rpca_fast.numerics.column_medians import median

from .newton_step import newton_step
from .rescaling import Rescaling
from .row_duals import split
from .row_sample import Lottery, Sample, even_sample, share_of
from .thresholding import gram_svd

SMALL_SAMPLE, SAMPLE_GAP = 1 / 4, 0.03  # a sample of under this share is first solved this far
SLOW = 0.3  # the sample grows after a step that leaves more of the gap than this
QUICK, QUICK_IF_SAMPLED = 0.7, 0.2  # rescaling beats Newton's steps if it leaves less of the gap
PATIENCE = 30  # passes in which the gap does not halve
FIRST_FLOOR = 0.003  # of a typical t
FALL, RISE = 0.1, 4.0  # of the floor in one step
FAR, FLOOR_SHARE = 0.03, 0.1  # if a step fails at such a gap, the floor may take this share of it
FAR_DESCENT, NEAR_DESCENT = 0.2, 1e-4  # a step fails if f falls by less of what its slope promises
FLOOR_GAP_PER_ROOT, MANY_ON_FLOOR = 0.01, 0.1  # see `_next_floor`
SETTLED = 0.1  # of the gap: where W can gain no more than this, only a lower floor will help
KEPT, KEPT_IF_CUT = 0.03, 0.5  # of the damping, which a flat spectrum needs though no row moves
ROUNDING = 1e-11  # a rise of f by this share may be no more than that
ROUGHEST = 1e-3  # the relative error in ‖yᵢ‖ that is allowed far from the optimum
TRIAL_SHIFTS = np.geomspace(1e-9, 1, 60)[:, None]


class Point(NamedTuple):
    """W, with what one pass tells of it."""

    W: Multiplier
    accuracy: float  # of each ‖yᵢ‖
    gram: Array  # YᵀY
    shrink: float  # that makes Y feasible
    value: float  # f
    lower: float
    upper: float
    scale: float  # of the gap
    floor_gap: float  # the part of the relative gap that is due to the floor

    @property
    def rest(self) -> float:
        return (self.upper - self.lower) / self.scale - self.floor_gap


class Best(NamedTuple):
    """The points with the best bounds so far."""

    primal: Point
    dual: Point

    @property
    def gap(self) -> float:
        return abs(self.primal.upper - self.dual.lower) / self.primal.scale

    def beside(self, point: Point) -> "Best":
        primal = point if point.upper < self.primal.upper else self.primal
        return Best(primal, point if point.lower > self.dual.lower else self.dual)


def newton(
    rows: Rows, gamma: float, tol: float, start: Multiplier | None, is_late: Callable[[], bool]
) -> Iterator[Best]:
    """Yield after each pass over the rows, until the steps stop working."""
    X = even_sample(rows)
    weight = rows.shape[0] / len(X)
    scaled, scaled_gamma = X * math.sqrt(weight), gamma * math.sqrt(weight)  # to stand for all
    W = _first_guess(scaled, scaled_gamma)
    if start is not None:
        W = start._replace(floor=W.floor)
    elif weight * SMALL_SAMPLE > 1:
        for best in _steps(Rows(scaled), scaled_gamma, W, Lottery(1.0), SAMPLE_GAP):
            W = best.dual.W
            if best.gap < SAMPLE_GAP or is_late():
                break
    lottery = Lottery(1.0)
    if weight > 1:
        lottery = Lottery.like(split(W, X, gamma, ROUGHEST), np.ones(len(X)), share_of(*rows.shape))
    if start is None:
        return _steps(rows, gamma, W, lottery, tol)
    here, seen = _evaluate(rows, gamma, W, _accuracy(0.0, tol), lottery)
    return _newton_steps(rows, gamma, here, seen, Best(here, here), lottery, tol)


def _steps(rows: Rows, gamma: float, W: Multiplier, lottery: Lottery, tol: float) -> Iterator[Best]:
    """Rescale W while that is quick, and then turn to Newton's steps."""
    here, seen = _evaluate(rows, gamma, W, ROUGHEST, lottery)
    best, rescale, is_quick = Best(here, here), Rescaling(seen), True
    quick = QUICK if lottery.even == 1 else QUICK_IF_SAMPLED
    while is_quick:
        yield best
        W = rescale(here.W, here.gram)
        there, drawn = _evaluate(rows, gamma, W, _accuracy(best.gap, tol), lottery)
        best, is_quick = best.beside(there), tol < there.rest < quick * here.rest
        if is_quick or there.value < here.value:
            here, seen = there, drawn
    del rescale, drawn
    yield from _newton_steps(rows, gamma, here, seen, best, lottery, tol)


def _newton_steps(
    rows: Rows, gamma: float, here: Point, seen: Sample, best: Best, lottery: Lottery, tol: float
) -> Iterator[Best]:
    """Take a step if f falls. If not, raise the floor while far off, or else halve the step."""
    gaps, length, growth, is_settled = [], 1.0, 1.0, False
    damping = np.full(len(seen.X), min(FAR, best.gap))
    while True:
        yield best
        gaps.append(best.gap)
        if len(gaps) > PATIENCE and not gaps[-1] < gaps[-PATIENCE] / 2:
            return
        gap = Best(here, best.dual).gap
        floor = _next_floor(here, seen, 0.0 if is_settled else gap - here.floor_gap, tol)
        step = newton_step(here.W, here.gram, seen, damping, floor, gap)
        unsolved = max(here.shrink - 1, math.sqrt(-step.slope / here.scale))
        is_settled = floor == here.W.floor and unsolved < SETTLED * gap
        W, accuracy = step.taken(length), _accuracy(gap, tol)
        if not (is_all := lottery.even == 1 and len(seen.X) == rows.shape[0]):
            moved = split(W, seen.X, gamma, ROUGHEST)
            lottery = Lottery.like(moved, seen.weights, share_of(*rows.shape, growth))
        there, drawn = _evaluate(rows, gamma, W, accuracy, lottery)
        best = best.beside(there)
        if W.floor == here.W.floor and there.rest > SLOW * here.rest:
            growth *= 2
        descent = (FAR_DESCENT if gap > FAR else NEAR_DESCENT) * length * step.slope
        if there.value < (1 + ROUNDING) * here.value + descent:
            before = seen.found if is_all else split(here.W, drawn.X, gamma, min(ROUGHEST, gap))
            kept = (damping if is_all else damping.mean()) * (KEPT if length == 1 else KEPT_IF_CUT)
            damping = _unrest(before, drawn.found, gamma) + kept
            here, seen, length = there, drawn, min(2 * length, 1.0)
        elif gap > FAR and here.W.floor > 0 and here.floor_gap < FLOOR_SHARE * gap:
            W = here.W._replace(floor=RISE * here.W.floor)
            here, seen = _evaluate(rows, gamma, W, accuracy, lottery)
            damping = _unrest(seen.found, split(there.W, seen.X, gamma, ROUGHEST), gamma)
        else:
            damping += _unrest(seen.found, drawn.found if is_all else moved, gamma)
            length /= 2


def _accuracy(gap: float, tol: float) -> float:
    """That of ‖yᵢ‖ after a step, which may square the gap."""
    return min(ROUGHEST, 0.01 * max(gap**2, tol))


def _unrest(a: Split, b: Split, gamma: float) -> Array:
    """The square of the relative change in each row's residual. Near a kink it is about 1."""
    change = a.t**2 * a.squares + b.t**2 * b.squares
    change -= 2 * a.t * b.t * np.einsum("ij,ij->j", a.dual, b.dual)
    unrest: Array = np.abs(change) / (gamma * np.maximum(a.t, b.t)) ** 2
    return unrest


def _next_floor(here: Point, seen: Sample, rest: float, tol: float) -> float:
    """Where many rows are on the floor, let it cost about the root of the ``rest`` of the gap.

    Far from the optimum it stays, or it would only have to rise again.
    """
    floor = here.W.floor
    on_floor = here.W.is_floor(seen.found.t) & (seen.found.squares > 0)
    crowding = min(seen.weights @ on_floor / seen.weights.sum() / MANY_ON_FLOOR, 1)
    wanted = FLOOR_GAP_PER_ROOT * math.sqrt(rest) * crowding**2 if rest > tol / 2 else 0.0
    if here.floor_gap <= 2 * wanted + tol / 10 or rest > max(FAR, here.floor_gap):
        return floor
    return float(floor * max(wanted / here.floor_gap, FALL))


def _evaluate(
    rows: Rows, gamma: float, W: Multiplier, accuracy: float, lottery: Lottery
) -> tuple[Point, Sample]:
    """f, its gradient and the bounds. An error in t changes f only to second order."""

    def sums(X: Array, span: slice) -> Sums:
        _, Y, t, squares = found = split(W, X, gamma, accuracy)
        totals = t @ squares, t @ np.sqrt(squares), t.sum()
        return Product(Y := Y.T, Y), np.array(totals), [lottery.draw(X, span, found)]

    gram, (stretch, misfit, shifts), pieces = rows.fold(sums)
    s, lengths = W.values, np.einsum("ij,ij->i", W.axes @ gram, W.axes)
    inner = s @ lengths + stretch  # ⟨X, Y⟩
    value = (s.sum() + gamma**2 * shifts + inner) / 2
    upper = s @ (1 + lengths) / 2 + gamma * misfit
    shrink = max(math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0)), 1 + accuracy)
    scale = gap_scale(upper, min(gamma, 1) * rows.sizes.frobenius)
    floor_gap = (gamma * misfit - stretch) / scale
    point = Point(W, accuracy, gram, shrink, value, inner / shrink, upper, scale, floor_gap)
    return point, Sample.joined(pieces)


def _first_guess(X: Array, gamma: float) -> Multiplier:
    """If all rows shared one t, then W + tI would be √(XᵀX), and Σ‖yᵢ‖² = nγ² would fix t."""
    norms = row_norms(X)
    typical = median(norms[norms > 0]) if norms.any() else 1.0
    s, vectors = gram_svd(X * (typical / np.maximum(norms, typical))[:, None])
    shifts = TRIAL_SHIFTS * (typical / gamma)
    fits = (np.minimum(s / shifts, 1) ** 2).sum(axis=1) >= len(X) * gamma**2
    s = s - (t := shifts[fits].max(initial=0))
    floor = FIRST_FLOOR * (s[s > 0].sum() / (len(X) * gamma**2) + t)
    return Multiplier(s[s > 0], vectors.T[s > 0], floor)
