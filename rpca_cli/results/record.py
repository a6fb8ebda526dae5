"""What `fit` notes in its certificate, and the fit rebuilt from those notes without a solve."""

import csv
import dataclasses
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certificates import Solution, Standardized
from rpca_cli.models import MODELS
from rpca_cli.phrases import spreadsheet_text
from rpca_cli.reading import Options, Table
from rpca_cli.reading.labels import Labels

KEY = "rpca fit"
_HASHED_AT_ONCE = 50_000


def notes(table: Table, options: Options, model: Any, origin: str) -> dict[str, Any]:
    """How a fit got from the user's file to the data that it certified, and on to its tables.

    ``origin`` is the digest of what the model file says of the user's file.
    """
    kept = {"source": table.name, "reading": dataclasses.asdict(options)}
    for key in "center", "scale":
        if (vector := getattr(model.certified_frame_, key)) is not None:
            kept[key] = vector.tolist()
    if table.pixel_range:
        kept["footage"] = {"shape": table.frame_shape, "range": [*map(float, table.pixel_range)]}
    settings = model.get_params() | {"solver": None, "callback": None}
    return {
        KEY: kept
        | {
            "spherize": settings.get("spherize", False),
            "settings": settings,
            "n_components": model.n_components_,
            "n_proven": model._n_proven,
            "digests": digests(table) | {"model.npz": origin},
        }
    }


def frame_of(kept: dict[str, Any]) -> Standardized:
    """The recorded centre and scale."""
    center, scale = (kept.get(key) and np.array(kept[key], float) for key in ("center", "scale"))
    return Standardized(None, center, scale)


def digests(table: Table) -> dict[str, str]:
    """Hashes of the names that a table takes from the user's file, which no check can recompute."""
    rows = hashlib.sha256(b"[")  # of the labels as a JSON list, and then the rows' numbers
    labels = table.labels or ()
    for start in range(0, len(labels), _HASHED_AT_ONCE):
        some = [*map(spreadsheet_text, labels[start : start + _HASHED_AT_ONCE])]
        rows.update((", " * bool(start) + json.dumps(some)[1:-1]).encode())
    rows.update(b"]")
    rows.update(table.numbers(np.arange(table.X.shape[0])).astype("<i8", copy=False))
    columns = json.dumps([*map(spreadsheet_text, table.columns)]).encode()
    return {
        "center.csv": hashlib.sha256(columns).hexdigest(),
        "scores.csv": rows.hexdigest(),
        "outliers.csv": hashlib.sha256(b"pixels" if table.frame_shape else b"columns").hexdigest(),
    }


def rebuilt(folder: Path, kept: dict[str, Any], X: Any, solution: Solution) -> Any:
    """The fitted estimator, for ``X`` in the file's own units."""
    from rpca_fast import estimators  # scikit-learn is slow to import

    # The first release had rrcov's cutoffs, and recorded neither its settings nor its k.
    settings = {"cutoffs": "rrcov"} | ({"spherize": True} if kept["spherize"] else {})
    settings |= kept.get("settings", {})
    k = kept.get("n_components") or max(len(list(csv_lines(folder / "components.csv"))) - 1, 1)
    model = getattr(estimators, MODELS[solution.problem.name].estimator)(**settings)
    return model._restore(X, frame_of(kept), solution, kept.get("n_proven", k), min(k, X.shape[1]))


def in_own_units(folder: Path, kept: dict[str, Any], copy: Any) -> Any:
    """The certificate's copy of the data, with the fit's centring and scaling undone.

    Rows that were scaled to length 1 get their lengths back from the distances in scores.csv.
    """
    frame = frame_of(kept)
    if kept["spherize"]:
        with suppress(ValueError):  # a table that cannot be read will be found to differ
            head, *rows = csv_lines(folder / "scores.csv")
            parts = [j for j, name in enumerate(head) if name.startswith(("PC", "orthogonal"))]
            sides = np.array(
                [[row[j] for j in parts] for row in rows if len(row) == len(head)], float
            )
            copy = copy * np.nan_to_num(np.hypot.reduce(sides, axis=1, initial=0))[:, None]
    copy = copy if frame.scale is None else copy * frame.scale
    return copy if frame.center is None else copy + frame.center


def named_table(folder: Path, kept: dict[str, Any], X: Any) -> Table:
    """``X`` with the names that the folder gives its columns and rows, where those fit it."""
    n, p = X.shape
    table = Table(X, [f"column {j + 1}" for j in range(p)], "")
    if len(columns := next(csv_lines(folder / "center.csv"), [])[1:]) == p:
        table.columns = columns
    with suppress(ValueError, IndexError, OverflowError):
        lines = csv_lines(folder / "scores.csv")
        labelled = next(lines, [])[1] == "label"
        numbers = np.fromiter((line[0] for line in lines), np.int64)
        if len(numbers) == n:
            lines = islice(csv_lines(folder / "scores.csv"), 1, None if labelled else 1)
            labels = Labels.of(line[1] for line in lines)
            table.kept, table.labels = numbers - 1, labels or None
    if "column_1" not in next(csv_lines(folder / "outliers.csv"), ["column_1"]):
        table.frame_shape = 1, p  # no column is blamed for an image
    with suppress(OSError, ValueError, EOFError):
        if len(shape := np.load(folder / "low_rank.npy", mmap_mode="r").shape[1:]) == 2:
            table.frame_shape = shape if np.prod(shape) == p else None
    if footage := kept.get("footage"):
        black, white = map(float, footage["range"])
        table.frame_shape, table.pixel_range = X[0].reshape(footage["shape"]).shape, (black, white)
    return table


def csv_lines(path: Path) -> Iterator[list[str]]:
    """The lines of a table, for as far as it can be read."""
    with suppress(OSError, csv.Error), path.open(encoding="utf-8-sig", errors="replace") as file:
        yield from csv.reader(file)
