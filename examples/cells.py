"""Find bad rows and bad cells in one table: python examples/cells.py

Generates daily readings of 24 sensors, with three wrong days, stray errors and gaps. It prints the
worst cells with what belongs in them, and writes cell-map.png.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rpca_fast import RowCell, plots

N_DAYS, N_SENSORS, SHOWN_DAYS = 200, 24, 18


def readings(rng):
    X = 20 + rng.normal(size=(N_DAYS, 3)) @ rng.normal(size=(3, N_SENSORS))
    X += rng.normal(0, 0.1, X.shape)
    X[[4, 11, 12]] += rng.normal(0, 3, (3, N_SENSORS))
    X += rng.normal(0, 4, X.shape) * (rng.random(X.shape) < 0.06)
    X[rng.random(X.shape) < 0.02] = np.nan
    days = pd.date_range("2025-03-01", periods=N_DAYS).strftime("%Y-%m-%d")
    return pd.DataFrame(X, days, [f"S{j + 1}" for j in range(N_SENSORS)])


def main():
    table = readings(np.random.default_rng(0))
    model = RowCell(n_components=3).fit(table)
    residuals, mended = model.cell_map(table), model.impute(table)
    for place in np.argsort(-np.abs(residuals), axis=None)[:5]:
        i, j = np.unravel_index(place, table.shape)
        print(f"{table.index[i]} {table.columns[j]}: {table.iat[i, j]:.1f} for {mended[i, j]:.1f}")

    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    first = slice(SHOWN_DAYS)
    ax = figure.add_subplot()
    plots.cell_map(residuals[first], labels=table.index[first], names=table.columns, ax=ax)
    figure.savefig("cell-map.png", dpi=110)


if __name__ == "__main__":
    main()
