"""Plant the optimum of the models that split X into a low-rank part L and a corruption C.

The pair is optimal if there is a Z with ‖Z‖₂ ≤ 1 that has the singular vectors of L with singular
value 1, and Y = Z + a·(the unit rows of L) has cells of at most b, of exactly b and along C
where C is not zero, and of zero where X is missing. So Z is found first, by alternating between the
conditions on its spectrum and those on its cells. Then L and C follow from it.

Row-cell has two kinds of cell, entries and rows, each with its own limit and its own part of C.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certificates import LLD, PCP, BlockSparse, DecompositionSolution, RowCell
from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import frobenius, row_norms
from certificates.data.validation import Array
from rpca_ref.testing.problems.parameters import Parameters

from .design import Design, Pair

CORRUPT_ROWS, CORRUPT_ENTRIES, MISSING_ENTRIES = 0.4, 0.15, 0.05  # the shares that are tried first
ROW_PRICE = 0.5  # block-sparse: a, over the typical length of a row of Z
NOISE = 0.05  # η, over ‖L‖_F
# In the first rounds, what is not to be at its limit is pushed down to this share of it.
MARGIN, ROUGH_ROUNDS = 0.85, 10
SETTLED = 1e-14  # the alternation ends once it moves Z by this share of its norm,
PATIENCE = 20  # and is given up if so many rounds have not made that move ten times smaller


class _Kind(NamedTuple):
    """A kind of cell, and the share of them that is first tried as corrupt."""

    entrywise: bool
    share: float

    def sizes(self, A: Array) -> Array:
        """The size of each cell, in a shape that broadcasts against ``A``."""
        return np.abs(A) if self.entrywise else row_norms(A)[:, None]


ROWS, ENTRIES = _Kind(False, CORRUPT_ROWS), _Kind(True, CORRUPT_ENTRIES)


class _Limit(NamedTuple):
    """Y's cells of this kind are at most b long, and the ``tight`` ones exactly so."""

    kind: _Kind
    b: float
    tight: NDArray[np.bool_]

    def imposed(self, Y: Array, margin: float = 1.0) -> Array:
        """The nearest such Y, whose other cells are at most ``margin`` times b."""
        room = self.b / np.maximum(self.kind.sizes(Y), 1e-300)
        return Y * np.where(self.tight, room, np.minimum(1, margin * room))


class _Dual(NamedTuple):
    """Z, and the Y that meets the ``limits``."""

    Z: Array
    Y: Array
    limits: list[_Limit]
    missing: NDArray[np.bool_]


def lld(design: Design) -> Pair:
    """Corrupt rows, and on request noise and missing entries."""
    return _pair(design, LLD, lambda b: {"gamma": b}, [ROWS])


def pcp(design: Design) -> Pair:
    """Corrupt entries, and on request missing ones."""
    return _pair(design, PCP, lambda b: {"lam": b}, [ENTRIES])


def row_cell(design: Design) -> Pair:
    """Corrupt entries and rows, half as many of each, and on request missing entries."""
    kinds = [kind._replace(share=kind.share / 2) for kind in (ENTRIES, ROWS)]
    return _pair(design, RowCell, lambda lam, gamma: {"gamma": gamma, "lam": lam}, kinds)


def block_sparse(design: Design) -> Pair:
    """Corrupt rows, on some of which L is zero."""
    a = ROW_PRICE * math.sqrt(design.rank / design.n)
    return _pair(design, BlockSparse, lambda b: {"kappa": a + b, "lam": b / (a + b)}, [ROWS], a)


def _pair(
    design: Design, model: Any, named: Callable[..., Parameters], kinds: list[_Kind], a: float = 0.0
) -> Pair:
    search = _Search(design, kinds, a)
    # A small matrix has too few free entries for many conditions. It always meets none at all.
    dual = next(filter(None, map(search.attempt, (1, 1 / 2, 1 / 4, 1 / 8, 0))))
    V, size = search.V[: design.rank], math.sqrt(design.n * design.p / design.rank)
    U, s = dual.Z @ V.T, search.spectrum * size
    L = U * s @ V

    C = np.zeros_like(L)
    for kind, b, corrupt in dual.limits:
        if "degenerate" in design:
            corrupt = corrupt & (design.rng.random(corrupt.shape) < 0.7)
        typical = 2 * np.sqrt(np.mean(kind.sizes(L) ** 2, axis=0))  # of a row, or in each column
        C += dual.Y * (corrupt * design.magnitudes(corrupt.shape) * typical / b)
    X, parameters = L + C, named(*(limit.b for limit in dual.limits))
    if "noise" in design:
        parameters["eta"] = NOISE * frobenius(L)
        X += parameters["eta"] * dual.Y / frobenius(dual.Y)
    X[dual.missing] = np.nan
    solution = DecompositionSolution(
        problem=model(**parameters),
        left=U,
        singular_values=s,
        components=V,
        corruption=C,
        dual=dual.Y,
        spectral_dual=dual.Z if a else None,
    )
    return Pair(X, parameters, solution)


