"""Text files: find the encoding and the separator, and split the lines into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import charset_normalizer

from rpca_cli.reading.columns import interpret
from rpca_cli.reading.grid import Grid, gather
from rpca_cli.reading.numbers import is_number
from rpca_cli.reading.table import Options, Table

# In the order that settles a tie: "1,5;2,5" has semicolons between decimal commas.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]


def read_delimited(data: bytes, options: Options) -> Table:
    """The table in the bytes of a CSV, TSV or similar file."""
    encoding, guessed = (options.encoding, False) if options.encoding else _find_encoding(data)
    grid = _split(_decode(data, encoding), options.separator)
    form = f"{SEPARATORS.get(grid.separator or '', repr(grid.separator))}-separated text"
    table = interpret(grid, options, form if encoding == "UTF-8" else f"{form}, {encoding}")
    if guessed:
        table.notes.append(f"{encoding} is a guess: if names look wrong, give --encoding")
    return table


def _find_encoding(data: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is only a guess. A wrong guess can spoil names, not numbers."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding, False
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return ("UTF-16-BE" if even > odd else "UTF-16-LE"), False
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise ValueError(
            "it is not text, nor any of the other formats that can be read "
            "(.xlsx, Parquet, .npy, .npz, .mat)"
        )
    text = data.decode(errors="replace")
    bad = text.count("\ufffd") - data.count("\ufffd".encode())
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    if bad <= good / 2:  # with a few bad bytes it is damaged UTF-8, and decoding says where
        return "UTF-8", False
    words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", data[:200_000])[:500])
    # Detection is unreliable on a few accents among plain letters, which is most files.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252", True
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return (best.encoding if best else "latin-1"), True


def _decode(data: bytes, encoding: str) -> str:
    try:
        # Ctrl-Z ends the files of some old programs.
        return data.decode(encoding).removeprefix("\ufeff").removesuffix("\x1a")
    except LookupError:
        raise ValueError(f"--encoding: {encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise ValueError(
            f"line {line} is not valid {encoding} (byte 0x{data[error.start]:02x}). "
            "Mend it, or name the encoding, such as --encoding cp1252."
        ) from None


def _split(text: str, separator: str | None) -> Grid:
    if hint := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text):  # Excel's first line
        text, separator = text[hint.end() :], separator or hint[1]
    separator = separator or _find_separator(text)
    return gather(_rows(text, separator, strict=True), separator)


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:  # a strict reader, which notices an unclosed quote, would stumble on '"a" ,'
        padding = re.compile(rf'(?<=[^"\s{re.escape(separator)}]") +(?={re.escape(separator)}|$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"line {line} cannot be split into cells ({error}). "
                "Look there for a quotation mark that is not closed."
            ) from None


def _find_separator(text: str) -> str:
    """The separator that yields the most numbers in rows of the usual width."""
    sample = text[:2_000_000]

    def score(separator: str) -> tuple[bool, int]:
        rows = [row for _, row in islice(_rows(sample, separator, strict=False), 200) if row]
        numbers: Counter[int] = Counter()
        for row in rows:
            numbers[len(row)] += sum(map(is_number, row[:100]))
        width = max(numbers, key=lambda w: (numbers[w], w), default=0)
        return width > 1, numbers[width]

    scores = {separator: score(separator) for separator in SEPARATORS}
    if any(scores[separator][0] and scores[separator][1] for separator in "\t;|"):
        del scores[" "]  # the spaces are then inside names, or between thousands
    best = max(scores, key=lambda s: (scores[s][1] > 0, *scores[s]))
    return best if scores[best][0] else ","
