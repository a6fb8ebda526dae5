"""A folder's model.npz: the fitted estimator, and how to read the files that it is to score."""

import copy
import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import certificates
import rpca_fast
from certificates.storage.archive import refusing
from rpca_cli.reading import Options, Table
from rpca_cli.results import record
from rpca_fast.estimators import model_file

NAME = "model.npz"
_EARLIER = (
    "it is from an earlier release and has rrcov's cutoffs, which flag too many new rows unless "
    "there were many for each column. Fit again for calibrated ones"
)


class Origin(NamedTuple):
    """What a model was fitted to. One that was saved in Python has only its columns."""

    columns: list[str]
    width: int  # the columns of the file, with those set aside
    reading: dict[str, Any]
    warnings: list[str]
    source: str = ""
    frame_shape: list[int] | None = None

    @classmethod
    def of(cls, table: Table, options: Options, doubts: list[str]) -> "Origin":
        width = len(table.columns) + sum(map(len, table.set_aside.values()))
        shape = list(table.frame_shape) if table.frame_shape else None
        return cls(table.columns, width, dataclasses.asdict(options), doubts, table.name, shape)

    @property
    def digest(self) -> str:
        """For the certificate's notes, as no check can recompute any of this."""
        return hashlib.sha256(json.dumps(self).encode()).hexdigest()


def write(folder: Path, model: Any, origin: Origin) -> None:
    """The file's column names become the estimator's, for data frames in Python."""
    model, notes = copy.copy(model), origin._asdict()
    if not all(name.startswith("column ") for name in origin.columns):
        model.feature_names_in_ = notes.pop("columns")
    elif origin.columns == _numbered(model):
        del notes["columns"]
    model.save(folder / NAME, notes={record.KEY: notes})


def read(path: Path) -> tuple[Any, Origin]:
    """The estimator in a model file or a folder of results, to be given plain arrays."""
    if path.is_dir() and not (path / NAME).exists():
        return _rebuilt(path)
    model = rpca_fast.load(path := path / NAME if path.is_dir() else path)
    columns = list(model.__dict__.pop("feature_names_in_", _numbered(model)))
    plain = Origin(columns, len(columns), {}, [])
    with refusing(path, model_file.NOUN):
        return model, plain._replace(**model.notes_.get(record.KEY, {}))


def _numbered(model: Any) -> list[str]:
    return [f"column {j + 1}" for j in range(model.n_features_in_)]


def _rebuilt(folder: Path) -> tuple[Any, Origin]:
    """The first release wrote no model file, but mostly all that one follows from."""
    if not (path := folder / "certificate.npz").exists():
        raise ValueError(f"{folder} has no {NAME}: name a folder that `rpca fit` has written.")
    header = certificates.read_header(path)
    kept = header["notes"].get(record.KEY)
    needed = (folder / f"{name}.csv" for name in ("center", "components", "scores"))
    if not kept or header.get("fingerprint") is not None or not all(map(Path.exists, needed)):
        raise ValueError(f"{folder} has no {NAME}, and too little to rebuild it from. Fit again.")
    X, solution = certificates.load(path)
    with refusing(path):
        X = record.in_own_units(folder, kept, X)
        model, table = (
            record.rebuilt(folder, kept, X, solution),
            record.named_table(folder, kept, X),
        )
        # Without the apostrophe that kept a spreadsheet from running them.
        table.columns = [re.sub(r"^'(?=\s*[-=+@])", "", name) for name in table.columns]
        table.name, earlier = kept.get("source", ""), [_EARLIER] * ("settings" not in kept)
        origin = Origin.of(table, Options.among(kept.get("reading", {})), earlier)
    return model, origin
