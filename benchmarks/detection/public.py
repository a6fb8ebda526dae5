"""LLD's flags on public data, by the data sets' own labels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict

from certificates.toolkit import Array
from rpca_fast import LLD

from .tables import show

KNOWN_OUTLIERS = {"hbk": range(1, 15), "octane": [25, 26, 36, 37, 38, 39]}
SHIFTED_IN_PHILIPS = range(491, 566)
MOST_ROWS = 10_000


def read(folder: Path, name: str) -> Array:
    """Without the response that octane.csv has first."""
    X = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
    return X[:, 1:] if name == "octane" else X


def classic(folder: Path) -> None:
    """Known outliers, cross-validated false alarms, and a plant's faults."""
    show(["Flagged"], ((name, [figure]) for name, figure in _classic(folder)))


def _classic(folder: Path) -> Iterator[tuple[str, str]]:
    cases = [(name, LLD(), rows) for name, rows in KNOWN_OUTLIERS.items()]
    for name, model, rows in *cases, *(("philips", LLD(k), SHIFTED_IN_PHILIPS) for k in (3, None)):
        known = np.isin(np.flatnonzero(model.fit_predict(read(folder, name)) < 0) + 1, rows)
        yield f"{name}, `{model!r}`", f"{known.sum()} of {len(rows)}, and {(~known).sum()} others"
    folds = KFold(10, shuffle=True, random_state=0)
    flags = cross_val_predict(LLD(), read(folder, "plums_nir"), cv=folds)
    yield "plums_nir, `LLD()`, ten folds", f"{np.mean(flags < 0):.1%} of the held-out rows"
    plant = np.load(folder / "tennessee_eastman.npz")
    model = LLD(scale=True, novelty=True, false_alarm_rate=0.01).fit(plant["train"])
    normal, faults = (model.predict(X) < 0 for X in (plant["normal"], np.vstack(plant["faults"])))
    found = f"{normal.mean():.1%} of `normal`, {faults.mean():.1%} of `faults`"
    yield f"Tennessee Eastman, `{model!r}`", found


def adbench(folder: Path) -> None:
    """The area under the ROC curve and the share of regular rows flagged, at the defaults."""
    found = []

    def rows() -> Iterator[tuple[str, list[str]]]:
        for path in sorted((folder / "adbench").glob("*.npz")):
            X, y = (np.load(path)[name] for name in "Xy")
            if len(X) > MOST_ROWS:
                chosen = np.sort(np.random.default_rng(0).choice(len(X), MOST_ROWS, replace=False))
                X, y = X[chosen], y[chosen]
            models = LLD().fit(X), IsolationForest(random_state=0).fit(X)
            areas = [roc_auc_score(y, -model.score_samples(X)) for model in models]
            found.append(areas + [np.mean(model.predict(X[y == 0]) < 0) for model in models])
            yield f"{path.stem}, k = {models[0].n_components_}", _figures(found[-1])
        yield "mean", _figures(np.mean(found, axis=0))
        yield "median", _figures(np.median(found, axis=0))

    show(["AUC: `LLD()`", "`IsolationForest()`", "false alarms: LLD", "forest"], rows())


def _figures(row: Array) -> list[str]:
    return [f"{area:.3f}" for area in row[:2]] + [f"{share:.1%}" for share in row[2:]]
