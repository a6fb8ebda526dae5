"""The result of one check on one case."""

from typing import NamedTuple

# Not a failure where it is missed: a solver of a non-convex problem may stop at a local minimum.
GLOBAL_OPTIMUM = "global optimum"
TIME_LIMIT, PLANTED = "time limit", "planted"


class Finding(NamedTuple):
    """``fault`` says what is wrong, and is empty if the check passed."""

    check: str
    fault: str = ""

    @property
    def failed(self) -> bool:
        """Whether the solver is to blame."""
        return bool(self.fault) and self.check != GLOBAL_OPTIMUM


class Unusable(Exception):
    """An answer cannot be checked any further."""

    def __init__(self, check: str, fault: str) -> None:
        super().__init__(fault)
        self.finding = Finding(check, fault)


def require(check: str, holds: bool, fault: str) -> Finding:
    """The finding for a condition."""
    return Finding(check, "" if holds else fault)


def at_most(check: str, value: float, limit: float, what: str) -> Finding:
    """The finding for a measured value, which fails if it is NaN."""
    return require(check, bool(value <= limit), f"{what} is {value:.3g}; the limit is {limit:.3g}")
