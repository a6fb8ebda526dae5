"""Draw a matrix, and write it as someone might have: any format, with all that surrounds data."""

import bz2
import csv
import gzip
import lzma
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy.io
from file_writers import arff, delimited, octave, old_workbook, workbook, written

NAMES = ["mass", "Größe", "peak area", "mean", "pH", "max speed", "x1", "total", "CO2", "n"]
WIDE = str.maketrans("0123456789.-", "０１２３４５６７８９．－")
DRESSES = {
    "dollars": lambda s: s.replace("-", "-$") if "-" in s else f"${s}",
    "euros": lambda s: f"{s} €",
    "unit": lambda s: f"{s} mg/L",
    "per cent": lambda s: f"{s}%",
    "brackets": lambda s: f"({s[1:]})" if "-" in s else s,
    "last minus": lambda s: f"{s[1:]}-" if "-" in s else s,
    "true minus": lambda s: s.replace("-", "\u2212"),
    "full width": lambda s: s.translate(WIDE),
}
STATISTICS = {
    "Total": np.nansum,
    "Average": np.nanmean,
    "Min": np.nanmin,
    "Max": np.nanmax,
    "Median": np.nanmedian,
    "Std. dev.": lambda X, axis: np.nanstd(X, axis=axis, ddof=1),
}


@dataclass
class Drawn:
    """``drawn`` names each choice that was made."""

    random: np.random.Generator
    X: np.ndarray = None
    content: bytes = b""
    drawn: dict = field(default_factory=dict)

    def pick(self, what, *choices):
        self.drawn[what] = choices[self.random.integers(len(choices))]
        return self.drawn[what]


def draw(seed):
    case = Drawn(np.random.default_rng(seed))
    case.X = matrix(case)
    form = case.pick("format", *["text"] * 8, "xlsx", "xls", *TYPED, *ARRAYS)
    if form in ARRAYS:
        content = ARRAYS[form](case.X)
    elif form in TYPED:
        content = TYPED[form](frame(case))
    elif form == "text":
        content = text(case)
    else:
        rows = layout(case, lambda x, j: None if np.isnan(x) else float(x))
        content = workbook(data=rows) if form == "xlsx" else old_workbook(rows)
    content = content.encode() if isinstance(content, str) else content
    packing = case.pick("packing", *[None] * 20, "gzip", "bz2", "xz")
    packers = {"gzip": gzip.compress, "bz2": lambda b: bz2.compress(b, 1), "xz": lzma.compress}
    case.content = packers[packing](content) if packing else content
    return case


def matrix(case):
    """Data that may well look like names or summaries: ordered, discrete, or with wild ends."""
    random = case.random
    n, p = random.integers(8, 40), case.pick("width", 2, 3, 4, 5, 6, 8, 12, 25)
    noise = random.normal(size=(n, p))
    X = {
        "units": lambda: (noise + random.normal(0, 3, p)) * 10 ** random.uniform(0, 3, p),
        "low rank": lambda: (
            50 + random.normal(size=(n, 2)) @ random.normal(size=(2, p)) + noise / 9
        ),
        "ratings": lambda: random.integers(1, 6, (n, p)),
        "counts": lambda: random.poisson(random.uniform(1, 30, p), (n, p)),
        "spectra": lambda: (
            np.outer(random.uniform(1, 2, n), 2 + np.sin(np.arange(p) / 5)) + noise / 50
        ),
        "growth": lambda: np.cumsum(abs(noise) + 1, axis=1),
        "running totals": lambda: np.cumsum(abs(noise), axis=0),
    }
    X = X[case.pick("data", *X)]().astype(float)
    for row in case.pick("wild rows", (), (), (0,), (-1,), (0, -1)):
        X[row] = X[row] + np.round(30 * X.std() * random.normal(size=p))
    X = X.round(case.pick("decimals", 1, 2, 3, 6)) + 0.0
    if case.pick("gaps", False, False, True):
        X[random.integers(n, size=3), random.integers(1, p, size=3)] = np.nan
    return X


def names(p):
    return [NAMES[j] if j < len(NAMES) else f"v{j}" for j in range(p)]


def identity(case):
    """The name and the cells of a first column that is no measurement, or None."""
    n = len(case.X)
    large = (case.random.choice(9 * 10**6, n, replace=False) + 10**6).tolist()
    return {
        None: None,
        "labels": ("name", [f"Zoë {i}" for i in range(n)]),
        "dates": ("day", [f"2024-{1 + i // 28:02}-{1 + i % 28:02}" for i in range(n)]),
        "row numbers": ("No.", list(range(1, n + 1))),
        "ids": ("SampleID", large),
    }[case.pick("first column", None, None, "labels", "dates", "row numbers", "ids")]


