"""Arrays saved by NumPy (.npy, .npz) and SciPy (sparse .npz), and the columns of any array."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy
from numpy.typing import NDArray

from certificates.data.sources import dense
from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.columns import Columns, tabulate
from rpca_cli.reading.formats.frames import Frame, stack
from rpca_cli.reading.labels import Labels
from rpca_cli.reading.on_disk import NpyRows, is_marked, stays_on_disk
from rpca_cli.reading.table import MAX_ARRAY_BYTES, STREAM_BYTES, Options, Table, refuse_if_larger

Shape = tuple[int, ...]
_MOST_CHANNELS = 4  # red, green, blue and transparency


def read_npy(file: IO[bytes], path: Path | None, options: Options) -> Table:
    """The array in a .npy file, loaded or left on disk."""
    shape, dtype = _header(file)
    _check(shape, dtype)
    if file.tell() + math.prod(shape) * dtype.itemsize > file.seek(0, 2):
        raise ValueError(f"it is cut short: it should hold an array of shape {shape}")
    if _is_footage(shape, options) and path is not None:
        return from_array(np.load(path, mmap_mode="r"), options, "NumPy array")
    if stays_on_disk(_flat(shape), options, can=path is not None) and path is not None:
        return tabulate(_ArrayColumns(path, shape, options, "NumPy array"), options)
    file.seek(0)
    return from_array(npy.read_array(file), options, "NumPy array")


def read_npz(archive: zipfile.ZipFile, file: IO[bytes], options: Options) -> Table:
    """The array that was asked for in a .npz file, or else its only matrix."""
    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as stream:
                headers[member.removesuffix(".npy")] = _header(stream)
    if {"format", "shape", "data"} <= headers.keys():
        declared = sum(8 * math.prod(shape) for shape, _ in headers.values())
        refuse_if_larger(declared, MAX_ARRAY_BYTES, "the sparse matrix", "Fit it from Python.")
        file.seek(0)
        return from_array(scipy.sparse.load_npz(file), options, "SciPy sparse matrix")
    shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufc"}
    name = choose_array(shapes, options.array)
    _check(*headers[name])
    require_room(shapes[name], options)
    with archive.open(name + ".npy") as stream:
        return from_array(npy.read_array(stream), options, f"array {quoted(name)}")


def from_array(array: Any, options: Options, form: str) -> Table:
    """The table of an array in memory. Each frame of an image stack becomes one row."""
    _check(array.shape, array.dtype)
    if scipy.sparse.issparse(array):
        if hasattr(array, "check_format"):
            array.check_format()  # before converting, which trusts the indices
        array = scipy.sparse.csr_array(array, dtype=np.float64)
        if options.stream or (options.stream is None and 8 * math.prod(array.shape) > STREAM_BYTES):
            if options.na:
                raise ValueError("a matrix that stays sparse cannot have missing cells (--na)")
            form += ", kept sparse"
            return tabulate(_ArrayColumns(array, array.shape, options, form), options)
        array = array.toarray()
    if array.ndim >= 3 and options.transpose:
        array = np.moveaxis(array, -1, 0)
    if _is_footage(array.shape, options):
        if array.ndim == 4 and array.shape[3] > _MOST_CHANNELS:
            raise ValueError(
                f"the array has shape {array.shape}, but a colour stack is frames x height x "
                "width x 3 (if frames are the last axis: --transpose)"
            )
        frames = (Frame(partial(np.asarray, pixels)) for pixels in array)
        return stack(frames, len(array), options, form)
    rows = array.reshape(_flat(array.shape))
    return tabulate(_ArrayColumns(rows, array.shape, options, form), options)


def _is_footage(shape: Shape, options: Options) -> bool:
    """A grey stack may as well be any other measurements, so it is footage only on request."""
    return len(shape) == 4 or (len(shape) == 3 and options.are_for_images)


class _ArrayColumns(Columns):
    """``rows`` is a matrix, dense or sparse, or the path of a .npy file that stays on disk."""

    def __init__(self, rows: Any, shape: Shape, options: Options, form: str) -> None:
        super().__init__([""] * _flat(shape)[1], form)
        self._rows, self._shape, self._options = rows, shape, options

    def not_numbers(self) -> dict[int, str]:
        return {}

    def empty(self) -> list[int]:
        if not isinstance(self._rows, np.ndarray) or len(self._shape) == 3:
            return []
        some = np.flatnonzero(np.isnan(self._floats(self._rows[0])))
        return list(some[np.isnan(self._floats(self._rows[:, some])).all(axis=0)].tolist())

    def values(self, column: int) -> NDArray[np.float64]:
        return self._floats(self._rows[:, column])

    def texts(self, column: int, most: int | None = None) -> Any:
        rows = np.load(self._rows, mmap_mode="r") if isinstance(self._rows, Path) else self._rows
        values = dense(rows.reshape(_flat(self._shape))[:most, [column]])[:, 0]
        return Labels.of(f"{value:.15g}" for value in values).text

    def fill(self, table: Table, chosen: list[int]) -> None:
        rows, options = self._rows, self._options
        is_whole = chosen == list(range(len(self.names)))
        if len(self._shape) == 3:
            if not is_whole:
                raise ValueError("an image stack has no columns to choose from")
            table.frame_shape = self._shape[1], self._shape[2]
            table.notes.append(
                f"each row is an image of {self._shape[1]} x {self._shape[2]} pixels"
                + ("" if options.transpose else " (if frames are the last axis: --transpose)")
            )
            table.notes.append("to split the images into background and foreground, give --images")
        if isinstance(rows, Path):
            table.X = NpyRows(rows, self._shape[0], chosen, table.columns, options)
        else:
            rows = rows if is_whole else rows[:, chosen]
            table.X = rows if scipy.sparse.issparse(rows) else self._floats(rows)

    def _floats(self, array: Any) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):  # a signalling NaN is missing like any other
            X = np.ascontiguousarray(array, dtype=np.float64)
        na = self._options.na_numbers
        return np.where(is_marked(array, na), np.nan, X) if na else X


def require_room(shape: Shape, options: Options) -> None:
    """Refuse an array that is too large to load, and cannot stay on disk."""
    stays_on_disk(_flat(shape), options, can=False)


def _flat(shape: Shape) -> tuple[int, int]:
    return shape[0], math.prod(shape[1:])


def _header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    is_old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _check(shape: Shape, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "O": "Python objects", "V": "records"}.get(dtype.kind)
        raise ValueError(f"the array holds {kind or f'text or dates ({dtype})'}, not real numbers")
    if not 1 <= len(shape) <= 4 or 0 in shape:
        raise ValueError(
            f"the array has shape {shape}; it must be rows x columns, or frames x height x width"
            " (x 3 in colour)"
        )


def choose_array(shapes: dict[str, Shape], wanted: str | None) -> str:
    """The name that was asked for, or else that of the only matrix, or of the only array."""
    described = listed([f"{name} {shape}" for name, shape in shapes.items()], 12) or "none"
    if wanted is not None:
        if wanted not in shapes:
            raise ValueError(f"--array: no array of numbers is named {quoted(wanted)}: {described}")
        return wanted
    if not shapes:
        raise ValueError("it holds no array of numbers")
    matrices = [name for name, shape in shapes.items() if is_matrix(shape)]
    if len(matrices or shapes) != 1:
        raise ValueError(f"choose one of its arrays of numbers with --array: {described}")
    return next(iter(matrices or shapes))


def is_matrix(shape: Shape) -> bool:
    """Whether an array is more than a number or a vector."""
    return sum(side > 1 for side in shape) > 1
