"""Make a table of the frames of any source of images: picked, resized, and one to a row."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from rpca_cli.phrases import counted, quoted, ranges, size
from rpca_cli.reading.on_disk import is_marked
from rpca_cli.reading.table import MAX_PIXEL_VALUES, Options, Table

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # of red, green and blue (ITU-R BT.601)
_BYTES_TO_FIT = 80  # for each value of a pixel: the data, and the solver's copies of it


class Frame(NamedTuple):
    """``load()`` is height × width, or that × 1 to 4 channels. Skipped frames are never loaded."""

    load: Callable[[], Any]
    name: str = ""


def stack(frames: Iterable[Frame], count: int, options: Options, form: str) -> Table:
    """``count`` is the number of frames, or 0 if that is known only once all are read."""
    if options.columns or options.exclude or options.labels:
        raise ValueError("images have no columns to choose from")
    if options.stream:
        raise ValueError("images cannot be read in pieces (--stream, --scheduler)")
    expected = int(_picked(np.arange(count), options).sum())
    taken: list[Any] = []
    kept, names, first, largest = [], [], ("", (0, 0), ""), 0
    end = max((last or math.inf for _, last in options.lines), default=math.inf)
    for i, frame in enumerate(frames):
        if i >= end:
            break
        if not _picked(np.array([i]), options)[0]:
            continue
        pixels = _grey_or_colour(frame.load())
        name = quoted(frame.name) if frame.name else f"frame {i + 1}"
        this = name, pixels.shape[:2], pixels.dtype.name
        first = first if taken else this
        _require_alike(first, this, options)
        taken.append(_reduced(pixels, first[1], options))
        kept.append(i)
        names.append(frame.name)
        largest = max(largest, taken[-1].size)
        if options.stream is None:
            _require_room(max(expected, len(taken)), largest, taken[-1].shape, options)
    if len(taken) < 2:
        raise ValueError(
            f"it gives {counted(len(taken), 'frame')}, and a background needs several. "
            "Name a folder of images, a multi-page TIFF or GIF, or a video."
        )
    table = _table(taken, first[2] == "uint8", options, form)
    table.labels = names if any(names) else None
    if kept[-1] + 1 != len(kept):
        table.kept = np.array(kept)
        table.notes.append(f"only the frames {ranges(table.kept + 1, 4)}")
    if len(kept) < expected:
        table.doubts.append(f"only {i + 1:,} of the {count:,} frames that it states could be read")
    return table


def _picked(positions: Any, options: Options) -> Any:
    return (positions % (options.every or 1) == 0) & options.picks(positions + 1)


def _grey_or_colour(pixels: Any) -> Any:
    """With one channel or three. Transparency is dropped, and so are channels that only repeat."""
    pixels = pixels.reshape(*pixels.shape[:2], -1)
    pixels = pixels[..., : 1 if pixels.shape[2] < 3 else 3]
    return pixels[..., :1].copy() if (pixels == pixels[..., :1]).all() else pixels


def _require_alike(first: tuple[Any, ...], other: tuple[Any, ...], options: Options) -> None:
    (name, shape, depth), (other_name, other_shape, other_depth) = first, other
    if depth != other_depth:
        raise ValueError(
            f"{name} has {depth} pixels, but {other_name} has {other_depth}. Save all in one depth."
        )
    if shape != other_shape and not options.frame_size:
        raise ValueError(
            f"{name} is {_sides(shape)} pixels, but {other_name} is {_sides(other_shape)}. "
            f"To bring all to one size, give --frame-size {_sides(min(shape, other_shape))}."
        )


def _reduced(pixels: Any, first_shape: tuple[int, int], options: Options) -> Any:
    if options.grey and pixels.shape[2] == 3:
        pixels = (pixels @ _LUMA)[..., None]
    if not options.frame_size:
        return pixels
    width, height = options.frame_size
    height = height or max(round(width * first_shape[0] / first_shape[1]), 1)
    if options.stream is None:
        _require_room(1, width * height, (height, width, 1), options)
    planes = (Image.fromarray(plane) for plane in np.moveaxis(pixels, 2, 0).astype(np.float32))
    return np.dstack([np.asarray(p.resize((width, height), Image.Resampling.BOX)) for p in planes])


def _require_room(count: int, values: int, shape: tuple[int, ...], options: Options) -> None:
    if (excess := count * values / MAX_PIXEL_VALUES) > 1:
        width = max(int(shape[1] / math.sqrt(excess)) - 1, 1)
        raise ValueError(
            f"{counted(count, 'frame')} of {_sides(shape)} pixels would take about "
            f"{size(_BYTES_TO_FIT * count * values)} of memory to fit. Shrink them with "
            f"--frame-size {width}, skip some with --every "
            f"{math.ceil(excess * (options.every or 1)) + 1}"
            f"{', or drop their colour with --grey' * (values > shape[0] * shape[1])}. "
            "If you have that memory, give --no-stream."
        )


def _table(taken: list[Any], is_8_bit: bool, options: Options, form: str) -> Table:
    shape = max(pixels.shape for pixels in taken)  # one colour frame makes them all colour
    X = np.empty((len(taken), math.prod(shape)))
    for row, pixels in zip(X, taken, strict=True):
        row.reshape(shape)[:] = pixels
    if options.na_numbers:
        X[is_marked(X, options.na_numbers)] = np.nan
    table = Table(X, [f"column {j + 1}" for j in range(X.shape[1])], form)
    table.frame_shape = shape if shape[2] == 3 else shape[:2]
    table.pixel_range = (0, 255) if is_8_bit else (np.fmin.reduce(X, None), np.fmax.reduce(X, None))
    table.notes.append(
        f"each row is a {'colour' if shape[2] == 3 else 'grey'} frame of {_sides(shape)} pixels"
        + (", after resizing" if options.frame_size else "")
    )
    return table


def _sides(shape: tuple[int, ...]) -> str:
    """Width first, as --frame-size takes it."""
    return f"{shape[1]}x{shape[0]}"
