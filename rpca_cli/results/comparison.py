"""Write a folder's tables anew from a rebuilt fit, and say where the stored ones differ."""

import json
import math
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from certificates.data.sources import dense
from rpca_cli.phrases import quoted, spreadsheet_text
from rpca_cli.reading import Table
from rpca_cli.results import answer, saved_model, tables
from rpca_cli.results.record import csv_lines, digests
from rpca_cli.results.scored_rows import Findings, blocks
from rpca_cli.results.separation import ANIMATION, FOLDERS, THRESHOLD_KEY, Separation
from rpca_cli.results.summary import fit_facts
from rpca_fast.estimators import model_file

# Machines round differently, so numbers may differ by this share of themselves or of their unit.
AGREEMENT = 1e-6
SHARE_STEP = 1.1e-3  # shares are written with three decimals
# What summary.json says of the solve, besides `fit_facts`.
CLAIMS = "model", "parameters", "objective", "lower", "upper"
_MODES = {2: "L", 3: "RGB"}  # of a picture, by the axes of its pixels


@dataclass
class Comparison:
    """The files that were reproduced, those that differ and how, and those that are not there."""

    reproduced: list[str] = field(default_factory=list)
    differing: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=lambda: ["report.html"])


def compare(
    folder: Path,
    table: Table,
    model: Any,
    claims: dict[str, Any],
    certified: Any,
    recorded: dict[str, str] | None,
    progress: Callable[[int, int], None],
) -> Comparison:
    """``claims`` are the checker's on the ``certified`` data; ``recorded``, digests of names."""
    renamed = [
        file for file, found in digests(table).items() if recorded and recorded[file] != found
    ]
    found, findings = Comparison(), Findings(table)
    with tempfile.TemporaryDirectory() as scratch:
        tables.write_rows(Path(scratch), findings, blocks(table, model, progress))
        tables.write_model(Path(scratch), table, model)
        reader = _Reader(table, model, certified, names_known=not renamed)
        facts = {key: claims[key] for key in CLAIMS} | fit_facts(table, model, findings)
        if table.is_footage:
            separation = Separation(table, model)
            facts[THRESHOLD_KEY] = separation.threshold
            _compare_pictures(folder, separation, found)
        for name in [*sorted(path.name for path in Path(scratch).iterdir()), "summary.json"]:
            if not (folder / name).exists():
                found.absent.append(name)
            elif name in renamed:
                found.differing[name] = "its rows or columns are not those that the fit named"
            elif how := reader.difference(folder / name, Path(scratch, name), facts):
                found.differing[name] = how
            else:
                found.reproduced.append(name)
    if not (folder / (name := saved_model.NAME)).exists():
        found.absent += [name] * (name in (recorded or {}))  # the first release had none
    elif how := reader.in_model(folder / name, (recorded or {}).get(name)):
        found.differing[name] = how
    else:
        found.reproduced.append(name)
    return found


def _compare_pictures(folder: Path, separation: Separation, found: Comparison) -> None:
    found.unchecked.append(ANIMATION)
    for name in FOLDERS:
        if not (folder / name).is_dir():
            found.absent.append(f"{name}/")
        elif how := _in_pictures(folder / name, separation.pictures(name)):
            found.differing[f"{name}/"] = how
        else:
            found.reproduced.append(f"{name}/")


def _in_pictures(folder: Path, fresh: Iterable[tuple[str, Any]]) -> str | None:
    """The first difference, in words. Rounding may move a pixel by one grey level."""
    others = {path.name for path in folder.glob("*.png")}
    for name, pixels in fresh:
        others.discard(name)
        try:
            with Image.open(folder / name, formats=["PNG"]) as image:
                is_alike = (image.size[::-1], image.mode) == (pixels.shape[:2], _MODES[pixels.ndim])
                if not is_alike or np.abs(np.asarray(image, np.int16) - pixels).max() > 1:
                    return f"in the pixels of {name}"
        except (OSError, SyntaxError, Image.DecompressionBombError):
            return f"{name} is missing or damaged"
    return f"{quoted(min(others))} is no frame of the fit" if others else None


