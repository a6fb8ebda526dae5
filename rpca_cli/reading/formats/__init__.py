"""Tell a file's format from its content, and hand it to that format's reader, or else name it."""

import bz2
import gzip
import io
import lzma
import math
import re
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from rpca_cli.phrases import listed, size
from rpca_cli.reading import progress
from rpca_cli.reading.formats import arff, arrays, arrow, images, matlab, video
from rpca_cli.reading.formats.delimited import read_delimited
from rpca_cli.reading.table import MAX_TEXT_BYTES, Options, Table, refuse_if_larger

_START = 65_536  # bytes that are searched for the signs of a format
_MOST_LAYERS = 4  # of compression, one inside the other
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_AS_CSV = "Save the table as CSV"
_ANY_LENGTH = "Give --stream to read it in pieces, or --no-stream to load it all the same."
_SMALLER = "Save it as CSV or Parquet, which are read in pieces at any size."
_NOT_READ = {
    rb"\x89HDF|.{512}\x89HDF": "an HDF5 file. Save the array as .npy or Parquet",
    rb"CDF[\x01\x02\x05]": "a netCDF file. Save the array as .npy or Parquet",
    rb"RD[XAB][23]\r?\n": "R data (.RData). In R, load() it and save the table with write.csv()",
    rb"X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n(\d{6}\r?\n){2}": (
        "R data (.rds). In R, readRDS() it and save the table with write.csv()"
    ),
    rb"Octave-1-[LB]": "in Octave's binary format. Save it again with -v7",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code. Save it as .npy or Parquet",
    rb"\$FL[23]@": f"an SPSS file. {_AS_CSV}",
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0": f"a Stata file. {_AS_CSV}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": f"a SAS file. {_AS_CSV}",
    rb"SQLite format 3\0": f"an SQLite database. {_AS_CSV}",
    rb"%PDF": f"a PDF document, not a table. {_AS_CSV}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive (7z, RAR or tar). Unpack it first",
}
# Text that would split into cells, but not into the table that it holds.
_TEXT_NOT_READ = {
    rb'\s*(\{\s*"|\[\s*(\{|\[\s*[-\d"])|\[\s*-?[\d.]+\s*,\s*-?\d)': f"JSON. {_AS_CSV}",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": f"XML or HTML. {_AS_CSV}",
    rb"%%MatrixMarket": "in Matrix Market format. Save it with scipy.sparse.save_npz",
    rb"[+-]?\d[\d.]*(( \d+:[\d.e+-]+){8}|( \d+:[\d.e+-]+){2,} *\r?\n)": (
        "in LIBSVM format. Save it with scipy.sparse.save_npz"
    ),
    rb"##TITLE=.*?##JCAMP": f"a JCAMP-DX spectrum. {_AS_CSV}",
    rb"(\S+ <-\s*)?structure\(": "R code. In R, save the table with write.csv()",
}


def read_any(file: IO[bytes], path: Path | None, options: Options, layer: int = 0) -> Table:
    """The table in a file that can seek. ``path`` is None if it is not on disk as it stands."""

    def whole(reader: Callable[[IO[bytes], Options], Table]) -> Table:
        refuse_if_larger(length, MAX_TEXT_BYTES, "in its format, it", _SMALLER)
        return reader(file, options)

    start = file.read(_START)
    length = file.seek(0, io.SEEK_END)
    file.seek(0)
    if not start:
        raise ValueError("it is empty")
    if layer > _MOST_LAYERS:
        raise ValueError("it is packed many times over. Unpack it first.")
    for signs, unpack in _PACKED.items():
        if re.match(signs, start):
            with unpack(file) as packed:
                return read_stream(packed, options, layer + 1)
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(file, path, options)
    if start.startswith(b"PAR1\x15"):
        return arrow.read_parquet(path or file, options)
    if start.startswith(b"ARROW1\0"):
        return arrow.read_feather(file, options)
    if start.startswith(b"PK\x03\x04"):
        return _read_archive(file, options, layer)
    if re.match(images.SIGNS, start, re.DOTALL):
        return images.read_pages(file, options)
    if re.match(video.SIGNS, start, re.DOTALL):
        return video.read_video(file, options)
    is_old_mat = path is not None and path.suffix.lower() == ".mat" and 0 in start[:4]
    if is_old_mat or start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return matlab.read_mat(file, options)
    _refuse_named(start, _NOT_READ)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        from rpca_cli.reading.formats.xls import read_xls

        return whole(read_xls)
    if not options.is_first_edition:
        start = start.removeprefix(b"\xef\xbb\xbf")
        _refuse_named(start, _TEXT_NOT_READ)
        if re.search(arff.SIGNS, start):
            return whole(arff.read_arff)
        if re.search(matlab.SIGNS_OF_OCTAVE, start):
            return whole(matlab.read_octave)
    in_pieces = length > MAX_TEXT_BYTES if options.stream is None else options.stream
    if in_pieces and options.transpose:
        refuse_if_larger(length, MAX_TEXT_BYTES, "to be transposed, it", "Give --no-stream.")
    return read_delimited(file, length, options, in_pieces=in_pieces and not options.transpose)


def read_stream(stream: IO[bytes], options: Options, layer: int = 0) -> Table:
    """The table in a stream that cannot seek. It may have no end, so its length has a limit."""
    limit = MAX_TEXT_BYTES if options.stream is None else math.inf
    with tempfile.TemporaryFile() if options.stream else io.BytesIO() as copy:
        while part := stream.read(1 << 22):
            refuse_if_larger(copy.tell() + len(part), limit, "its content", _ANY_LENGTH)
            copy.write(part)
            progress.tell(None, size(copy.tell()))
        copy.seek(0)
        return read_any(copy, None, options, layer)


def _refuse_named(start: bytes, formats: dict[bytes, str]) -> None:
    for signs, what in formats.items():
        if re.match(signs, start, re.DOTALL):
            raise ValueError(f"it is {what}.")


def _read_archive(file: IO[bytes], options: Options, layer: int) -> Table:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if any(name.endswith(".npy") for name in names):
            return arrays.read_npz(archive, file, options)
        if "xl/workbook.xml" in names:
            unpacked = sum(member.file_size for member in archive.infolist())
            refuse_if_larger(unpacked, MAX_TEXT_BYTES, "unpacked, it", _SMALLER)
            from rpca_cli.reading.formats.xlsx import read_xlsx  # openpyxl is slow to import

            return read_xlsx(archive, file, options)
        for member, what in ("content.xml", "OpenDocument (.ods)"), ("xl/workbook.bin", ".xlsb"):
            if member in names:
                raise ValueError(f"it is in the format {what}. Save it as .xlsx or CSV.")
        names = [name for name in names if not re.search(r"^__MACOSX/|/$|\.DS_Store$", name)]
        if len(names) != 1:
            raise ValueError(f"it is an archive of {listed(names) or 'nothing'}. Unpack it first.")
        with archive.open(names[0]) as packed:
            return read_stream(packed, options, layer + 1)
