"""``rpca check``: recompute a saved certificate, and the tables of a folder from it."""

import dataclasses
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import certificates
from certificates.arithmetic.rounding import row_norms
from certificates.storage.archive import refusing
from rpca_cli.phrases import listed
from rpca_cli.reading import Options, Table, read
from rpca_cli.reading.dask_cluster import spread
from rpca_cli.results import record
from rpca_cli.results.verdicts import USUAL_TOL, certificate_facts
from rpca_cli.terminal.console import Outcome
from rpca_cli.terminal.progress import Bar


class _Checked(NamedTuple):
    X: Any  # as certified
    solution: certificates.Solution
    certificate: certificates.Certificate


def run(arguments: Namespace, _: list[str]) -> Outcome:
    """Check the file's answer against the data in it, or against the data given."""
    given = Path(arguments.certificate)
    path = given / "certificate.npz" if given.is_dir() else given
    header = certificates.read_header(path)
    with refusing(path):
        kept = dict(header["notes"].get(record.KEY, {}))
        frame = record.frame_of(kept)
    with Bar() as bar:
        table = _read(arguments, kept, path, bar)
        bar.begin("Checking")
        X, solution, certificate = _check(arguments, path, header, kept, table)
        facts, lines = certificate_facts(certificate), _verdict_lines(certificate, arguments)
        if table is not None:
            frame = X if isinstance(X, certificates.Standardized) else frame
            account = [*table.account(), *_steps(frame, kept)]
            lines += [f"Data: {line}" for line in account]
            facts["read"] = account
        facts |= {"center": frame.center, "scale": frame.scale}
        if given.is_dir() and kept and "well-formed" not in certificate.failures:
            from rpca_cli.results.comparison import compare  # scikit-learn is slow to import
            from rpca_cli.results.summary import refit_lines

            bar.begin("Comparing")
            with refusing(path):
                raw = record.in_own_units(given, kept, X) if table is None else table.X
                model = record.rebuilt(given, kept, raw, solution)
                named = record.named_table(given, kept, raw)
            found = compare(given, named, model, facts, X, kept.get("digests"), bar.count)
            facts |= {"ok": certificate.ok and not found.differing, "tables": vars(found)}
            lines = _with_tables(lines, found, lengths_taken=kept["spherize"] and table is None)
            lines += [f"In the tables, {line}" for line in refit_lines(model)]
    return Outcome(facts, lines)


def _read(arguments: Namespace, kept: dict[str, Any], path: Path, bar: Bar) -> Table | None:
    if arguments.data is None:
        if arguments.scheduler is not None:
            raise ValueError("--scheduler needs --data")
        return None
    with refusing(path):
        options = Options.recorded(kept.get("reading", {}))
    options = dataclasses.replace(options, stream=True) if arguments.scheduler else options
    return read(arguments.data, options, bar.following("Reading"))


def _check(
    arguments: Namespace, path: Path, header: dict[str, Any], kept: Any, table: Table | None
) -> _Checked:
    def certified(X: Any, solution: certificates.Solution) -> _Checked:
        tol, rigorous = arguments.tol or solution.tol, arguments.rigorous
        return _Checked(X, solution, certificates.certify(X, solution, tol, rigorous=rigorous))

    if table is None:
        return certified(*certificates.load(path))
    if header.get("fingerprint") is not None:
        with spread(table.X, arguments.scheduler) as source:
            return certified(*certificates.load(path, data=source))
    if arguments.scheduler:
        raise ValueError(f"--scheduler: {path} is for data in memory, and needs no cluster")
    copy, solution = certificates.load(path)
    return certified(_as_certified(table, copy, kept, path), solution)


def _as_certified(table: Table, copy: Any, kept: dict[str, Any], path: Path) -> Any:
    """The table, centred and scaled as it was for the fit. It must then match the file's copy."""
    other = f"{table.name} is not the data that {path} was made for"
    if table.X.shape != copy.shape:
        raise ValueError(f"{other}: its shape is {table.X.shape}, not {copy.shape}")
    with refusing(path), np.errstate(all="ignore"):
        X = record.frame_of(kept).apply(table.X[: len(copy)])
        if kept.get("spherize"):
            lengths = row_norms(X)[:, None]
            X = X / np.where(lengths > 0, lengths, 1)
        differs = ~np.isclose(X, copy, rtol=1e-12, atol=0, equal_nan=True)
    if differs.any():
        raise ValueError(f"{other}: {table.place(*np.argwhere(differs)[0])} differs")
    return X


def _verdict_lines(certificate: certificates.Certificate, arguments: Namespace) -> list[str]:
    lines = str(certificate).splitlines()
    if arguments.tol is None and certificate.tol > USUAL_TOL:
        lines.insert(
            1,
            f"The file's own tolerance, {certificate.tol:g}, is looser than the usual "
            f"{USUAL_TOL:g}. To hold it to that, give --tol {USUAL_TOL:g}.",
        )
    return lines


def _steps(frame: certificates.Standardized, kept: dict[str, Any]) -> list[str]:
    """What the file has done to the data, since the proof is of the result."""
    steps = [
        f"columns {done} by the file's own values, from {np.min(by):.6g} to {np.max(by):.6g}"
        for done, by in (("shifted", frame.center), ("divided", frame.scale))
        if by is not None and np.size(by)
    ]
    return [*steps, "each row then scaled to length 1"] if kept.get("spherize") else steps


def _with_tables(lines: list[str], found: Any, *, lengths_taken: bool) -> list[str]:
    """What differs comes first: the certificate's verdict must not pass for the folder's."""
    first = [f"DIFFERS: {name}: {how}" for name, how in found.differing.items()]
    last = ["Proven: only the above, for the data as centred and scaled."]
    if found.reproduced:
        names = ", ".join(found.reproduced)
        last.append(f"Reproduced from it and the recorded settings, not proven: {names}")
    if found.absent:
        last.append(f"Not in the folder: {listed(found.absent)}")
    lengths = ", the rows' lengths (give --data)" if lengths_taken else ""
    last.append(
        f"Not checked: {', '.join(found.unchecked)}, the choice of centre and scale{lengths}"
    )
    return [*first, *(["The certificate alone:"] if first else []), *lines, *last]
