"""Each model's parameters for a drawn matrix: anywhere for an edge case, else where they bite."""

import math
from random import Random
from typing import Any, NamedTuple

import numpy as np

from certificates import LLD, PCP
from certificates.arithmetic.linalg import svd
from certificates.arithmetic.rounding import row_norms
from certificates.data.validation import Array
from certificates.roc_pca.penalties import PENALTIES

from .awkward_matrices import log_uniform

Parameters = dict[str, Any]


class Draw(NamedTuple):
    """The source of choices, the data, the variants that apply, and whether it is an edge case."""

    random: Random
    X: Array
    variants: set[str]
    edge: bool

    @property
    def unit_data(self) -> Array:
        """With entries of at most 1, and zero where missing."""
        X: Array = np.nan_to_num(self.X)
        return X / float(np.abs(X).max() or 1.0)


def _dimension(draw: Draw, spare_rows: int = 0) -> int:
    """Below the rank; in an edge case sometimes at or above it."""
    random, (n, p) = draw.random, draw.X.shape
    if draw.edge:
        return random.randint(1, random.choice((max(min(n, p) // 2, 1), min(n, p), p)))
    rank = min(int(np.linalg.matrix_rank(draw.unit_data, rtol=1e-2)), n - spare_rows)
    return random.randint(1, max(rank - 1, 1))


def _weight(draw: Draw, usual: float, *, entrywise: bool = False, least: int = 15) -> float:
    """The weight of the corruption. In an edge case it may be at or beyond an end of its range.

    Otherwise it lies between those that make the answer L = 0 and L = X, whose duals are the weight
    times the unit cells of X, and the polar factor of X. It goes at least ``least`` per cent of the
    way to the second, in its logarithm.
    """
    random, X = draw.random, draw.unit_data
    if draw.edge:
        low = (X.size if entrywise else len(X)) ** -0.5
        inside = log_uniform(random, low, 1.0)
        return random.choice((usual, usual, inside, inside, low, 1.0, low / 4, 4.0))
    U, s, V = svd(X)
    polar = U * (s > 1e-9 * s[0]) @ V
    unit_cells = np.sign(X) if entrywise else X / np.maximum(row_norms(X), 1e-300)[:, None]
    low = 1 / float(np.linalg.norm(unit_cells, 2) or 1.0)
    high = float((np.abs(polar) if entrywise else row_norms(polar)).max() or 1.0)
    return low * math.pow(high / low, random.randint(least, 85) / 100)


def reaper(draw: Draw) -> Parameters:
    return {"n_components": _dimension(draw)}


def rreaper(draw: Draw) -> Parameters:
    random, whole = draw.random, "frobenius" in draw.variants
    norms = np.hypot.reduce(draw.X, axis=1, initial=0.0)
    size = np.hypot.reduce(norms) if whole else norms.sum()
    if draw.edge:
        share = random.choice((0.0, *[log_uniform(random, 0.01, 0.7)] * 2, 1e-6, 1.0, 3.0))
        # A row's own length is often the exact price at which the rank changes.
        alpha = random.choice((*[share * size] * 5, norms[0]))
    else:  # a dimension is worth about its share of the data
        alpha = size * log_uniform(random, 0.1, 1.0) / min(draw.X.shape)
    loss = {"loss": "frobenius"} if whole else {}
    return {"n_components": _dimension(draw), "alpha": float(alpha), **loss}


def lld(draw: Draw) -> Parameters:
    parameters = {"gamma": _weight(draw, LLD.default_gamma(*draw.X.shape))}
    if "noise" in draw.variants:
        share = log_uniform(draw.random, 1e-3, 0.7 if draw.edge else 0.2)
        share = draw.random.choice((share, share, 1e-8, 1.0, 3.0)) if draw.edge else share
        parameters["eta"] = share * math.hypot(*np.nan_to_num(draw.X).flat)
    return parameters


def block_sparse(draw: Draw) -> Parameters:
    if draw.edge and draw.random.randrange(6) == 0:
        return {"kappa": 1.1, "lam": 0.61}
    # The rows of X − L cost this much more than those of L, which plays the part of LLD's γ.
    # L = 0 stays nearly optimal for longer than it does there.
    margin = _weight(draw, LLD.default_gamma(*draw.X.shape), least=45)
    lam = draw.random.choice((0.61, 0.7, 0.9, *((1.0, 0.5, 0.2) if draw.edge else (0.8,))))
    return {"kappa": margin / (2 * lam - 1) if lam > 0.5 else margin, "lam": lam}


def pcp(draw: Draw) -> Parameters:
    return {"lam": _weight(draw, PCP.default_lam(*draw.X.shape), entrywise=True)}


def row_cell(draw: Draw) -> Parameters:
    """Both limits on the dual bind if λ is between γ/√p and γ. An edge case may be LLD or PCP."""
    random, p = draw.random, draw.X.shape[1]
    gamma = _weight(draw, LLD.default_gamma(*draw.X.shape), least=30)
    share = math.pow(p, -random.uniform(0.1, 0.35))
    if draw.edge:
        share = random.choice((share, share, share, p**-0.5, 1.0, p**-0.5 / 4, 4.0))
    return {"gamma": gamma, "lam": gamma * share}


def mdr(draw: Draw) -> Parameters:
    return {"n_components": min(_dimension(draw), 4)} if "deflation" in draw.variants else {}


def roc_pca(draw: Draw) -> Parameters:
    random, X, n = draw.random, draw.X, len(draw.X)
    if "penalty" in draw.variants:
        spread = math.hypot(*(X - X.mean(axis=0)).flat) / math.sqrt(n)
        share = log_uniform(random, 0.03, 1.0)
        share = random.choice((share, share, 0.0, 10.0)) if draw.edge else share
        q, outliers = 0, {"penalty": random.choice(PENALTIES), "lam": share * spread}
    else:
        most = random.choice((n // 3, n // 2, n - 1)) if draw.edge else n // 3
        q = random.randint(0 if draw.edge else 1, most)
        outliers = {"n_outliers": q}
    parameters: Parameters = {"n_components": _dimension(draw, spare_rows=q + 1), **outliers}
    if "ridge" in draw.variants:
        parameters["eta"] = random.choice((0.0, 0.0, 0.1, 10.0))
    return parameters | ({"kind": "element"} if "element" in draw.variants else {})