def frame(case):
    table = pd.DataFrame(case.X, columns=names(case.X.shape[1]))
    if first := identity(case):
        table.insert(0, *first)
    return table.assign(blank=np.nan) if case.pick("empty column", False, True) else table


def as_arff(table):
    kinds = {name: "numeric" if table[name].dtype.kind in "if" else "string" for name in table}
    return arff(kinds, table.astype(object).where(table.notna(), None).to_numpy().tolist())


TYPED = {
    "Parquet": lambda table: written(table.to_parquet),
    "Feather": lambda table: written(table.to_feather),
    "ARFF": as_arff,
}
ARRAYS = {
    "npy": lambda X: written(np.save, X),
    "npz": lambda X: written(np.savez_compressed, X=X, y=X[:, 0]),
    "mat": lambda X: written(scipy.io.savemat, {"X": X, "note": "text"}, do_compression=True),
    "struct": lambda X: written(scipy.io.savemat, {"s": {"data": X, "name": "text", "k": 2}}),
    "Octave": lambda X: octave(X=X),
}


def layout(case, cell):
    """The rows of a text file or sheet; ``cell(x, j)`` is a number as column j holds it."""
    X, first, random = case.X, identity(case), case.random
    n, p = X.shape
    title, labels = ([first[0]], [[label] for label in first[1]]) if first else ([], [[]] * n)
    blank, words = [None] * len(title), [title + names(p)]

    def numbers(values):
        return [cell(x, j) for j, x in enumerate(values)]

    # A few numbers in a row can be anything, so the fewer there are, the plainer an axis is.
    uneven = (1e4 * np.nanmax(abs(X)) + np.cumsum(random.uniform(3, 9, p))).round(1)
    heads = {
        "names": words,
        "title": [["Results of May"], [], *words],
        "settings": [["Operator", "Ann"], ["Gain", 12], [], *words],
        "units": [*words, blank + ["kg"] * p],
        "numbering": [blank + list(range(1, p + 1)), *words],
        "none": [],
        **({"column numbers": [title + list(range(p))]} if p >= 6 else {}),
        **({"years": [title + list(range(2001, 2001 + p))]} if p >= 3 else {}),
        **({"wavelengths": [title + [cell(x, None) for x in uneven]]} if p >= 4 else {}),
    }
    rows = heads[case.pick("head", "names", *heads)]
    rows += [label + numbers(row) for label, row in zip(labels, X, strict=True)]

    chosen = random.permutation(list(STATISTICS))[: random.integers(1, 4)].tolist()
    summary = {k: numbers(STATISTICS[k](X, axis=0).round(case.drawn["decimals"])) for k in chosen}
    feet = {"none": [], "remark": [[], ["Source: our own"]]}
    feet["second table"] = [[], ["Cycles"], ["cycle", "peak"], *[[i, 7 * i] for i in range(3, 9)]]
    if first:
        feet["summaries"] = [[key, *row] for key, row in summary.items()]
    if case.drawn["data"] not in ("ratings", "counts"):  # whose summaries are rows like any other
        feet["bare summaries"] = [[], *(blank + row for row in summary.values())]
    feet["bare total"] = [blank + numbers(np.nansum(X, axis=0).round(case.drawn["decimals"]))]
    return rows + feet[case.pick("foot", "none", "none", *feet)]


def text(case):
    separator, mark = case.pick("marks", ",.", ",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,")
    encoding = case.pick("encoding", *["utf-8"] * 4, "utf-8-sig", "utf-16", "cp1252", "gb18030")
    dresses = list(DRESSES)[: 6 if encoding == "cp1252" else None]
    dress = DRESSES.get(case.pick("dress", *[None] * 8, *dresses), str)
    dressed = case.random.random(case.X.shape[1]) < 0.5
    grouping = case.pick("thousands", "", "", ",")
    missing = case.pick("missing", "NA", "?", "" if separator != " " else "nan")

    def cell(x, j):
        if np.isnan(x):
            return missing
        digits = f"{x + 0.0:{grouping}.{case.drawn['decimals']}f}"
        digits = digits.translate(str.maketrans(".,", ",.")) if mark == "," else digits
        return dress(digits) if j is not None and dressed[j] else digits

    dialect = {"lineterminator": case.pick("line end", "\n", "\r\n", "\r")}
    dialect["quoting"] = case.pick("quoting", *[csv.QUOTE_MINIMAL] * 3, csv.QUOTE_ALL)
    rows = layout(case, cell)
    if separator == " ":
        dialect["quoting"] = (
            csv.QUOTE_ALL if any(None in row for row in rows) else csv.QUOTE_MINIMAL
        )
    return delimited(rows, separator, **dialect).encode(encoding)
