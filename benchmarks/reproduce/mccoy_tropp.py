"""Section 5 of McCoy and Tropp (2011)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import subspace_angles
from scipy.stats import median_abs_deviation
from sklearn.datasets import load_iris

from certificates.toolkit import Array
from rpca_fast import baselines, geometric_median, lld, mdr, pcp
from rpca_ref import testing

from .page import BLUE, Setting, new_figure, table

METHODS: dict[str, Callable[[Array, int], Array]] = {
    "PCA": baselines.pca,
    "MDR": lambda X, k: mdr(X, n_components=k).components,
    "Spherical PCA": baselines.spherical_pca,
    "LLD": lambda X, k: lld(X).components[:k],
}


def figure_1(setting: Setting) -> Iterator[str]:
    """Section 5.1.1."""
    yield "Figure 1: a subspace among isotropic outliers"
    tenths, draws = np.arange(0, 11, 5 if setting.quick else 1), setting.draws(100)
    angles = np.empty((len(METHODS), len(tenths), len(draws)))
    for i, tenth in enumerate(tenths):
        for seed in draws:
            sample = testing.mixture(100, 20, tenth / 10, random_state=[tenth, seed])
            fits = (fit(sample.X, 3) for fit in METHODS.values())
            angles[:, i, seed] = [subspace_angles(V.T, sample.components.T)[0] for V in fits]
    bands = np.percentile(np.degrees(angles), [5, 25, 50, 75, 95], axis=2).swapaxes(0, 1)

    figure = new_figure(9, 2.6)
    axes = figure.subplots(1, len(METHODS), sharey=True)
    for ax, name, band in zip(axes, METHODS, bands, strict=True):
        ax.fill_between(tenths / 10, band[0], band[4], color=BLUE, alpha=0.15, linewidth=0)
        ax.fill_between(tenths / 10, band[1], band[3], color=BLUE, alpha=0.35, linewidth=0)
        ax.plot(tenths / 10, band[2], color=BLUE)
        ax.set(title=name, xlabel="share of outliers", xlim=(0, 1), ylim=(0, 90))
        ax.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    axes[0].set(ylabel="angle (degrees)", yticks=[0, 30, 60, 90])

    yield (
        "100 × 20 data from a population with fast-decaying variances, mixed with white noise.\n"
        "Shown is the largest angle from its top two directions to each method's top three: the\n"
        f"median, the middle half, and the 5th to 95th percentile. We draw {len(draws)} times at "
        f"{len(tenths)} shares,\nthe paper 1,000 times at 51."
    )
    yield setting.show(figure, "mixture", "The angle against the share of outliers, by method")
    shown = tenths % 2 == 1
    yield table(
        ["Median angle at", *(f"{tenth}0%" for tenth in tenths[shown])],
        (
            [name, *(f"{angle:.0f}°" for angle in band[2, shown])]
            for name, band in zip(METHODS, bands, strict=True)
        ),
    )
    yield (
        "This is what the paper describes: PCA fails at once, MDR gradually, spherical PCA late,\n"
        "and LLD holds up to about 70% outliers."
    )


def table_2(setting: Setting) -> Iterator[str]:
    """Section 5.2.2."""
    yield "Table 2: nitrogen dioxide in Oslo"
    raw = setting.numbers("no2.csv")
    X = _centred(raw / median_abs_deviation(raw, scale="normal"))
    paper = {"MDR": (2.57, 5.0), "Spherical PCA": (2.53, 5.6), "PCP": (2.38, 0.0)}
    paper |= {"LLD": (2.27, 7.4), "PCA": (1.89, 11.0)}
    yield (
        "500 × 8 measurements (Aldrin 2004, StatLib), centred on the geometric median. The paper\n"
        "does not mention scaling, but its figures need each column divided by 1.4826 × MAD. The\n"
        "table describes the scores on the top component: their interquartile range (Hazen\n"
        "quantiles), and the share beyond 1.5 such ranges from the quartiles."
    )
    yield _spreads(X, _top_components(X), paper)
    yield f"MDR's ratio is {mdr(X).ratio:.3f}; the paper's is 0.978."


def table_3(setting: Setting) -> Iterator[str]:
    """Section 5.2.3."""
    yield "Table 3: iris"
    X = _centred(load_iris().data[np.r_[0:55, 100:105]])
    directions = _top_components(X)
    directions["PCA of setosa alone"] = baselines.pca(_centred(X[:50]), 1)[0]
    paper = {"LLD": (0.70, 0.0), "PCA of setosa alone": (0.70, 0.0), "Spherical PCA": (0.69, 0.0)}
    paper |= {"PCP": (0.66, 0.0), "MDR": (0.37, 0.0), "PCA": (0.19, 6.0)}
    yield (
        "The 50 setosa flowers of Fisher's data and five of each other species. The table\n"
        "describes the scores of the setosa alone."
    )
    yield _spreads(X[:50], directions, paper)
    yield (
        f"MDR's ratio is {mdr(X).ratio:.4f}; the paper's is 0.9975. It does not say which ten "
        "flowers it adds;\nours are the first five of each species, so small differences are "
        "expected. **PCP differs.**\nThe paper states λ = 0.3/√n, which is below 1/√(np) and so "
        "gives L = 0 and no component.\nOur row is for λ = 1/√n."
    )


def bus(setting: Setting) -> Iterator[str]:
    """Section 5.3."""
    yield "Section 5.3: bus silhouettes"
    raw = np.delete(setting.numbers("bus.csv"), 8, axis=1)
    ratios = mdr(_centred(raw / median_abs_deviation(raw)), n_components=3).ratios
    assert ratios is not None
    yield (
        "218 × 18 shape features (Turing Institute) without the ninth, divided by their MAD and\n"
        "centred on the geometric median. MDR's ratio is ‖Xv‖₁ over its certified upper bound."
    )
    yield table(
        ["MDR's ratio", "Component 1", "Component 2", "Component 3"],
        [["paper", 0.99999, 0.99992, 0.97253], ["ours", *(f"{r:.5f}" for r in ratios)]],
    )


def _centred(X: Array) -> Array:
    return X - geometric_median(X)


def _top_components(X: Array) -> dict[str, Array]:
    return {name: fit(X, 1)[0] for name, fit in METHODS.items()} | {"PCP": pcp(X).components[0]}


def _spreads(X: Array, directions: dict[str, Array], paper: dict[str, tuple[float, float]]) -> str:
    rows = []
    for name, (iqr, share) in paper.items():
        scores = X @ directions[name]
        low, high = np.percentile(scores, [25, 75], method="hazen")
        beyond = np.mean(np.abs(scores - (low + high) / 2) > 2 * (high - low))
        rows.append([name, f"{iqr:.2f}", f"{high - low:.2f}", f"{share}%", f"{beyond:.1%}"])
    return table(["Method", "Range, paper", "Range, ours", "Beyond, paper", "Beyond, ours"], rows)
