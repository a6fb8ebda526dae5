"""Markdown for the figures."""

from collections.abc import Iterable, Sequence


def show(heads: Sequence[str], rows: Iterable[tuple[str, Iterable[str]]]) -> None:
    """Print a table, each row as soon as it is measured."""
    print("| | " + " | ".join(heads) + " |\n" + "|---" * (len(heads) + 1) + "|")
    for name, figures in rows:
        print(f"| {name} | " + " | ".join(figures) + " |", flush=True)
    print()
