"""The names of the rows. There may be many millions, so they are not Python's strings."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_AT_ONCE = 50_000  # held as Python's strings


class Labels(Sequence[str]):
    """A sequence of strings over an Arrow array, which takes little more than their bytes."""

    def __init__(self, text: Any) -> None:
        text = text.cast(pa.large_string())
        self.text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Labels":
        """Those strings, as they are."""
        rest = iter(strings)
        parts = iter(lambda: list(islice(rest, _AT_ONCE)), [])
        return cls(pa.chunked_array((pa.array(part, pa.string()) for part in parts), pa.string()))

    @classmethod
    def joining(cls, columns: Sequence[Any]) -> "Labels":
        """The tidied words of each row, from some Arrow columns of strings."""
        parts = [cls(column).text for column in columns]
        space = pa.scalar(" ", pa.large_string())
        labels = cls(pc.binary_join_element_wise(*parts, space) if parts[1:] else parts[0])
        return (
            labels if pc.all(pc.string_is_ascii(labels.text)).as_py() else cls.of(map(tidy, labels))
        )

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, rows: Any) -> Any:
        return self.text[rows].to_pylist() if isinstance(rows, slice) else self.text[rows].as_py()

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self[i : i + _AT_ONCE] for i in range(0, len(self), _AT_ONCE))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | Labels) and list(self) == list(other)


def tidy(text: str) -> str:
    """One spelling for text that looks the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")
