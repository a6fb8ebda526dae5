"""Find the odd samples among spectra, and the wavelengths that give them away.

    python examples/spectra.py                 generated spectra, some of them spoiled
    python examples/spectra.py spectra.csv     your own: a header, then one spectrum a row

It prints the certificate and the suspect samples, and writes outlier-map.png and spectra.png.
"""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rpca_fast import LLD, plots


def generated_spectra() -> pd.DataFrame:
    """Mixtures of three substances, of which five samples have gone wrong in different ways."""
    rng = np.random.default_rng(0)
    nm = np.arange(1100, 1600, 2)

    def band(centre: float, width: float) -> np.ndarray:
        return np.exp(-(((nm - centre) / width) ** 2))

    pure = np.array([band(1190, 35), band(1390, 45) + 0.4 * band(1150, 20), band(1500, 60)])
    X = rng.uniform(0.3, 0.7, (80, 3)) @ pure
    X += rng.uniform(0.002, 0.006, (80, 1)) * rng.standard_normal(X.shape)
    names = [f"sample {i + 1}" for i in range(80)]
    faults = {
        "impurity": 0.10 * band(1290, 15),
        "more impurity": 0.16 * band(1290, 15),
        "spike": 0.3 * (nm == 1440),
        "concentrated": pure[0],
        "drifting baseline": np.linspace(0, 0.1, len(nm)) + 0.6 * pure[1],
    }
    for row, (name, fault) in zip(range(5, 80, 15), faults.items(), strict=True):
        X[row] += fault
        names[row] = name
    return pd.DataFrame(X, index=names, columns=[f"{value} nm" for value in nm])


def main() -> None:
    """Fit, report, and draw."""
    parser = argparse.ArgumentParser(description="Find the odd samples among spectra.")
    parser.add_argument("file", nargs="?", help="a CSV file; its numeric columns are used")
    parser.add_argument("--components", type=int, help="by default, chosen from the data")
    options = parser.parse_args()
    if options.file:
        spectra = pd.read_csv(options.file).select_dtypes("number")
        spectra.index = [f"row {i + 1}" for i in range(len(spectra))]
    else:
        spectra = generated_spectra()

    model = LLD(options.components).fit(spectra)
    print(model.certificate_, end="\n\n")

    found = model.outlier_map(spectra)
    summary = pd.DataFrame({"outlyingness": found.outlyingness, "kind": found.kind}, spectra.index)
    summary["most responsible"] = spectra.columns[model.contributions(spectra).argmax(axis=1)]
    print(f"{model.n_components_} components; {found.is_outlier.sum()} samples flagged:")
    print(summary[found.is_outlier].sort_values("outlyingness", ascending=False).round(1))

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    plots.outlier_map(found, labels=spectra.index, n_labels=5, ax=figure.subplots())
    figure.savefig("outlier-map.png", dpi=120)

    figure = Figure(figsize=(12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.loadings(model, ax=left)
    plots.scores(model, spectra, labels=spectra.index, n_labels=5, ax=right)
    figure.savefig("spectra.png")
    print("\nWrote outlier-map.png and spectra.png")


if __name__ == "__main__":
    main()
