"""Open what a user passes as X, with the errors that scikit-learn's conventions expect."""

from typing import Any

from certificates.toolkit import Rows


class NotATable(ValueError, TypeError):
    """X is not a table of real numbers. scikit-learn expects a TypeError for some such input."""


def open_rows(X: Any, *, missing: bool) -> Rows:
    """Open ``X``. Nothing is read yet."""
    try:
        return Rows(X, missing=missing)
    except ValueError as error:
        raise NotATable(f"{error}{_customary_words(X, str(error))}") from None


def _customary_words(X: Any, message: str) -> str:
    """The phrases by which scikit-learn, and code written for it, knows these errors."""
    shape = tuple(getattr(X, "shape", ()))
    if message.startswith("X is complex"):
        return ". Complex data not supported"
    if message.startswith("X must be 2-D"):
        return ". Reshape your data"
    if shape[1:] == (0,):
        return f". Found 0 feature(s) (shape={shape}) while a minimum of 1 is required."
    if message.endswith("not a real number"):
        return ". The argument must be free of strings and other objects, and hold numbers only"
    return ""
