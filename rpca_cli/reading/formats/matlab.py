"""MATLAB's .mat files, and Octave's own text format."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from rpca_cli.phrases import listed, quoted
from rpca_cli.reading.formats.arrays import choose_array, from_array, is_matrix, require_room
from rpca_cli.reading.table import Options, Table

SIGNS_OF_OCTAVE = rb"(?m)\A(?:[#%].*\n|\s*\n)*?[#%] name: .*\n[#%] type: "

_HOLDERS = {"struct", "cell", "object"}
_NOT_NUMBERS = {"char", "function", "opaque", *_HOLDERS}
_OCTAVE_VARIABLE = re.compile(
    r"^[#%] name: (.*)\n[#%] type: (.*)\n((?:[#%] (?!name:).*\n)*)([^#%]*)", re.MULTILINE
)


def read_mat(file: IO[bytes], options: Options) -> Table:
    """The array that was asked for in a MATLAB file, or else its only matrix, even in a struct."""
    if scipy.io.matlab.matfile_version(file)[0] > 1:
        raise ValueError("MATLAB's -v7.3 format cannot be read. Save it again with -v7.")
    found = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
    shapes = {name: shape for name, (shape, kind) in found.items() if kind not in _NOT_NUMBERS}
    # MATLAB keeps its tables and other objects in a nameless array of bytes.
    has_objects = shapes.pop("__function_workspace__", None) is not None
    is_plain = options.array in shapes if options.array else any(map(is_matrix, shapes.values()))
    inner: dict[str, Any] = {}
    if not is_plain and not options.is_first_edition:
        for name in (name for name, (_, kind) in found.items() if kind in _HOLDERS):
            inner |= _arrays_in(_load(file, name), name)
    shapes |= {name: array.shape for name, array in inner.items()}
    if not shapes and (found or has_objects):
        held = listed([f"{name} ({kind})" for name, (_, kind) in found.items() if name[:1] != "_"])
        raise ValueError(
            f"it holds no array of numbers, only {held}. Save a MATLAB table with writetable."
        )
    name = choose_array(shapes, options.array)
    if name not in inner and found[name][1] != "sparse":
        require_room(shapes[name], options)
    array = inner[name] if name in inner else _load(file, name)
    return from_array(array, options, f"MATLAB variable {quoted(name)}")


def _load(file: IO[bytes], name: str) -> Any:
    return scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]


def _arrays_in(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers inside structs and cells, each under MATLAB's expression for it."""
    if not (isinstance(value, np.ndarray) or scipy.sparse.issparse(value)):
        return
    if value.dtype.kind in "biufc":
        yield from [(name, value)] * (0 not in value.shape)
    elif value.dtype.names:
        for k, record in enumerate(value.ravel(order="F"), 1):
            for key in value.dtype.names:
                yield from _arrays_in(record[key], f"{name}{f'({k})' * (value.size > 1)}.{key}")
    elif value.dtype.kind == "O":
        for k, item in enumerate(value.ravel(order="F"), 1):
            yield from _arrays_in(item, f"{name}{{{k}}}")


def read_octave(file: IO[bytes], options: Options) -> Table:
    """The same for what Octave's ``save`` writes by default, if it has a plain real matrix."""
    text = file.read().decode("utf-8", "replace").replace("\r\n", "\n")
    found = {}
    for name, kind, sizes, numbers in _OCTAVE_VARIABLE.findall(text):
        shape = re.fullmatch(r". rows: (\d+)\n. columns: (\d+)\n", sizes)
        if shape and re.fullmatch("(global )?(float )?matrix", kind) and name not in found:
            found[name] = (int(shape[1]), int(shape[2])), numbers
        elif not re.search("scalar|string|bool$|range", kind) or name in found:
            raise ValueError(
                f"it is Octave text, and {quoted(name)} is a {kind}, not the one plain matrix of "
                "that name. Save it again with -v7."
            )
    name = choose_array({name: shape for name, (shape, _) in found.items()}, options.array)
    size, numbers = found[name]
    try:
        array = np.array(numbers.replace("NA", "NaN").split(), float).reshape(size)
    except ValueError as error:
        raise ValueError(f"it is Octave text, and {quoted(name)} is damaged ({error})") from None
    return from_array(array, options, f"Octave variable {quoted(name)}")
