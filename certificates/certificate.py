"""The checker's findings, and how they are shown."""

import html
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from .solution import Check as Check  # released pickles look for it here
from .solution import Problem


def interval_text(lower: float, upper: float, digits: int = 10) -> str:
    """Print an interval rounded outwards, so that what is shown is still true."""
    ends = (
        Context(prec=digits, rounding=rounding).plus(Decimal(end))
        for end, rounding in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    )
    return "[{:g}, {:g}]".format(*ends)


@dataclass(frozen=True, repr=False)
class Certificate:
    """``lower`` ≤ optimum ≤ ``upper``, whatever the checks say; ``ok`` if all of them pass.

    A ``local`` certificate shows a stationary point of a non-convex problem, not an optimum.
    """

    problem: Problem[Any]
    objective: float
    lower: float
    upper: float
    gap: float
    tol: float
    checks: tuple[Check, ...]
    rigorous: bool = False
    local: bool = False

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    @property
    def failures(self) -> str:
        """The names of the checks that failed, between commas."""
        return ", ".join(check.name for check in self.checks if not check.passed)

    def __bool__(self) -> bool:
        return self.ok

    @property
    def verdict(self) -> str:
        """The finding in one sentence."""
        if not self.ok:
            return f"NOT CERTIFIED: failed {self.failures}"
        if self.local:
            return "Stationary point: a local result, not proven optimal"
        proof = ", in spite of rounding" if self.rigorous else ""
        return self.problem.proven(f"a relative gap of {self.tol:g}{proof}", self.checks, self.tol)

    def _summary(self) -> str:
        interval = interval_text(self.lower, self.upper)
        return f"{self.problem}: optimum in {interval}, gap {self.gap:.1e}"

    def _table(self) -> list[tuple[str, str, str, str, str]]:
        return [("check", "value", "limit", "result", "")] + [
            (c.name, f"{c.value:.6g}", f"{c.limit:.6g}", "pass" if c.passed else "FAIL", c.note)
            for c in self.checks
        ]

    def __repr__(self) -> str:
        table = self._table()
        width = max(len(row[0]) for row in table)
        lines = [f"  {a:<{width}} {b:>12} {c:>12}  {d:<6}  {e}".rstrip() for a, b, c, d, e in table]
        return "\n".join([self.verdict, self._summary(), *lines])

    def _repr_html_(self) -> str:
        head, *body = self._table()
        rows = [("th", head), *(("td", row) for row in body)]
        cells = ("".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) for tag, row in rows)
        return (
            f"<p><strong>{html.escape(self.verdict)}</strong><br>{html.escape(self._summary())}</p>"
            f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
        )
