"""The result tables. They are CSV that a spreadsheet opens without running a label as a formula."""

import codecs
import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from certificates import DecompositionSolution
from rpca_cli.phrases import spreadsheet_text
from rpca_cli.reading import Table
from rpca_cli.results.scored_rows import Block, Findings

_MOST_TEXT_CELLS = 1_000_000  # a larger matrix is saved as .npy


def write_rows(folder: Path, findings: Findings, blocks: Iterable[Block]) -> None:
    """Write scores.csv and outliers.csv, and gather the findings, in one pass over the data."""
    table = findings.table
    names = pa.array(map(spreadsheet_text, table.columns), pa.string())
    with (folder / "scores.csv").open("wb") as every, (folder / "outliers.csv").open("wb") as some:
        for file in () if _is_ascii(table) else (every, some):
            file.write(codecs.BOM_UTF8)
        for block in blocks:
            findings.add(block)
            described = pa.table(_identity(table, block.rows) | _distances(block))
            flagged = described.filter(block.map.is_outlier)
            for j in range(block.blamed.shape[1]):
                flagged = flagged.append_column(f"column_{j + 1}", names.take(block.blamed[:, j]))
                flagged = flagged.append_column(f"share_{j + 1}", [block.shares[:, j].round(3)])
            described = described.append_column("outlier", [block.map.is_outlier.astype(np.int8)])
            for name, scores in zip(_numbered(block.scores.T), block.scores.T, strict=True):
                described = described.append_column(name, [scores])
            _append(every, described, is_first=block.rows[0] == 0)
            _append(some, flagged, is_first=block.rows[0] == 0)


def write_model(folder: Path, table: Table, model: Any) -> None:
    """Write the components, the centre and scale, and the two parts of a decomposition."""
    _write(
        folder / "components.csv",
        table,
        {"component": _numbered(model.components_)},
        model.components_,
    )
    frame = np.array([model.center_, model.scale_])
    _write(folder / "center.csv", table, {"what": ["center", "scale"]}, frame)
    if isinstance(solution := model.solution_, DecompositionSolution):
        low_rank = solution.low_rank * model.scale_ + model._certified_center
        _write_part(folder / "low_rank", table, low_rank)
        _write_part(folder / "corruption", table, solution.corruption * model.scale_)


def _write_part(stem: Path, table: Table, part: Any) -> None:
    if table.frame_shape or part.size > _MOST_TEXT_CELLS:
        np.save(stem.with_suffix(".npy"), part.reshape(len(part), *(table.frame_shape or [-1])))
    else:
        _write(stem.with_suffix(".csv"), table, _identity(table, np.arange(len(part))), part)


def _write(path: Path, table: Table, leading: dict[str, Sequence[Any]], matrix: Any) -> None:
    """A matrix under the data's column names. Arrow is slow on very many columns; this is not."""
    with path.open("w", encoding="ascii" if _is_ascii(table) else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow([*leading, *map(spreadsheet_text, table.columns)])
        rows: Iterable[Any] = zip(*leading.values(), matrix, strict=True)
        writer.writerows([*first, *values.tolist()] for *first, values in rows)


def _identity(table: Table, rows: Any) -> dict[str, Any]:
    """The numbers and labels of some consecutive rows."""
    identity = {"row": table.numbers(rows)}
    if table.labels:
        identity["label"] = [*map(spreadsheet_text, table.labels[rows[0] : rows[-1] + 1])]
    return identity


def _distances(block: Block) -> dict[str, Any]:
    names = "kind", "outlyingness", "score_distance", "orthogonal_distance"
    found = {name: getattr(block.map, name) for name in names}
    return found if block.p_values is None else found | {"p_value": block.p_values}


def _numbered(components: Any) -> list[str]:
    return [f"PC{j}" for j in range(1, len(components) + 1)]


def _append(file: IO[bytes], rows: Any, *, is_first: bool) -> None:
    pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=bool(is_first)))


def _is_ascii(table: Table) -> bool:
    """If not, the files begin with a byte-order mark, without which Excel garbles UTF-8."""
    return all(map(str.isascii, table.columns)) and all(map(str.isascii, table.labels or ()))
