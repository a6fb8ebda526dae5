"""A solver in any language: a program that is handed a folder."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from certificates.data.validation import Array

from .checks.result import TIME_LIMIT, Unusable

OUTPUT_BYTES = 2_000  # so much of the end of what the program printed is quoted
_MISSING = {"NA": "nan"}  # R's and Octave's spelling


class Command:
    """A program as a solver for `verify`: ``Command("Rscript solve.R")``.

    Text is split into words and run without a shell, with a new folder as one more argument. The
    folder holds ``X.csv`` (commas, no header, 17 digits, NaN where missing) and
    ``parameters.json``. The program writes its plain answer there as ``answer.csv``, in that form.
    """

    def __init__(self, command: str | Sequence[str | os.PathLike[str]]) -> None:
        self.words = _split(command) if isinstance(command, str) else list(map(str, command))
        if not self.words:
            raise ValueError("the command is empty")
        if not shutil.which(self.words[0]):
            raise ValueError(f"cannot run {self.words[0]!r}: it is not installed or not executable")

    def __repr__(self) -> str:
        return f"Command({shlex.join(self.words)!r})"

    def __call__(self, X: Array, **parameters: Any) -> Array:
        return self.run(X, parameters, None)

    def run(self, X: Array, parameters: dict[str, Any], timeout: float | None) -> Array:
        """The program's answer. After ``timeout`` seconds it is ended, with its children."""
        with (
            tempfile.TemporaryDirectory(prefix="rpca-", ignore_cleanup_errors=True) as name,
            tempfile.TemporaryFile() as output,  # a pipe would be held open by a stray child
        ):
            folder = Path(name)
            lines = (",".join(f"{x:.17g}" for x in row).replace("nan", "NaN") for row in X.tolist())
            (folder / "X.csv").write_text("\n".join(lines) + "\n", encoding="ascii")
            (folder / "parameters.json").write_text(json.dumps(parameters) + "\n", encoding="ascii")
            status = _execute([*self.words, name], output, timeout)
            if status is None:
                fault = f"the command gave no answer within the timeout of {timeout:g} s"
                raise Unusable(TIME_LIMIT, fault + _quoted(output))
            if status:
                end = f"exited with status {status}" if status > 0 else f"died of signal {-status}"
                raise Unusable("no exception", f"the command {end}{_quoted(output)}")
            try:
                return _read_answer(folder / "answer.csv")
            except ValueError as error:
                raise Unusable("well-formed", f"{error}{_quoted(output)}") from None


def _split(command: str) -> list[str]:
    """Words as a POSIX shell would make them, but on Windows a backslash stays."""
    try:
        return shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise ValueError(f"cannot split the command into words: {str(error).lower()}") from None


def _execute(words: list[str], output: IO[bytes], timeout: float | None) -> int | None:
    """The exit status, or None if the time ran out."""
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
    except OSError as error:
        raise Unusable("no exception", f"the command did not start: {error}") from None
    try:
        return process.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if process.poll() is None:
            with contextlib.suppress(AttributeError, OSError):  # Windows has no process groups
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


def _quoted(output: IO[bytes]) -> str:
    size = output.seek(0, os.SEEK_END)
    output.seek(max(size - OUTPUT_BYTES, 0))
    lines = output.read().decode(errors="replace").strip().expandtabs().splitlines()
    heading = ". It printed" + (", at the end:" if size > OUTPUT_BYTES else ":")
    return "\n  ".join([heading, *lines]) if lines else ", and printed nothing"


def _read_answer(path: Path) -> Array:
    """An empty file is an answer too: rREAPER may keep no component."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        raise ValueError(
            "the command wrote no answer.csv in the folder that it was given"
        ) from None
    rows: list[list[float]] = []
    for number, line in enumerate(text.strip().splitlines(), 1):
        try:
            rows.append([float(_MISSING.get(cell.strip(), cell)) for cell in line.split(",")])
        except ValueError:
            raise ValueError(
                "answer.csv must hold numbers between commas, with no header or row names, but "
                f"line {number} begins {line[:40]!r}"
            ) from None
        if len(rows[-1]) != len(rows[0]):
            raise ValueError(
                f"line {number} of answer.csv has {len(rows[-1])} numbers, not {len(rows[0])}"
            )
    return np.array(rows)
