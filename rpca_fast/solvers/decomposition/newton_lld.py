"""Newton's method for the low-leverage decomposition, on a p × p matrix.

With S the multiplier of QᵀQ ⪯ I, the optimum is the least value over S ⪰ 0 of the convex

    f(S) = ½ tr S + Σᵢ max {q·xᵢ − ½ qᵀSq : ‖q‖ ≤ γ}.

The maximisers are qᵢ = (S + tᵢI)⁻¹xᵢ, where tᵢ ≥ 0 makes ‖qᵢ‖ ≤ γ; the gradient is ½(I − QᵀQ); and
L = QS. In the eigenbasis of S all of this is entrywise, and so nearly is the Hessian, which makes
conjugate gradients converge in a few passes whatever the scales of the columns.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from certificates.toolkit import Array, row_norms, symmetric

from .bounds import Bounds, Step
from .instance import middle
from .thresholding import Factors, gram_svd

BLOCK_CELLS = 2**14  # a block and its few temporaries stay in the cache
HESSIAN_ROWS = 400  # for each column: more rows than that tell little more about the Hessian
MOST_SECULAR_STEPS, MOST_CG_STEPS = 40, 30
MOST_STEPS, MOST_HALVINGS = 30, 12  # in a whole run; to need more means that f is not smooth here
FLOOR = 0.003  # of the mean eigenvalue of S, times the gap
ROUGHEST = 0.03  # the relative error in ‖qᵢ‖ that is allowed far from the optimum
TRIAL_SHIFTS = np.geomspace(1e-9, 1, 60)[:, None]


def newton(bounds: Bounds, warm: bool = False) -> Iterator[Step]:
    """Take projected Newton steps while they work well; if ``warm``, from the best L so far."""
    X, gamma, tol = bounds.instance.X, bounds.instance.penalty.b, bounds.tol
    p = X.shape[1]
    s, W = gram_svd(bounds.L.dense()) if warm else _first_guess(X, gamma)
    # f has kinks where S is singular, so its eigenvalues keep to a floor that falls with the gap.
    floor = FLOOR * bounds.upper / p * max(min(bounds.gap, 0.1), tol)
    evaluate = partial(_Evaluation, X, gamma, np.empty(X.shape))
    here = evaluate(np.maximum(s, floor), W, np.zeros(len(X)), ROUGHEST)
    halvings = 0
    for _ in range(MOST_STEPS):
        residual = here.gap_estimate()
        yield Step(2 * residual, partial(_point, here, floor))
        null, floor = here.s <= floor, min(floor, FLOOR * here.value / p * max(residual, tol))
        step, slope = _direction(here, null, floor, residual)
        accuracy = min(ROUGHEST, max(residual**2, 0.01 * tol))
        while True:
            s, turn = np.linalg.eigh(np.diag(here.s) + step)
            there = evaluate(np.maximum(s, floor), here.W @ turn, here.t, accuracy)
            if there.value < (1 + 1e-14) * here.value + 1e-4 * slope:
                break
            step, slope, halvings = step / 2, slope / 2, halvings + 1
            if halvings > MOST_HALVINGS:
                yield Step(None, partial(_point, there, floor))
                return
        here = there


def _first_guess(X: Array, gamma: float) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of a first S, which at the optimum is √(LᵀL)."""
    norms = row_norms(X)
    typical = middle(norms[norms > 0])
    s, W = gram_svd(X * (typical / np.maximum(norms, typical))[:, None])
    # If all rows shared one t, then S + tI would be √(XᵀX), and Σ‖qᵢ‖² = nγ² would fix t.
    t = TRIAL_SHIFTS * (typical / gamma)
    fits = (np.minimum(s / t, 1) ** 2).sum(axis=1) >= len(X) * gamma**2
    return np.maximum(s - t[fits].max(initial=0), 0), W