class _Search:
    """The search for Z. Its leading right singular vectors V and their values are fixed first."""

    def __init__(self, design: Design, kinds: list[_Kind], a: float) -> None:
        self._design, self._kinds, self._a = design, kinds, a
        r, spare = design.rank, design.order - design.rank
        self.spectrum = design.spectrum(r)
        self._pinned = np.append(np.ones(r), design.tied(spare))
        axes = design.axes()
        self.V = axes[: len(self._pinned)]
        values = np.append(np.ones(r), design.below_the_limit(spare))
        # A corrupt row is a multiple of Y's, so Y carries the columns' scales.
        if not all(kind.entrywise for kind in kinds):
            values[len(self.V) :] *= design.column_scales()[len(self.V) : design.order]
        self._start = design.scores(design.n, design.order) * values @ axes

    def attempt(self, ambition: float) -> _Dual | None:
        """Alternate with this part of the usual shares of corrupt and missing cells."""
        design, Z = self._design, self._start
        missing = design.rng.random(Z.shape) < ambition * MISSING_ENTRIES * ("missing" in design)
        Y, limits = (Z + self._row_term(Z)) * ~missing, []
        for kind in self._kinds:
            sizes = kind.sizes(Y)
            b = float(np.quantile(sizes, 1 - ambition * kind.share, method="higher"))
            tight = sizes >= b * (1 - SETTLED)
            limits.append(_Limit(kind, b, tight))
            Y = limits[-1].imposed(Y)
        # Block-sparse: L is zero on some of the corrupt rows, as far as the spectrum leaves room.
        room = ambition * (1 - len(self.V) / design.order) / 3 * bool(self._a)
        void = (tight & (design.rng.random(tight.shape) < room)).all(axis=1)

        for _ in range(ROUGH_ROUNDS if ambition else 0):
            Y, G = self._fit_cells(Z, limits, missing, void, MARGIN)
            Z = self._fit_spectrum(Y - G, rough=True)
        moves: list[float] = []
        while len(moves) <= PATIENCE or moves[-1] < moves[-1 - PATIENCE] / 10:
            Y, G = self._fit_cells(Z, limits, missing, void, 1.0)
            undone = sum(frobenius(limit.imposed(Y) - Y) for limit in limits[:-1])
            moves.append((frobenius(Y - G - Z) + undone) / frobenius(Z))
            if moves[-1] <= SETTLED:
                rest = Z - Z @ self.V.T @ self.V
                return _Dual(Z, Y, limits, missing) if _clipped(rest, 1.0) is rest else None
            Z = self._fit_spectrum(Y - G, rough=False)
        return None

    def _row_term(self, Z: Array) -> Array | float:
        """a times the unit rows of L."""
        if not self._a:
            return 0.0
        V = self.V[: self._design.rank]
        scores = Z @ V.T * self.spectrum
        return scores * (self._a / np.maximum(row_norms(scores), 1e-300))[:, None] @ V

    def _fit_cells(
        self, Z: Array, limits: list[_Limit], missing: Any, void: Any, margin: float
    ) -> tuple[Array, Array | float]:
        """A Y whose cells are right, and the part of it that is not Z."""
        G = self._row_term(Z)
        if isinstance(G, np.ndarray):  # where L is zero, its unit row may point anywhere
            Z, V = Z.copy(), self.V[: self._design.rank]
            Z[void] -= Z[void] @ V.T @ V
            G[void] = self._a * Z[void] / row_norms(Z[void])[:, None]
        Y = np.where(missing, 0.0, Z + G)
        for limit in limits:
            Y = limit.imposed(Y, margin)
        return Y, G

    def _fit_spectrum(self, Z: Array, rough: bool) -> Array:
        """Give Z its pinned singular values on V, and in a rough round keep the others clear."""
        scores = Z @ self.V.T
        left, _, right = svd(scores * self._pinned)
        U = left @ right
        rest = Z - scores @ self.V
        rest -= U @ (U.T @ rest)
        return U * self._pinned @ self.V + (_clipped(rest, MARGIN) if rough else rest)


def _clipped(A: Array, limit: float) -> Array:
    """A with its singular values cut down to ``limit``; A itself if none exceeds that."""
    if len(A) < A.shape[1]:
        turned = A.T
        return A if (cut := _clipped(turned, limit)) is turned else cut.T
    squares, W = np.linalg.eigh(A.T @ A)
    beyond = squares > limit**2
    W, excess = W[:, beyond], 1 - limit / np.sqrt(squares[beyond])
    return A - A @ W * excess @ W.T if beyond.any() else A
