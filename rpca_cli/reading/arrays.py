"""Arrays saved by NumPy (.npy, .npz), SciPy (sparse .npz) and MATLAB (.mat)."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.lib import format as npy

from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.on_disk import NpyRows, is_marked, stays_on_disk
from rpca_cli.reading.table import (
    MAX_ARRAY_BYTES,
    STREAM_BYTES,
    Options,
    Table,
    choose_columns,
    find_columns,
    refuse_if_larger,
)

Shape = tuple[int, ...]
_NOT_NUMBERS = {"char", "cell", "struct", "object", "function", "opaque"}


def read_npy(file: IO[bytes], path: Path | None, options: Options) -> Table:
    """The array in a .npy file, loaded or left on disk."""
    shape, dtype = _header(file)
    _check(shape, dtype)
    if file.tell() + math.prod(shape) * dtype.itemsize > file.seek(0, 2):
        raise ValueError(f"it is cut short: it should hold an array of shape {shape}")
    if stays_on_disk(_flat(shape), options, can=path is not None) and path is not None:
        table, chosen = _outline(shape, options, "NumPy array")
        table.X = NpyRows(path, shape[0], chosen, table.columns, options.na_numbers)
        return table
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
    name = _choose_array(shapes, options.array)
    _check(*headers[name])
    stays_on_disk(_flat(shapes[name]), options, can=False)
    with archive.open(name + ".npy") as stream:
        return from_array(npy.read_array(stream), options, f"array {quoted(name)}")


def read_mat(file: IO[bytes], options: Options) -> Table:
    """The variable that was asked for in a MATLAB file, or else its only matrix."""
    if scipy.io.matlab.matfile_version(file)[0] > 1:
        raise ValueError("MATLAB's -v7.3 format cannot be read. Save it again with -v7.")
    found = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
    shapes = {name: shape for name, (shape, kind) in found.items() if kind not in _NOT_NUMBERS}
    name = _choose_array(shapes, options.array)
    if found[name][1] != "sparse":
        stays_on_disk(_flat(shapes[name]), options, can=False)
    array = scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]
    return from_array(array, options, f"MATLAB variable {quoted(name)}")


def from_array(array: Any, options: Options, form: str) -> Table:
    """The table of an array in memory. Each frame of an image stack becomes one row."""
    _check(array.shape, array.dtype)
    if scipy.sparse.issparse(array):
        array = scipy.sparse.csr_array(array, dtype=np.float64)
        array.check_format()
        if options.stream or (options.stream is None and 8 * math.prod(array.shape) > STREAM_BYTES):
            if options.na:
                raise ValueError("a matrix that stays sparse cannot have missing cells (--na)")
            table, chosen = _outline(array.shape, options, f"{form}, kept sparse")
            table.X = array[:, chosen] if table.set_aside or options.columns else array
            return table
        array = array.toarray()
    if array.ndim == 3 and options.transpose:
        array = np.moveaxis(array, 2, 0)
    table, chosen = _outline(array.shape, options, form)
    array = array.reshape(_flat(array.shape))
    if options.labels:
        parts = array[:, find_columns(options.labels, _numbered(array.shape[1]), "--labels")]
        table.labels = [" ".join(f"{value:.15g}" for value in row) for row in parts]
    if table.set_aside or options.columns:
        array = array[:, chosen]
    table.X = np.ascontiguousarray(array, dtype=np.float64)
    if options.na_numbers:
        table.X = np.where(is_marked(array, options.na_numbers), np.nan, table.X)
    return table


def _outline(shape: Shape, options: Options, form: str) -> tuple[Table, list[int]]:
    """A table that lacks only its numbers, and the positions of its columns."""
    names = _numbered(_flat(shape)[1])
    chosen, set_aside = choose_columns(names, {}, options)
    table = Table(None, [names[j] for j in chosen], form, set_aside=set_aside)
    if len(shape) == 3:
        if set_aside or options.columns:
            raise ValueError("an image stack has no columns to choose from")
        table.frame_shape = shape[1], shape[2]
        table.notes.append(
            f"each row is an image of {shape[1]} x {shape[2]} pixels"
            + ("" if options.transpose else " (if frames are the last axis: --transpose)")
        )
    return table, chosen


def _numbered(count: int) -> list[str]:
    return [f"column {j}" for j in range(1, count + 1)]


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
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(
            f"the array has shape {shape}; it must be rows x columns, or frames x height x width"
        )


def _choose_array(shapes: dict[str, Shape], wanted: str | None) -> str:
    described = listed([f"{name} {shape}" for name, shape in shapes.items()], 12) or "none"
    if wanted is not None:
        if wanted not in shapes:
            raise ValueError(f"--array: no array of numbers is named {quoted(wanted)}: {described}")
        return wanted
    matrices = [name for name, shape in shapes.items() if sum(side > 1 for side in shape) > 1]
    if len(matrices or shapes) != 1:
        raise ValueError(f"choose one of its arrays of numbers with --array: {described}")
    return next(iter(matrices or shapes))
