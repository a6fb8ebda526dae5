"""Table 1 of She, Li and Wu (2016)."""

from collections.abc import Iterator

import numpy as np

from certificates.toolkit import Array
from rpca_fast import baselines, geometric_median, pcp, roc_pca
from rpca_fast.detection.adjusted_variance import robust_adjusted_variance

from .page import Setting, table

PAPER = {
    "PCA": "5, 20, 66",
    "PCP": "13, 54, 57",
    "Spherical PCA": "48, 75, 81",
    "ROC-PCA": "48, 76, 82",
    "ROC-PCA, on the rows it does not flag": "58, 91, 99",
}
FOLIAGE = np.arange(90, 100)


def table_1(setting: Setting) -> Iterator[str]:
    """The image segmentation data."""
    yield "Table 1: image segmentation"
    cells = np.loadtxt(setting.file("segment.csv"), delimiter=",", skiprows=1, dtype=str)
    features, classes = cells[:, :-1].astype(np.float64), cells[:, -1]
    cement, foliage = features[classes == "cement"], features[classes == "foliage"]
    odd = np.abs(cement[:, 6] - 375.1).argmin()

    shares, flags = [], []
    for seed in setting.draws(50):
        rng = np.random.default_rng(seed)
        regular = rng.choice(np.delete(cement, odd, axis=0), 89, replace=False)
        X = np.vstack([cement[odd], regular, rng.choice(foliage, 10, replace=False)])
        solution = roc_pca(X, 3, 11)
        centred = X - geometric_median(X)
        fits: list[Array] = [
            baselines.pca(X - X.mean(axis=0), 3),
            pcp(centred).components[:3],
            baselines.spherical_pca(centred, 3),
            solution.components,
        ]
        on_cement = [robust_adjusted_variance(X, V, FOLIAGE) for V in fits]
        shares.append([*on_cement, robust_adjusted_variance(X, fits[-1], solution.outliers)])
        flags.append([0 in solution.outliers, np.isin(FOLIAGE, solution.outliers).sum()])
    odd_flagged, foliage_flagged = np.transpose(flags)

    yield (
        "90 cement and 10 foliage regions (UMass Vision Group, UCI), with r = 3 and q = 11. The\n"
        f"paper's draw is not known, so ours are medians over {len(shares)} draws, each with the "
        "odd cement row\nthat it describes (seventh feature 375.1). The entries are the percentage "
        "of the cement rows'\nvariance in the top one, two and three components. ROC-PCA's answers "
        "are stationary points."
    )
    medians = (
        ", ".join(f"{100 * share:.0f}" for share in row) for row in np.median(shares, axis=0)
    )
    yield table(["Method", "Paper", "Ours"], zip(PAPER, PAPER.values(), medians, strict=True))
    yield (
        f"The odd row is flagged in {odd_flagged.sum()} of {len(flags)} draws, as in the paper. "
        "**The paper also\nflags all 10 foliage rows; we flag "
        f"{np.median(foliage_flagged):g} in the median draw and at most {foliage_flagged.max()}.** "
        "Our PCA also explains far\nmore than the paper's, and on the "
        "cement rows, which include the "
        "odd one, more than ROC-PCA."
    )
