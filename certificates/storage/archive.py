"""Write a .npz of plain arrays atomically, and read one without trusting it."""

import math
import os
import secrets
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

# Our files are not compressed, so they unpack to less than their own size. A file that someone has
# compressed may unpack to this much.
UNPACKED_BYTES = 2**28


class CertificateFileError(ValueError):
    """A file is not a certificate, or a model file, that this release can open."""


def write(path: Path, arrays: Mapping[str, Any]) -> None:
    """Replace ``path`` only once the whole file is on disk."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def read(
    path: Path, max_bytes: int | None, only: str | None = None, noun: str = "certificate"
) -> dict[str, NDArray[Any]]:
    """Read all arrays, or ``only`` one. Declared sizes are checked before anything is unpacked."""
    with path.open("rb") as file, refusing(path, noun), zipfile.ZipFile(file) as archive:
        limit = max(path.stat().st_size, UNPACKED_BYTES) if max_bytes is None else max_bytes
        members = archive.infolist()
        if (declared := sum(member.file_size for member in members)) > limit:
            raise CertificateFileError(
                f"{path} is too large: it declares {declared:,} bytes and the limit is {limit:,}. "
                "If you trust it, raise max_bytes"
            )
        arrays = {}
        for member in members:
            name = member.filename.removesuffix(".npy")
            if only in (None, name):
                with archive.open(member) as stream:
                    arrays[name] = _read_array(stream, name, member.file_size)
        return arrays


@contextmanager
def refusing(path: Path, noun: str = "certificate") -> Iterator[None]:
    """Report whatever goes wrong in decoding a file as damage to it.

    The zip, zlib, .npy and JSON readers each raise several unrelated types on corrupt input.
    """
    try:
        yield
    except CertificateFileError:
        raise
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        message = f"{path} is damaged, truncated or not a {noun}: {cause or repr(error)}"
        raise CertificateFileError(message) from error


def _read_array(stream: IO[bytes], name: str, size: int) -> NDArray[Any]:
    if npy.read_magic(stream) != (1, 0):
        raise ValueError(f"{name} is not a plain array")
    shape, _, dtype = npy.read_array_header_1_0(stream)
    if dtype.kind not in "fiU":
        raise ValueError(f"{name} holds {dtype}, which no certificate does")
    if math.prod(shape) * dtype.itemsize != size - stream.tell():
        raise ValueError(f"{name} declares the shape {shape}, which its {size} bytes do not fit")
    stream.seek(0)
    array: NDArray[Any] = npy.read_array(stream, allow_pickle=False)
    stream.read()  # zipfile compares the checksum on reaching the end
    return array.astype(dtype.newbyteorder("="), copy=False)
