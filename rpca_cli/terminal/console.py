"""What the command prints: results on standard output, everything else on standard error."""

import io
import json
import math
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any, NamedTuple

from rpca_cli.terminal.widths import fitted

_CHUNK = 100_000  # row numbers held as text at one time

_CHECKED = "method", "gamma", "lam", "kappa", "alpha", "loss", "eta", "kind", "penalty"
# The library's advice names Python's arguments. A user's own words, in quotes, are left alone.
_IN_PYTHON = {
    "max_iter, pass this solution as warm_start,": "--max-iter",
    ", or pass this solution as warm_start": "",
    "n_components": "--components",
    "n_outliers": "--outliers",
    "n_trials": "--trials",
    "n_starts": "--starts",
    "false_alarm_rate": "--false-alarms",
    "novelty=True": "--clean",
    "transpose X": "give --transpose",
    "save_to": "--out",
    "Raise time_limit": "Raise --time-limit",
    **{f"{name} must": f"--{name} must" for name in _CHECKED},
    "raise tol": "raise --tol",
    "lower tol": "lower --tol",
}
_PHRASE = re.compile(r"(?<!\w)'[^']*'|" + "|".join(rf"\b{phrase}(?!=)" for phrase in _IN_PYTHON))


class Outcome(NamedTuple):
    """What a command found: ``facts`` for programs, with the key "ok", and ``lines`` for people."""

    facts: Mapping[str, Any]
    lines: Sequence[str]


def show(outcome: Outcome, *, as_json: bool) -> None:
    """Print one form of the outcome."""
    if as_json:
        write_json(outcome.facts, sys.stdout)
    else:
        sys.stdout.writelines(f"{fitted(line, sys.stdout)}\n" for line in outcome.lines)
    sys.stdout.flush()


def failure(cause: Exception | str) -> Outcome:
    """Say why the command could not do its work."""
    message = _for_the_command(str(cause))
    if isinstance(cause, OSError) and cause.strerror:
        message = f"{cause.filename}: {cause.strerror}" if cause.filename else cause.strerror
    elif isinstance(cause, MemoryError):
        message = f"out of memory. {message}".strip()
    _remark("error", message)
    return Outcome({"ok": False, "error": message}, ())


@contextmanager
def warnings_shown() -> Iterator[list[str]]:
    """Print each warning once, without Python's file and line, and keep it in the list.

    A doubt is only kept, to stand beside the verdict.
    """
    warned: list[str] = []

    def note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if (text := _for_the_command(str(message))) not in warned:
            warned.append(text)
            if category.__name__ != "DoubtWarning":  # by name, as scikit-learn is slow to import
                _remark("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # some are both, as pyparsing's
        warnings.showwarning = note
        yield warned


@contextmanager
def any_text_tolerated() -> Iterator[None]:
    """Let a terminal or pipe that is not UTF-8 show γ as an escape, and not fail."""
    with ExitStack() as stack:
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stack.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="backslashreplace")
        yield


def write_json(facts: Mapping[str, Any], file: IO[str]) -> None:
    """Write one object of strict JSON on one line. An array is written a part at a time."""
    for i, (key, value) in enumerate(facts.items()):
        file.write(f"{', ' if i else '{'}{json.dumps(key)}: ")
        if getattr(value, "ndim", 0) == 1 and len(value) > _CHUNK:
            for start in range(0, len(value), _CHUNK):
                part = json.dumps(_plain(value[start : start + _CHUNK]))
                file.write((", " if start else "[") + part[1:-1])
            file.write("]")
        else:
            file.write(json.dumps(_plain(value), allow_nan=False))
    file.write("}\n")


def _plain(value: Any) -> Any:
    """Python's own types for NumPy's, and null for NaN and infinity, which JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_the_command(message: str) -> str:
    return _PHRASE.sub(lambda found: _IN_PYTHON.get(found[0], found[0]), message)


def _remark(kind: str, message: str) -> None:
    print(fitted(f"rpca: {kind}: {message}", sys.stderr), file=sys.stderr, flush=True)
