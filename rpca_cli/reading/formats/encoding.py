"""Find the encoding of a text file, and open it."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import charset_normalizer

from rpca_cli.reading.table import Options, Table

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]
_CHUNK = 1 << 18
_SAMPLE = 200_000  # bytes from which a code page is guessed
# A cell that is a number, and not in ASCII: a true minus, full-width forms, a no-break space, €.
_WIDE_NUMBER = re.compile(
    r"(?<![^\s,;|\"])(?:[\u2212－￥＄€][\d.．]+|-?[\d.]+ ?€"
    r"|[-+]?[０-９][０-９.．]*|-?\d+\u00a0\d{3}[\d.]*)"
    r"(?![^\s,;|\"])"
)


class Text(NamedTuple):
    """A file opened as text, in which every line ends in LF."""

    stream: IO[str]
    encoding: str
    is_guess: bool

    def describe(self, table: Table) -> Table:
        """Add the encoding to what the table says of its file."""
        table.form += "" if self.encoding == "UTF-8" else f", {self.encoding}"
        if self.is_guess:
            guess = f"{self.encoding} is a guess: if names look wrong, give --encoding"
            table.notes.append(guess)
            advice = f" (or --encoding, as {self.encoding} is a guess)"
            table.doubts = [d if d.isascii() else d + advice for d in table.doubts]
        return table


@contextmanager
def as_text(file: IO[bytes], options: Options) -> Iterator[Text]:
    """Open the file. An error that a wrong encoding may have caused says so."""
    encoding, is_guess = (options.encoding, False) if options.encoding else _find(file, options)
    file.seek(0)
    is_marked = file.read(4).startswith(tuple(_BYTE_ORDER_MARKS))
    file.seek(0)
    try:
        codec = codecs.lookup(encoding).name
        codec += "-le" if codec in ("utf-16", "utf-32") and not is_marked else ""
        stream = io.TextIOWrapper(file, codec)
    except LookupError:
        raise ValueError(f"--encoding: {encoding!r} is not a known text encoding") from None
    with stream:
        try:
            yield Text(stream, encoding, is_guess)
        except UnicodeDecodeError:
            raise ValueError(
                f"{_first_bad_byte(file, codec, encoding)}. "
                "Mend it, or name the encoding, such as --encoding cp1252."
            ) from None
        except ValueError as error:
            if is_guess and not str(error).isascii():
                advice = f"If {encoding} is the wrong guess at its encoding, give --encoding."
                raise ValueError(f"{error} {advice}") from None
            raise


def _first_bad_byte(file: IO[bytes], codec: str, encoding: str) -> str:
    file.seek(0)
    try:
        (data := file.read()).decode(codec)
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(codec, "replace") + ".").splitlines())
        return f"line {line} is not valid {encoding} (byte 0x{data[error.start]:02x})"
    return f"it is not valid {encoding}"


def _find(file: IO[bytes], options: Options) -> tuple[str, bool]:
    """The encoding, and whether it is only a guess."""
    start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, False
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return ("UTF-16-BE" if even > odd else "UTF-16-LE"), False
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise ValueError(
            "it is not text, nor any of the other formats that can be read "
            "(.xlsx, .xls, Parquet, Feather, .npy, .npz, .mat)"
        )
    file.seek(0)
    good, bad, sample = 0, 0, b""
    while chunk := file.read(_CHUNK) + file.readline():
        if not chunk.isascii():
            text = chunk.decode(errors="replace")
            errors = text.count("\ufffd") - chunk.count("\ufffd".encode())
            good += len(text) - len(text.encode("ascii", "ignore")) - errors
            bad += errors
            if errors and not sample:
                line = chunk.rfind(b"\n", 0, re.match(rb"[\0-\x7f]*", chunk).end())  # type: ignore[union-attr]
                sample = chunk[line + 1 :][:_SAMPLE]
    if bad <= good / 2:  # with a few bad bytes it is damaged UTF-8, and decoding says where
        return "UTF-8", False
    if options.is_first_edition:
        file.seek(0)
        return _by_words(file.read(_SAMPLE), _CODE_PAGES), True
    return _by_numbers(sample), True


def _by_numbers(sample: bytes) -> str:
    """The code page that makes numbers of the most cells; between equals, the words decide."""
    found = {
        page: len(_WIDE_NUMBER.findall(sample.decode(page, "replace"))) for page in _CODE_PAGES
    }
    return _by_words(sample, [page for page in found if found[page] == max(found.values())])


def _by_words(sample: bytes, pages: list[str]) -> str:
    fields = re.split(rb"[,;\t\r\n]", sample)
    words = b" ".join([field for field in fields if not field.isascii()][:500])
    # Detection is unreliable on a few accents among plain letters, which is most files.
    if pages[0] == "cp1252" and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else "latin-1" if pages[0] == "cp1252" else pages[0]
