"""How well each estimator finds outliers and subspaces, beside rrcov."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy.linalg import subspace_angles
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from certificates.toolkit import Array
from rpca_fast import estimators as fast

from .public import KNOWN_OUTLIERS, read
from .tables import show

Fit = Callable[[Array, int], tuple[Array, Array]]  # (X, k) -> components, outlyingness

ESTIMATORS = (
    fast.LLD(),
    fast.BlockSparse(),
    fast.PCP(),
    fast.RowCell(),
    fast.REAPER(),
    fast.REAPER(spherize=True),
    fast.RREAPER(),
    fast.MDR(),
    fast.ROCPCA(),
    fast.ROCPCA(eta=0),
)
LABELLED = "cardio", "satimage-2", "ionosphere"
DAMAGE = "none", "scattered rows", "large rows", "a cluster", "cells", "both", "both, far"
DRAWS = 5

PCA_HUBERT = """
suppressMessages(library(rrcov)); set.seed(0); given <- commandArgs(TRUE)
fit <- PcaHubert(as.matrix(read.table(given[1])), k = as.integer(given[2]))
cat(fit@loadings, "\n"); cat(pmax(fit@sd / fit@cutoff.sd, fit@od / fit@cutoff.od))
"""


def ours(estimator: fast.RobustPCA) -> Fit:
    """An estimator with its defaults, but for the number of components."""

    def fit(X: Array, k: int) -> tuple[Array, Array]:
        model = clone(estimator).set_params(n_components=k).fit(X)
        return model.components_, -model.score_samples(X)

    return fit


def pca_hubert(X: Array, k: int) -> tuple[Array, Array]:
    """ROBPCA as R's rrcov has it, with its score: the larger distance over its cutoff."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(data := Path(folder, "X.txt"), X)
        (script := Path(folder, "fit.R")).write_text(PCA_HUBERT)
        command = ["Rscript", str(script), str(data), str(k)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    loadings, outlyingness = (np.array(line.split(), float) for line in output.splitlines())
    return loadings.reshape(k, -1), outlyingness


def has_rrcov() -> bool:
    """Whether R and its rrcov package are installed."""
    if not shutil.which("Rscript"):
        return False
    return not subprocess.run(["Rscript", "-e", "library(rrcov)"], capture_output=True).returncode


def public_figures(fit: Fit, folder: Path) -> Iterable[str]:
    """Outliers found and false alarms at k = 2, then the area under the ROC curve at k = 5."""
    for name, rows in KNOWN_OUTLIERS.items():
        flagged = np.flatnonzero(fit(read(folder, name), 2)[1] > 1) + 1
        found = np.isin(flagged, rows)
        yield f"{found.sum()}/{len(rows)}, {(~found).sum()} false"
    for name in LABELLED:
        table = read(folder, f"odds_{name}")
        yield f"{roc_auc_score(table[:, -1], fit(table[:, :-1], 5)[1]):.3f}"


def damaged(kind: str, seed: int) -> Array:
    """400 × 30, with spreads 4, 3, 2 along the first three axes and noise 0.1; 10% is damaged."""
    rng = np.random.default_rng(seed)
    X = 0.1 * rng.standard_normal((400, 30))
    X[:, :3] += rng.standard_normal((400, 3)) * [4, 3, 2]
    X = X @ rotation(seed)
    errors = rng.standard_normal(X.shape)
    match kind:
        case "scattered rows":
            X[:40] += 2 * errors[:40]
        case "large rows":
            X[:40] += 200 * errors[:40]
        case "a cluster" | "both" | "both, far":
            X[:40] = (200 if "far" in kind else 20) * rotation(seed)[-1] + 0.1 * errors[:40]
    if kind.startswith(("cells", "both")):
        X += 10 * errors * (rng.random(X.shape) < 0.1)
    return X


def rotation(seed: int) -> Array:
    """Random axes, as rows."""
    return np.linalg.qr(np.random.default_rng([seed, 1]).standard_normal((30, 30)))[0]


def generated_figures(fit: Fit) -> Iterable[str]:
    """The largest angle to the true subspace for each damage, and the flags on undamaged data."""
    for kind in DAMAGE:
        fits = [fit(damaged(kind, seed), 3) for seed in range(DRAWS)]
        angles = [subspace_angles(V.T, rotation(i)[:3].T)[0] for i, (V, _) in enumerate(fits)]
        flagged = f" ({np.mean([score > 1 for _, score in fits]):.0%} flagged)"
        yield f"{np.degrees(np.median(angles)):.1f}°{flagged if kind == 'none' else ''}"


def fits() -> dict[str, Fit]:
    """Each way to fit, by its name in a table."""
    found = {f"`{estimator!r}`": ours(estimator) for estimator in ESTIMATORS}
    return found | ({"rrcov's `PcaHubert`": pca_hubert} if has_rrcov() else {})


def generated() -> None:
    """The table of damage."""
    show(DAMAGE, ((name, generated_figures(fit)) for name, fit in fits().items()))


def public(folder: Path) -> None:
    """The table of public data."""
    rows = ((name, public_figures(fit, folder)) for name, fit in fits().items())
    show([*KNOWN_OUTLIERS, *LABELLED], rows)
