"""Section 8.4 of Beinert and Steidl (2021): one face under changing light, with artefacts."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from certificates.toolkit import Array
from rpca_fast import baselines, geometric_median, rreaper

from .beinert_steidl import BASELINES
from .page import Setting, new_figure, table

PAPER_ALPHA, PAPER_PIXELS = 4.2e4, 640 * 480
SIDE = 40
CORNERS = (32, 20), (85, 64), (90, 0), (138, 64)  # of the squares on eye, nose, cheek and mouth


def artefacts(setting: Setting) -> Iterator[str]:
    """Paste white squares on four images, and measure what projection leaves of them."""
    yield "Figures 6 to 8: faces with pasted artefacts"
    with np.load(setting.file("faces_yaleB01.npz")) as archive:
        clean = archive["frames"].astype(np.float64)
    pasted = np.zeros(clean.shape, dtype=bool)
    for image, (top, left) in zip(pasted, CORNERS, strict=False):
        image[top : top + SIDE, left : left + SIDE] = True
    damaged = np.where(pasted, 255.0, clean)

    X = damaged.reshape(len(clean), -1)
    center = geometric_median(X)
    X = X - center
    alpha = PAPER_ALPHA * math.sqrt(X.shape[1] / PAPER_PIXELS)
    solution = rreaper(X, 5, alpha, method="primal-dual")
    subspaces = {"rREAPER": solution.components}
    methods = {"PCA": baselines.pca} | ({} if setting.quick else BASELINES)
    subspaces |= {name: fit(X, 5) for name, fit in methods.items()}
    images = {"Damaged input": damaged} | {
        name: (center + X @ V.T @ V).reshape(clean.shape) for name, V in subspaces.items()
    }

    def row(name: str) -> list[object]:
        squares = (images[name] - clean) ** 2
        errors = (f"{math.sqrt(squares[where].mean()):.1f}" for where in (pasted, ~pasted))
        return [name, len(subspaces[name]) if name in subspaces else "", *errors]

    yield (
        "64 images of one person from Extended Yale B (Georghiades et al. 2001, Lee et al. 2005),\n"
        "centred on their geometric median, with d = 5. Ours are the cropped 192 × 168 images,\n"
        "not the paper's 640 × 480, so its α is scaled by the root of the pixel count, to "
        f"{alpha:,.0f}.\nIt does not specify its artefacts; ours are white squares of side {SIDE} "
        "on an eye, the nose,\na cheek and the mouth of the first four images. The errors are root "
        "mean squares in grey\nlevels (0 to 255) between the projected and the undamaged images."
    )
    yield table(["", "Dimension", "Error on the squares", "Error elsewhere"], map(row, images))
    yield (
        f"Our P has rank {len(solution.basis)} after {solution.n_iter} iterations; the paper's has "
        "at most 6 after 30.\nAs there, the methods that minimise distances remove most of each "
        "artefact, and PCA-L1 less.\nWe see no advantage of rREAPER over R1-PCA, and geodesic "
        "descent does not get stuck as it did\nthere. The licence keeps the photographs off this "
        "page: `--pictures FOLDER` saves them there."
    )
    if setting.pictures is not None:
        _save_pictures({"Original": clean} | images, setting.pictures)


def _save_pictures(images: dict[str, Array], folder: Path) -> None:
    figure = new_figure(1.7 * len(images), 7)
    grid = figure.subplots(len(CORNERS), len(images), subplot_kw={"xticks": [], "yticks": []})
    for column, (name, stack) in zip(grid.T, images.items(), strict=True):
        column[0].set_title(name, fontsize=8)
        for ax, image in zip(column, stack, strict=False):
            ax.imshow(image, cmap="gray", vmin=0, vmax=255)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "faces.png")