@dataclass(frozen=True)
class _Reader:
    """Compares a stored file with a fresh one. Names count only if they are known to be right."""

    table: Table
    model: Any
    certified: Any
    names_known: bool

    def difference(self, stored: Path, fresh: Path, facts: dict[str, Any]) -> str | None:
        """The first difference, in words."""
        try:
            if stored.suffix == ".json":
                said = json.loads(stored.read_text(encoding="utf-8"))
                keys = facts.keys() & said.keys() - (set() if self.names_known else {"outliers"})
                wrong = sorted(
                    key for key in keys if not self._same_fact(key, said[key], facts[key])
                )
                if stated := said.get(answer.KEY):
                    proven = answer.Proven.of(self.certified, self.model, stated["seconds"])
                    wrong += [] if proven.upholds(stated) else [answer.KEY]
                return f"in {', '.join(wrong)}" if wrong else None
            if stored.suffix == ".npy":
                a, b = (np.load(path, mmap_mode="r") for path in (stored, fresh))
                slack = AGREEMENT * self._size * self.model.scale_.reshape(b.shape[1:])
                same = a.shape == b.shape and np.isclose(a, b, AGREEMENT, slack).all()
                return None if same else "in its values"
            return self._in_csv(stored, fresh)
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            EOFError,
            OverflowError,
        ) as error:
            return f"it cannot be read as written ({error})"

    def in_model(self, path: Path, digest: str | None) -> str | None:
        """The first difference of a model file from the rebuilt fit."""
        try:
            model, origin = saved_model.read(path)
        except (ValueError, OSError) as error:
            return str(error)
        stated, fresh = (each._stored({}) for each in (model, self.model))
        if stated[:3] != fresh[:3] or origin.digest != digest:
            return "its settings or its columns are not those of the fit"
        a, b = (model_file.flattened(each.attributes) for each in (stated, fresh))
        wrong = (key for key in b if not self._same_part(key, a.get(key), b[key]))
        return next((f"in {key}" for key in wrong), None)

    def _same_part(self, key: str, stated: Any, found: Any) -> bool:
        if not isinstance(stated, np.ndarray) or not isinstance(found, np.ndarray):
            return type(stated) is type(found) and stated == found
        units = dict.fromkeys(["center", "cells.center"], self._size * self.model.scale_)
        units |= {"subspace.location": self._size, "next_variance_ratio": 1, "refit_angle": 90}
        unit = units.get(key, np.abs(found[np.isfinite(found)]).max(initial=0.0))
        slack = 0.0 if key.endswith("scale") else AGREEMENT * unit
        return stated.shape == found.shape and bool(
            np.isclose(stated, found, AGREEMENT, slack).all()
        )

    @property
    def _size(self) -> float:
        """The spread of the standardised rows, in which scores and residuals are measured."""
        subspace = self.model._subspace
        return math.hypot(*subspace.spreads, subspace.typical_residual)

    def _in_csv(self, stored: Path, fresh: Path) -> str | None:
        pairs = zip_longest(csv_lines(stored), csv_lines(fresh))
        stated, head = next(pairs)
        if self.names_known and stated != head:
            return "in its header"
        units = self._units(stored.stem, head)
        for line, (a, b) in enumerate(pairs, 2):
            if a is None or b is None:
                return f"it has {'fewer' if a is None else 'more'} rows than it should"
            if self.names_known and len(a) != len(b):
                return f"line {line} has {len(a)} cells"
            # From the right, since a table whose names are unknown may or may not have labels.
            for j in range(-len(b), 0) if a != b else ():
                if a[j] != b[j] and not self._agrees(units[j], a[j], b[j], b[0]):
                    return f"line {line} has {quoted(a[j])} for {quoted(b[j])} as {quoted(head[j])}"
        return None

    def _units(self, stem: str, head: list[str]) -> list[float | str]:
        """For each column, how far a number may be off besides its own share; or a kind of text."""
        if stem in ("scores", "outliers"):
            return [self._unit_of(name) for name in head]
        scale = self.model.scale_
        unit = np.ones_like(scale) if stem == "components" else self._size * scale
        leading = "name" if head[0] == "row" else "word"
        return [*[leading] * (len(head) - len(unit)), *(AGREEMENT * unit)]

    def _unit_of(self, name: str) -> float | str:
        if name.startswith("share_"):
            return SHARE_STEP
        if name.startswith(("PC", "orthogonal")):
            return AGREEMENT * self._size
        if name.startswith("column_"):
            return "blame"
        return "name" if name in ("row", "label") else "word" if name == "kind" else AGREEMENT

    def _agrees(self, unit: float | str, stored: str, fresh: str, row: str) -> bool:
        if not isinstance(unit, str):
            return math.isclose(float(stored), float(fresh), rel_tol=AGREEMENT, abs_tol=unit)
        if unit == "word" or not self.names_known:
            return unit != "word"
        return unit == "blame" and self._tie(int(row), stored, fresh)

    def _tie(self, number: int, *names: str) -> bool:
        """Whether these columns have the same share in that row, so that rounding orders them."""
        columns = [spreadsheet_text(name) for name in self.table.columns]
        i = int(np.argmax(self.table.numbers(np.arange(self.table.X.shape[0])) == number))
        (shares,) = self.model.contributions(dense(self.table.X[i : i + 1]))
        known = set(names) <= set(columns)
        return known and np.ptp([shares[columns.index(name)] for name in names]) <= AGREEMENT

    def _same_fact(self, key: str, stated: Any, found: Any) -> bool:
        if isinstance(found, str | dict):
            return bool(stated == found)
        a, b = (np.array(value, dtype=np.float64) for value in (stated, found))
        a, b = (np.where(np.isfinite(value), value, np.nan) for value in (a, b))  # JSON has no inf
        share = AGREEMENT if np.asarray(found).dtype.kind == "f" else 0
        unit = math.prod([self._size] * self.model.solution_.problem.degree) if key in CLAIMS else 0
        return a.shape == b.shape and np.allclose(a, b, share, share * unit, equal_nan=True)
