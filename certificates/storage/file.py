"""The certificate file: a .npz with a JSON header. docs/certificates.md gives the format."""

import dataclasses
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from certificates.data.validation import count, tolerance
from certificates.models import MODELS
from certificates.multiplier import MultiplierSolution
from certificates.rows import Rows, Standardized
from certificates.solution import Solution, Status

from . import archive
from .archive import CertificateFileError
from .fingerprint import fingerprint

FORMAT, VERSION = "certified-rpca", 2  # a file names the earliest version that has its form
_FORMS = {"multiplier": MultiplierSolution}
_CLAIMS = ("objective", "lower", "upper", "gap")


def save(
    path: str | os.PathLike[str],
    X: Any,
    solution: Solution,
    *,
    notes: Mapping[str, Any] | None = None,
) -> None:
    """Write all that a re-check needs, atomically and without pickle.

    Sparse, Dask and large memory-mapped data is not copied: the file holds its fingerprint, and its
    centre and scale if it is `Standardized`. ``notes`` is any JSON object of your own.
    """
    problem = solution.problem
    rows = problem.read(X)
    _ = rows.sizes  # refuses bad cells now, and not when the file is checked
    arrays = {f"solution.{name}": array for name, array in solution.arrays().items()}
    arrays["solution.history"] = solution.history
    if rows.streamed:
        frame = {"center": rows.frame.center, "scale": rows.frame.scale}
        arrays |= {name: vector for name, vector in frame.items() if vector is not None}
    else:
        arrays["X"] = rows.export()
    scalars = {
        field.name: value
        for field in dataclasses.fields(solution)
        if isinstance(value := getattr(solution, field.name), int | float | str | np.generic)
    }
    header = {
        "format": FORMAT,
        "version": 1,
        "model": problem.name,
        "parameters": dataclasses.asdict(problem),
        # JSON has no inf or NaN, so the claims are text.
        "solution": scalars | {name: repr(float(scalars[name])) for name in _CLAIMS},
        "arrays": sorted(arrays),
        "fingerprint": fingerprint(rows) if rows.streamed else None,
        "notes": dict(notes or {}),
    }
    if isinstance(solution, MultiplierSolution):
        header |= {"version": 2, "form": "multiplier"}
    text = json.dumps(header, default=_plain_number)
    archive.write(Path(path), {"header": np.array(text), **arrays})


def _plain_number(value: Any) -> Any:
    if not isinstance(value, np.generic):
        raise TypeError(f"notes must be JSON, which {type(value).__name__} is not")
    return value.item()


def read_header(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a certificate file's header, with its ``notes``, without reading the arrays."""
    path = Path(path)
    return _header(path, archive.read(path, None, only="header"))


def load(
    path: str | os.PathLike[str], *, data: Any = None, max_bytes: int | None = None
) -> tuple[Any, Solution]:
    """Return ``(X, solution)``, ready for `certify`. Loading checks the file, not the answer.

    A file saved from streamed data needs that ``data`` again, in any storage. If the file holds
    a copy, ``data`` takes its place. ``max_bytes`` limits the unpacked size (by default
    the file's own size or 256 MiB). A file that cannot be opened raises `CertificateFileError`.
    """
    path = Path(path)
    arrays = archive.read(path, max_bytes)
    header = _header(path, arrays)
    with archive.refusing(path):
        if sorted(arrays.keys() - {"header"}) != header["arrays"]:
            raise ValueError("its arrays are not the ones that its header lists")
        solution = _solution(header, arrays)
        if (expected := header["fingerprint"]) is None:
            return arrays["X"] if data is None else data, solution
    if data is None:
        raise CertificateFileError(
            f"{path} holds a fingerprint of its data, not a copy: give the data too "
            "(data= in Python, --data FILE for the command)"
        )
    framed = Standardized(data, arrays.get("center"), arrays.get("scale"))
    rows = Rows(framed)
    if (found := fingerprint(rows)) != expected:
        raise CertificateFileError(
            f"this is not the data that {path} was made for: its fingerprint is {found}, "
            f"not {expected}"
        )
    return data if framed.center is framed.scale is None else framed, solution


def _header(path: Path, arrays: Mapping[str, Any]) -> dict[str, Any]:
    with archive.refusing(path):
        header: dict[str, Any] = json.loads(arrays["header"].item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if count("version", header["version"]) > VERSION:
            raise CertificateFileError(
                f"{path} has format version {header['version']}, newer than the {VERSION} that "
                "this release reads: upgrade certified-rpca"
            )
        if header["model"] not in MODELS:
            raise CertificateFileError(f"{path} is for an unknown model, {header['model']!r}")
        if not isinstance(header["notes"], dict):
            raise ValueError("its notes are not an object")
    return header


def _solution(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Solution:
    problem = MODELS[header["model"]](**header["parameters"])
    form = _FORMS[header["form"]] if header["version"] > 1 else problem.solution_type
    fields = dict(header["solution"])
    fields |= {name: float(fields[name]) for name in _CLAIMS}
    fields |= {"status": Status(fields["status"]), "tol": tolerance(fields["tol"])}
    for field in dataclasses.fields(form):
        if isinstance(field.default, int | float | str) and field.name in fields:
            fields[field.name] = type(field.default)(fields[field.name])
    for name, array in arrays.items():
        if name.startswith("solution."):
            if (name := name.removeprefix("solution.")) in fields or not array.ndim:
                raise ValueError(f"{name} must be in its header, not an array")
            fields[name] = array
    return form(problem=problem, **fields)
