"""How near LLD's optimal duals are to the given one: the rank from above, and uniqueness."""

import numpy as np

from certificates.arithmetic.balls import Ball, high, root

from .entries import Entries
from .lld import LowLeverageArgument

CLEAR = 10.0  # a direction is left out of the test if its slack is this many times the error


def dual_distance(known: LowLeverageArgument, least_W: float) -> float:
    """Bound ‖Y* − Y‖_F for an optimal dual Y*, given that W ⪰ ``least_W`` I.

    Σ mᵢ‖yᵢ* − yᵢ‖² ≤ 2G for mᵢ = ``least_W`` + tᵢ. The rows of least mᵢ may be charged in full.
    """
    stiffness = Ball.of(np.sort((Ball.of(known.least_t) + least_W).low))
    diameter = Ball.of(known.Y.lengths().max()) + known.gamma
    squares = known.gap * stiffness.inverse() + diameter * diameter * np.arange(len(known.t))
    return root(np.fmin.reduce(squares.high))


def most_rank(known: LowLeverageArgument, distance: float) -> int:
    """How many singular values of a matrix within ``distance`` of Y can be 1."""
    drop = high(2 * Ball.of(distance) + known.excess)
    return len(known.slack) - int(np.sum(known.slack > drop))


def uniqueness_margin(known: LowLeverageArgument, distance: float) -> float:
    """Positive only if no Z ≠ 0 can be the difference of two minimisers' W."""
    Y, slack, e = known.Y, known.slack, Ball.of(distance)
    # ‖diag(slack) Z‖_F ≤ error ‖Z‖_F, so that little of Z is in the corner or outside the frame.
    error = 2 * e + e * e + known.unexplained.norm()
    active = len(slack) - int(np.sum(slack > CLEAR * high(error)))
    entries = Entries(max(min(active, known.entries.active), 1), len(slack))
    stray = error * Ball.of(slack[entries.active :].min(initial=1)).inverse()
    corner = stray * stray if entries.active < len(slack) else Ball.of(0.0)
    kept = 1 - corner * corner - error * error * (0 if known.frame.is_complete else 2)

    tight = Y[~((e + Y.lengths()).high < known.gamma)]  # tᵢ = 0 in the other rows
    along = tight * (tight * tight).sum(1).inverse_root()[:, None]
    D, C = np.ones(Y.middle.shape), np.tile((Ball.of(slack) * slack).floor, (len(slack), 1))
    Q = entries.misfit(D, Y * 0, Y, C, known.start * 0)
    Q -= entries.misfit_along(along[:, 0] * 0, along, tight)
    unit = Ball.of(1 + entries.mirrored).inverse_root()  # z for a Δ of norm 1 with one such entry
    least = np.maximum(-(-Q[:-1, :-1] * unit * unit[:, None]).top_eigenvalue(), 0)
    allowed = root(4 * e * e + error * error) + corner * entries.leak(D, Y)
    return float((kept * least - allowed * allowed).low)
