"""The model file: what a fit needs to score new rows, as plain arrays and one JSON header.

An attribute that is a dataclass becomes an array for each field, as "subspace.tail.skew", and the
header names its kind. A field that a later release adds needs a default, so that old files open.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from certificates import CertificateFileError, Standardized
from certificates.toolkit import archive
from rpca_fast.detection.cells import CellRule
from rpca_fast.detection.rule import CalibratedSubspace
from rpca_fast.detection.tails import FittedTail, RankTail
from rpca_fast.diagnostics import Subspace

FORMAT, VERSION, NOUN = "certified-rpca model", 1, "model file"
ATTRIBUTES = (
    "center_",
    "scale_",
    "certified_frame_",
    "explained_variance_ratio_",
    "next_variance_ratio_",
    "refit_angle_",
    "n_iter_",
    "_subspace",
    "_cells",
)
KINDS: dict[str, Any] = {
    "frame": Standardized,
    "rrcov": Subspace,
    "calibrated": CalibratedSubspace,
    "fitted tail": FittedTail,
    "ranks": RankTail,
    "cells": CellRule,
}
# For k components and p columns; * is any length. All else is a single number.
SHAPES = {
    **dict.fromkeys(["center", "scale", "noise", "units"], "p"),
    **dict.fromkeys(["spreads", "shrinkage", "location", "explained_variance_ratio"], "k"),
    **dict.fromkeys(["next_variance_ratio", "unseen", "ordered"], "*"),
    **dict.fromkeys(["components", "loadings"], "kp"),
    "whitening": "kk",
}


class Stored(NamedTuple):
    """What a model file holds. ``notes`` are the writer's own."""

    estimator: str
    parameters: dict[str, Any]
    names: list[str] | None  # of the columns
    notes: dict[str, Any]
    attributes: dict[str, Any]


def write(path: str | PathLike[str], stored: Stored) -> None:
    """Replace ``path`` only once the whole file is on disk."""
    parts = flattened(stored.attributes)
    kinds = {key: part for key, part in parts.items() if not isinstance(part, np.ndarray)}
    header = {"format": FORMAT, "version": VERSION, **stored._asdict(), "attributes": kinds}
    text = json.dumps(header, default=lambda value: value.tolist())
    arrays = {key: part for key, part in parts.items() if key not in kinds}
    archive.write(Path(path), {"header": np.frombuffer(text.encode(), np.int8), **arrays})


def read(path: str | PathLike[str]) -> Stored:
    """Nothing in the file is run, and one that is not whole is refused."""
    arrays = archive.read(path := Path(path), None, noun=NOUN)
    with archive.refusing(path, NOUN):
        header = json.loads(arrays.pop("header").tobytes())
        if header.get("format") != FORMAT:
            raise ValueError("`save` of an estimator did not write it")
        if header["version"] != VERSION:
            raise CertificateFileError(
                f"{path} is a model file of version {header['version']!r}, and this release reads "
                f"version {VERSION}: upgrade certified-rpca"
            )
        _require_shapes(arrays)
        parts = header["attributes"] | arrays
        header["attributes"] = {name: _built(name.strip("_"), parts) for name in ATTRIBUTES}
        return Stored(*(header[name] for name in Stored._fields))


def flattened(attributes: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """An array for each number or array, a kind for each dataclass, and None for None."""
    parts: dict[str, Any] = {}
    for name, value in attributes.items():
        key = prefix + name.strip("_")
        if is_dataclass(value):
            parts[key] = next(kind for kind in KINDS if KINDS[kind] is type(value))
            parts |= flattened({f.name: getattr(value, f.name) for f in fields(value)}, f"{key}.")
        else:
            parts[key] = None if value is None else np.asarray(value)
    return parts


def _built(key: str, parts: dict[str, Any]) -> Any:
    if isinstance(part := parts[key], str):
        names = (f.name for f in fields(KINDS[part]) if f"{key}.{f.name}" in parts)
        return KINDS[part](**{name: _built(f"{key}.{name}", parts) for name in names})
    return part if part is None or part.ndim else part.item()


def _require_shapes(arrays: dict[str, Any]) -> None:
    sides = dict(zip("kp", arrays["subspace.components"].shape, strict=True))
    for key, array in arrays.items():
        shape = tuple(sides.get(s, array.size) for s in SHAPES.get(key.rpartition(".")[2], ""))
        if array.shape != shape or np.isnan(array).any():
            raise ValueError(f"{key} must be numbers of shape {shape}")
