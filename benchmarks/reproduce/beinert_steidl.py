"""Sections 8.1 to 8.3 of Beinert and Steidl (2021), on the haystack model."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from certificates import TrivialAnswerWarning, check_recovery
from certificates.toolkit import Array
from rpca_fast import alpha_path, baselines, rreaper
from rpca_ref import testing

from .page import BLUE, GREY, ORANGE, Setting, new_figure, table

NOISES = 0.01, 0.1
BASELINES: dict[str, Callable[[Any, int], Array]] = {
    "PCA-L1": baselines.pca_l1,
    "Nested Weiszfeld": baselines.nested_weiszfeld,
    "R1-PCA": baselines.r1_pca,
    "Fast median subspace": baselines.fast_median_subspace,
    "Geodesic gradient descent": baselines.geodesic_gradient_descent,
}


def haystack(noise: float, seed: int = 0) -> testing.Sample:
    """The data of section 8.2."""
    return testing.haystack(100, 25, 100, 10, noise=noise, random_state=seed)


def error(found: Array, sample: testing.Sample) -> float:
    """The nuclear norm of the difference from the true projector."""
    true = sample.components
    return float(np.abs(np.linalg.eigvalsh(found.T @ found - true.T @ true)).sum())


def losses(setting: Setting) -> Iterator[str]:
    """Section 8.1."""
    yield "Figure 1: the (2,1) norm against the Frobenius norm"
    names = {"l21": "(2,1) norm", "frobenius": "Frobenius norm"}
    samples = [
        testing.haystack(50, 10, 2, 1, outlier_scale=2, random_state=seed).X
        for seed in setting.draws(100)
    ]
    # With the Frobenius norm the top eigenvalue can fall below ½, so the line is not rounded.
    with warnings.catch_warnings(action="ignore", category=TrivialAnswerWarning):
        lines = {
            loss: [rreaper(X, 1, 5, loss=loss, method="primal-dual").basis[0] for X in samples]
            for loss in names
        }
    angles = {loss: np.degrees(np.arcsin(np.abs(lines[loss])[:, 1])) for loss in names}
    # Plot the draw on which the difference between the two is the median one.
    typical = np.argsort(angles["frobenius"] - angles["l21"])[len(samples) // 2]

    figure = new_figure(6, 3.6)
    ax = figure.subplots()
    ax.plot(*samples[typical][:50].T, ".", color=GREY, label="inliers")
    ax.plot(*samples[typical][50:].T, "x", color="black", label="outliers")
    for loss, color, style in (("l21", BLUE, "-"), ("frobenius", ORANGE, "--")):
        ax.axline((0, 0), lines[loss][typical], color=color, linestyle=style, label=names[loss])
    ax.set(xlabel="x₁", ylabel="x₂", aspect="equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)

    yield (
        "50 points near the first axis and 10 outliers, with d = 1 and α = 5. The paper gives no\n"
        "scales; ours are 1 for the inliers, 0.1 for their noise and 2 for the outliers. It finds\n"
        "the (2,1) line almost exact and the Frobenius line less robust, as do we.\n"
        "The table gives the angle from P's top eigenvector to the "
        f"axis over {len(samples)} draws,\n"
        "and the plot shows a median draw."
    )
    yield table(
        ["Data term", "Median angle", "95th percentile"],
        ([names[k], *(f"{a:.1f}°" for a in np.percentile(angles[k], [50, 95]))] for k in names),
    )
    yield setting.show(figure, "losses", "The two fitted lines among inliers and outliers")


def table_1(setting: Setting) -> Iterator[str]:
    """Section 8.2, one draw."""
    yield "Table 1: the bound d and the price α"
    alphas = 0.25, 0.5, 0.75, 1, 2
    paper = {10: (0.0648, 0.0646, 0.0645, 0.0645, 0.0646)}
    paper[100] = 25.0523, 25.0523, 24.0569, 16.0576, 0.0646
    rows: list[list[object]] = []
    for d, printed in paper.items():
        rows.append([d, "paper", *printed])
        for noise in NOISES[: 1 if setting.quick else 2]:
            sample = haystack(noise)
            fits = (rreaper(sample.X, d, alpha, method="primal-dual") for alpha in alphas)
            errors = (f"{error(fit.components, sample):.4f}" for fit in fits)
            rows.append([d, f"ours, noise {noise}", *errors])
    yield (
        "100 inliers near a subspace of dimension 10 in ℝ¹⁰⁰, and 25 outliers; one draw, solved\n"
        'by `"primal-dual"`. The entries are ‖Π̂ − Π‖_*, the error of the rounded projector.'
    )
    yield table(["d", "", *(f"α = {alpha}" for alpha in alphas)], rows)
    yield (
        "**The paper states a noise of 0.1, but its errors are those of 0.01.** With d = 10 the\n"
        "price hardly matters. With d = 100 a low price lets the 25 outliers in as dimensions of\n"
        "their own, each adding 1 to the error; at α = 1 fewer enter than in the paper's draw."
    )


def table_2(setting: Setting) -> Iterator[str]:
    """Section 8.2, the comparison."""
    yield "Table 2: against the non-convex methods"
    paper = 0.0651, 3.4235, 0.3583, 0.0662, 0.0662, 0.0662
    methods = {"rREAPER": lambda X, d: rreaper(X, d, 0.75).components, **BASELINES}
    samples = [[haystack(noise, seed) for seed in setting.draws(100)] for noise in NOISES]
    rows = [
        [name, printed]
        + [f"{np.mean([error(fit(s.X, 10), s) for s in draws]):.4f}" for draws in samples]
        for (name, fit), printed in zip(methods.items(), paper, strict=True)
    ]
    yield f"The mean error over {len(samples[0])} draws, with d = 10 and α = 0.75."
    yield table(["Method", "Paper", *(f"Ours, noise {noise}" for noise in NOISES)], rows)
    first = samples[0][0]
    check = check_recovery(first.X, rreaper(first.X, 10, 0.75), first.components)
    yield (
        "Again the figures are those of noise 0.01, but without the paper's small lead for rREAPER."
        "\nTheorem 2's "
        "[recovery bound](methods.md#the-recovery-bound) is "
        f"{check.limit:.0f} on the first draw, where the error is\n{check.value:.3f}: "
        "as the paper says, it is pessimistic."
    )


def l_curve(setting: Setting) -> Iterator[str]:
    """Section 8.3."""
    yield "Figures 4 and 5: the L-curve"
    alphas = np.arange(0.2, 15, 1.0 if setting.quick else 0.1)
    rows: list[list[object]] = [["paper", "2.1 to 9.2", "9.2", 10]]
    for noise in NOISES:
        X = haystack(noise).X
        path, chosen = alpha_path(X, 25, alphas=alphas), alpha_path(X, 25)
        plateau = path.alphas[path.dimensions == 10]
        span = f"{plateau.min():.1f} to {plateau.max():.1f}"
        rows.append([f"ours, noise {noise}", span, f"{chosen.alpha:.1f}", chosen.n_components])

    subspaces = (solution.components for solution in path.solutions)
    rounded = [np.linalg.norm(X - X @ V.T @ V, axis=1).sum() for V in subspaces]
    figure = new_figure(9, 2.9)
    curve, misfit, trace = figure.subplots(1, 3)
    for misfits, traces, color, label in (
        (path.misfits, path.traces, BLUE, "P"),
        (rounded, path.dimensions, ORANGE, "P rounded"),
    ):
        curve.plot(misfits, traces, ".-", color=color, label=label, markersize=4, linewidth=1)
        misfit.plot(path.alphas, misfits, color=color)
        trace.plot(path.alphas, traces, color=color)
    curve.set(xlabel="data term", ylabel="trace")
    for ax, name in ((misfit, "data term"), (trace, "trace")):
        band = ax.axvspan(2.1, 9.2, color=GREY, alpha=0.15, linewidth=0)
        ax.set(xlabel="α", ylabel=name)
    band.set_label("the paper's plateau")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)

    yield "The same data with d = 25, for α in steps of 0.1. The plot is for noise 0.1."
    yield table(["", "α that give dimension 10", "Chosen α", "Chosen dimension"], rows)
    yield setting.show(figure, "l-curve", "The L-curve, and its two terms against α")
    yield (
        "The corner is at the true dimension, as in the paper. Our "
        "plateau, on another draw, starts\n"
        "and ends lower. The paper takes its upper end; `alpha_path` takes its middle in log α."
    )
