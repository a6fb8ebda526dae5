"""``rpca check``: recompute a saved certificate, and what `fit` stores so that it can."""

import dataclasses
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import certificates
from certificates.arithmetic.rounding import row_norms
from certificates.storage.archive import refusing
from rpca_cli.results.verdicts import USUAL_TOL, certificate_facts
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar

if TYPE_CHECKING:
    from rpca_cli.reading import Options, Table


def run(arguments: Namespace, _: list[str]) -> Outcome:
    """Check the file's answer against the data in it, or against the data given."""
    path = Path(arguments.certificate)
    path = path / "certificate.npz" if path.is_dir() else path
    header = certificates.read_header(path)
    with Bar() as bar:
        bar.begin("Checking")
        if arguments.data is not None:
            certificate, read = _with_data(path, header, arguments)
        elif arguments.scheduler is not None:
            raise ValueError("--scheduler needs --data")
        else:
            certificate, read = _certify(*certificates.load(path), arguments), []
    lines = str(certificate).splitlines() + [f"Data: {line}" for line in read]
    if arguments.tol is None and certificate.tol > USUAL_TOL and not certificate.local:
        lines.insert(
            1,
            f"That is the file's own tolerance, and looser than the usual {USUAL_TOL:g}. "
            f"To hold it to that, give --tol {USUAL_TOL:g}.",
        )
    return Outcome(certificate_facts(certificate), lines)


def notes(table: "Table", options: "Options", model: Any) -> dict[str, Any]:
    """How a fit got from the user's file to the data that it certified."""
    kept = {"source": table.name, "reading": dataclasses.asdict(options)}
    for key in "center", "scale":
        if (vector := getattr(model.certified_frame_, key)) is not None:
            kept[key] = vector.tolist()
    return {"rpca fit": kept | {"spherize": getattr(model, "spherize", False)}}


def _certify(X: Any, solution: certificates.Solution, arguments: Namespace) -> Any:
    tol = arguments.tol or solution.tol
    return certificates.certify(X, solution, tol, rigorous=arguments.rigorous)


def _with_data(path: Path, header: dict[str, Any], arguments: Namespace) -> tuple[Any, list[str]]:
    from rpca_cli.reading import Options, read
    from rpca_cli.reading.dask_cluster import spread

    with refusing(path):
        kept = dict(header["notes"].get("rpca fit", {}))
        options = Options.among(kept.get("reading", {}))
    # The same data may now be stored in a form that cannot stream.
    stream = True if arguments.scheduler else False if options.stream is False else None
    table = read(arguments.data, dataclasses.replace(options, stream=stream))
    if header.get("fingerprint") is None:
        if arguments.scheduler:
            raise ValueError(f"--scheduler: {path} is for data in memory, and needs no cluster")
        copy, solution = certificates.load(path)
        X = _as_certified(table, copy, kept, path)
        steps = _steps(kept.get("center"), kept.get("scale"), kept.get("spherize"))
        return _certify(X, solution, arguments), table.account()[:1] + steps
    with spread(table.X, arguments.scheduler) as source:
        X, solution = certificates.load(path, data=source)
        steps = _steps(X.center, X.scale) if isinstance(X, certificates.Standardized) else []
        return _certify(X, solution, arguments), table.account()[:1] + steps


def _steps(center: Any, scale: Any, spherize: Any = False) -> list[str]:
    """What the file has done to the data, since the proof is of the result."""
    steps = [
        f"columns {done} by the file's own values, from {np.min(by):.6g} to {np.max(by):.6g}"
        for done, by in (("shifted", center), ("divided", scale))
        if np.size(by) and by is not None
    ]
    return [*steps, "each row then scaled to length 1"] if spherize else steps


def _as_certified(table: "Table", copy: Any, kept: dict[str, Any], path: Path) -> Any:
    """The table, centred and scaled as it was for the fit. It must then match the file's copy."""
    other = f"{table.name} is not the data that {path} was made for"
    if table.X.shape != copy.shape:
        raise ValueError(f"{other}: its shape is {table.X.shape}, not {copy.shape}")
    with refusing(path), np.errstate(all="ignore"):
        frame = (kept.get(key) and np.array(kept[key], float) for key in ("center", "scale"))
        X = certificates.Standardized(None, *frame).apply(table.X[: len(copy)])
        if kept.get("spherize"):
            lengths = row_norms(X)[:, None]
            X = X / np.where(lengths > 0, lengths, 1)
        differs = ~np.isclose(X, copy, rtol=1e-12, atol=0, equal_nan=True)
    if differs.any():
        raise ValueError(f"{other}: {table.place(*np.argwhere(differs)[0])} differs")
    return X
