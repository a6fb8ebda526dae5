"""What the conformance suite found, as data and as text."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .checks.result import GLOBAL_OPTIMUM
from .planting import PlantedCase
from .problems.cases import Case

_STOPS = {
    "": "",
    "slow": "(the next would be slow; a pinned size goes on)",
    "refused": "(the next was refused)",
    "failed": "(the next failed)",
}


class Tally(NamedTuple):
    """In how many cases a check was reached and passed, or failed."""

    passed: int
    failed: int


class Reach(NamedTuple):
    """The largest planted problem of one kind that was solved, if any, and why none larger was.

    ``stopped`` is "slow", "refused", "failed", or empty.
    """

    shape: tuple[int, int] | None
    rank: int | None
    stopped: str

    def __str__(self) -> str:
        solved = "{} × {}, rank {}".format(*self.shape, self.rank) if self.shape else "none"
        return f"{solved:<21}{_STOPS[self.stopped]}".rstrip()


@dataclass(frozen=True)
class Failure:
    """A ``case`` on which ``check`` fails, and the file that holds it, if it was saved."""

    check: str
    message: str
    case: Case
    path: Path | None = None

    def __str__(self) -> str:
        lines = [*self.message.splitlines(), *_call(self.case)]
        lines += [f"Saved as {self.path}"] if self.path else []
        # A solver's error message may hold anything, such as a terminal's control codes.
        text = "".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines))
        return f"Failed {self.check!r}:\n{textwrap.indent(text, '  ')}"


def _call(case: Case) -> list[str]:
    """Python that makes the call again."""
    if isinstance(case, PlantedCase):
        return [f"case = testing.{case.recipe}", "solver(case.X, **case.parameters)"]
    rows = ",\n              ".join(map(str, case.X.tolist())).replace("nan", "np.nan")
    arguments = "".join(f", {name}={value!r}" for name, value in case.parameters.items())
    return [f"X = np.array([{rows}])", f"solver(X{arguments})"]


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify` or `replay`; ``print`` it to read it.

    ``checks`` has a `Tally` for each check, and ``failures`` one `Failure` for each way in which
    the solver failed. In ``undecided`` cases the oracle fell short of ``tol``, so the solver was
    held only to what the oracle reached. ``planted`` has a `Reach` for each kind of planted problem
    that was tried; ``examples`` does not count those.
    """

    model: str
    examples: int
    tol: float
    checks: dict[str, Tally]
    failures: tuple[Failure, ...]
    undecided: int
    planted: dict[str, Reach] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether the solver passed."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def as_dict(self) -> dict[str, Any]:
        """The same for JSON, where a missing entry of X is null."""
        failures = [
            {
                "check": failure.check,
                "message": failure.message,
                "X": np.where(np.isnan(X := failure.case.X), np.array(None), X).tolist(),
                "parameters": failure.case.parameters,
                "path": failure.path and str(failure.path),
            }
            for failure in self.failures
        ]
        checks = {name: tally._asdict() for name, tally in self.checks.items()}
        planted = {kind: reach._asdict() for kind, reach in self.planted.items()}
        return {
            "ok": self.ok,
            **vars(self),
            "checks": checks,
            "failures": failures,
            "planted": planted,
        }

    def __repr__(self) -> str:
        cases = f"{self.examples} case{'s' * (self.examples != 1)} at tol={self.tol:g}"
        verdict = (
            "PASSED: the solver conforms" if self.ok else "FAILED: the solver does not conform"
        )
        lines = [f"{verdict} to {self.model} ({cases})", f"  {'check':<18}passed  failed"]
        for name, (passed, failed) in self.checks.items():
            remark = "  (a local minimum is no failure)" if name == GLOBAL_OPTIMUM else ""
            lines.append(f"  {name:<18}{passed:>6}{failed:>8}{remark}")
        if self.planted:
            lines.append("The largest planted problems solved:")
            lines += [f"  {kind:<12}{reach}" for kind, reach in self.planted.items()]
        if self.undecided:
            lines.append(
                f"The oracle fell short of tol in {self.undecided} of them; there the solver was "
                "held only to what the oracle reached."
            )
        return "\n\n".join(["\n".join(lines), *map(str, self.failures)])