def _blocks(n: int, p: int) -> list[slice]:
    height = max(BLOCK_CELLS // p, 2 * p)
    return [slice(start, start + height) for start in range(0, n, height)]


class _Evaluation:
    """f and its gradient at S = W diag(s) Wᵀ. ``Q`` and ``gram`` = QᵀQ are in the basis W.

    Q is written to ``room``, where it lasts until the next evaluation.
    """

    def __init__(
        self, X: Array, gamma: float, room: Array, s: Array, W: Array, t: Array, accuracy: float
    ) -> None:
        n, p = X.shape
        self.s, self.W, self.gamma = s, W, gamma
        self.t = t.copy()
        self.Q, self.gram = room, np.zeros((p, p))
        for rows in _blocks(n, p):
            Q = np.matmul(X[rows], W, out=self.Q[rows])
            Q *= _solve_secular(Q, s, gamma, self.t[rows], accuracy)
            self.gram += Q.T @ Q
        self.lengths = row_norms(self.Q)
        # Any t bounds each maximum from above, with an error of second order.
        self.value = (
            float(s @ (1 + self.gram.diagonal()) + self.t @ (gamma**2 + self.lengths**2)) / 2
        )

    def gap_estimate(self) -> float:
        """The relative gap between L = QS and Q with its long directions shortened."""
        squares, V = np.linalg.eigh(self.gram)
        sigma = np.sqrt(np.maximum(squares, 1))
        shortened = (V**2) @ (1 - 1 / sigma)
        lengths = np.sqrt(self.gram.diagonal())
        loss = self.s @ (np.abs(lengths - lengths**2) + shortened)
        loss += self.t.sum() / len(self.t) * shortened.sum()
        return float(loss + self.gamma * self.t @ np.abs(self.lengths - self.gamma)) / self.value


def _solve_secular(x: Array, s: Array, gamma: float, t: Array, accuracy: float) -> Array:
    """Move t in place to the least t ≥ 0 with ‖x/(s + t)‖ ≤ γ in each row; return 1/(s + t).

    1/‖q‖ is concave and nearly linear in t, so Newton's method on it is safe and quick.
    """
    # A product of rank two is quicker than a broadcast sum.
    squares, pair, sums = x * x, np.ones((len(t), 2)), np.ones((2, len(s)))
    ones, sums[1] = sums[0], s
    for _ in range(MOST_SECULAR_STEPS):
        pair[:, 0] = t
        inverse: Array = np.reciprocal(pair @ sums)
        terms = squares * inverse
        terms *= inverse
        length2 = terms @ ones + 1e-300
        excess = np.sqrt(length2) / gamma - 1
        if np.where(t > 0, np.abs(excess), excess).max() <= accuracy:
            break
        terms *= inverse
        t += excess * length2 / (terms @ ones + 1e-300)
        t *= (t > 0) & (length2 > 1e-300)
    else:
        inverse = 1 / (s + t[:, None])
    return inverse


def _point(here: _Evaluation, floor: float) -> tuple[Factors, Array]:
    kept = here.s > floor
    s = here.s[kept]
    nuclear = float(s @ np.sqrt(here.gram.diagonal()[kept]))
    L = Factors(here.Q @ np.diag(here.s)[:, kept], here.W.T[kept], nuclear)
    return L, (here.Q @ here.W.T)[None]


def _direction(
    here: _Evaluation, null: NDArray[np.bool_], floor: float, residual: float
) -> tuple[Array, float]:
    """The Newton step for S in the basis W, which it turns so that S stays diagonal; its slope."""
    s, p = here.s, len(here.s)
    turn = np.eye(p)
    gradient = (turn - here.gram) / 2

    # In the null space of S any basis will do: take the one that sorts out where S must grow.
    if len(at := np.flatnonzero(null)) > 1:
        turn[at[:, None], at] = np.linalg.eigh(gradient[at[:, None], at])[1]
        gradient = turn.T @ gradient @ turn
    hessian = _Hessian(here, turn, damping=min(0.02, residual))

    # Eigenvalues that their own Newton step would take below the floor are sent to it. Turning a
    # free direction towards one of those lifts it at second order, which adds curvature.
    g = gradient.diagonal()
    held = (s - floor) * hessian.entrywise.diagonal() <= g
    bend = (~held / s)[:, None] * (held * g)
    bend = bend + bend.T
    free = ~(held[:, None] & held)
    step = np.diag(held * (floor - s))

    remainder = -(gradient + hessian(step) if step.any() else gradient) * free
    scaling = 1 / (hessian.entrywise + bend)
    search = scaling * remainder
    size = np.vdot(remainder, search)
    enough = size * min(0.01, max(residual, 1e-4))
    for _ in range(MOST_CG_STEPS):
        if size <= enough:
            break
        image = (hessian(search) + bend * search) * free
        length = size / np.vdot(search, image)
        step += length * search
        remainder -= length * image
        size, before = np.vdot(remainder, scaling * remainder), size
        search = scaling * remainder + size / before * search
    return turn @ step @ turn.T, min(float(np.vdot(gradient, step)), 0.0)


class _Hessian:
    """Δ ↦ sym Σ qqᵀΔ(D − DqqᵀD/qᵀDq), with D = (S + tI)⁻¹ and the last term for clipped rows.

    ``damping`` takes that share off the last term, which keeps the Hessian definite.
    """

    def __init__(self, here: _Evaluation, turn: Array, damping: float) -> None:
        n, p = here.Q.shape
        stride = 1 + n // (HESSIAN_ROWS * p)
        t = here.t[::stride]
        self._Q = here.Q[::stride] @ turn * np.sqrt(n / len(t))
        self._D = 1 / (here.s + t[:, None])
        self._DQ = self._D * self._Q
        weights = np.vecdot(self._DQ, self._Q)
        self._DQ *= np.sqrt((1 - damping) * (t > 0) / (weights + 1e-300))[:, None]
        self._blocks = _blocks(*self._Q.shape)
        self._ridge = 1e-12 / here.s.max()
        self.entrywise = symmetric((self._Q**2).T @ self._D) + self._ridge

    def __call__(self, delta: Array) -> Array:
        total = self._ridge * delta
        for rows in self._blocks:
            Q, DQ = self._Q[rows], self._DQ[rows]
            moved = Q @ delta
            along = np.vecdot(moved, DQ)
            moved *= self._D[rows]
            moved -= DQ * along[:, None]
            total += Q.T @ moved
        return symmetric(total)
