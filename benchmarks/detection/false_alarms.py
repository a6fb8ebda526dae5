"""The share of new clean rows that is flagged, on generated data."""

from collections.abc import Iterator

import numpy as np

from certificates.toolkit import Array
from rpca_fast import LLD, RobustPCA
from rpca_fast.estimators.loading import ESTIMATORS

from .tables import show

RANK, NOISE, NEW_ROWS = 3, 0.3, 400
DRAWS, DRAWS_OF_SLOW, SLOW = 40, 10, ("PCP", "RowCell")
SHAPES = (30, 5000), (60, 2000), (100, 500), (30, 20), (1000, 20)
CLEAN_SHAPES = (60, 2000), (100, 500), (60, 10), (1000, 20)
FEW, WIDE, BAD = (6, 8, 10, 14, 20), 2000, (5, 10, 30)


def rows(n: int, p: int, seed: int, law: str = "Gaussian") -> Array:
    """Standard normal scores and loadings, plus noise; or Student's t₃, or log-normal, rows."""
    rng = np.random.default_rng(seed)
    V, T, E = (rng.standard_normal(shape) for shape in ((RANK, p), (n, RANK), (n, p)))
    X = np.exp(T) @ V + NOISE * np.exp(E) if law == "skewed" else T @ V + NOISE * E
    return X / np.sqrt(rng.chisquare(3, (n, 1)) / 3) if law == "heavy-tailed" else X


def rate(model: RobustPCA, shape: tuple[int, int], law: str = "Gaussian") -> str:
    """The mean over the draws."""
    (n, p), draws = shape, DRAWS_OF_SLOW if type(model).__name__ in SLOW else DRAWS
    drawn = (rows(n + NEW_ROWS, p, seed, law) for seed in range(draws))
    return f"{np.mean([model.fit(X[:n]).predict(X[n:]) < 0 for X in drawn]):.1%}"


def gaussian() -> None:
    """Every estimator at its defaults."""
    models = [estimator() for estimator in ESTIMATORS.values()] + [LLD(cutoffs="rrcov")]
    show(_heads(SHAPES), ((f"`{m!r}`", [rate(m, shape) for shape in SHAPES]) for m in models))


def novelty() -> None:
    """LLD on training rows that it is told are clean."""
    model, laws = LLD(novelty=True), ("Gaussian", "heavy-tailed", "skewed")
    figures = ((law, [rate(model, shape, law) for shape in CLEAN_SHAPES]) for law in laws)
    show(_heads(CLEAN_SHAPES), figures)


def one_among_few() -> None:
    """How often LLD finds the one row of a few that has so many times the noise."""

    def found(times: int) -> Iterator[str]:
        for n in FEW:
            hits = 0
            for seed in range(DRAWS):
                X = rows(n, WIDE, seed)
                X[0] += times * NOISE * np.random.default_rng([seed, 1]).standard_normal(WIDE)
                hits += LLD().fit_predict(X)[0] < 0
            yield f"{hits / DRAWS:.0%}"

    show([f"n = {n}" for n in FEW], ((f"{times} × the noise", found(times)) for times in BAD))


def _heads(shapes: tuple[tuple[int, int], ...]) -> list[str]:
    return [f"{n:,} × {p:,}" for n, p in shapes]
