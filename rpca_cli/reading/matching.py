"""Find the columns of a fitted model in a new file."""

import re
from collections.abc import Collection, Sequence

from rpca_cli.phrases import counted, listed
from rpca_cli.reading.table import Options


def matched(names: Sequence[str], unfit: Collection[int], options: Options) -> list[int]:
    """The position of each expected column: by name, or in order if either file has no names."""
    expected, wanted = options.expected, [*map(_number, options.expected)]
    if not all(wanted) and not all(map(_number, names)):
        return _by_name(names, expected)
    if all(wanted) and len(names) == options.expected_among:
        return [number - 1 for number in wanted]
    if len(usable := [j for j in range(len(names)) if j not in unfit]) != len(expected):
        raise ValueError(
            f"it has {counted(len(usable), 'column')} of numbers, where the model has "
            f"{len(expected):,} ({listed(expected)}), and only with names in both files can they "
            "be matched. Give --header if it has names, or --exclude any that are extra."
        )
    return usable


def _number(name: str) -> int:
    """That of a column without a name, and else 0."""
    return int(found[1]) if (found := re.fullmatch(r"column ([0-9]+)", name)) else 0


def _by_name(names: Sequence[str], expected: Sequence[str]) -> list[int]:
    """A name in other letter case will do, unless it is that of another expected column."""
    exact, taken = {name: j for j, name in enumerate(names)}, set(expected)
    loose = {name.casefold(): j for name, j in exact.items() if name not in taken}
    found = [exact[name] if name in exact else loose.pop(name.casefold(), -1) for name in expected]
    if absent := [name for name, j in zip(expected, found, strict=True) if j < 0]:
        others = [name for name in names if name not in taken]
        raise ValueError(
            f"it lacks {counted(len(absent), 'column')} of the model: {listed(absent, 20)}."
            + f" Its other columns are: {listed(others, 12)}." * bool(others)
        )
    return found
