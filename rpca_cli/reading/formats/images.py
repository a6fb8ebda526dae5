"""Image files: a folder of them, or the pages of one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageOps

from rpca_cli.phrases import counted, listed, quoted
from rpca_cli.reading.formats.frames import Frame, stack
from rpca_cli.reading.table import Options, Table

SIGNS = rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF.{4}WEBP"
# Pillow knows more, but some of those it hands to other programs.
_FORMATS = "PNG", "JPEG", "GIF", "TIFF", "WEBP", "BMP", "PPM"
_SUFFIX = re.compile(r"\.(png|jpe?g|gif|tiff?|webp|bmp|p[bgpn]m)", re.IGNORECASE)
_AS_STORED = "L", "LA", "RGB", "RGBA", "I", "F"  # Pillow's modes; any other becomes RGBA


def images_in(folder: Path) -> list[Path]:
    """The folder's image files in natural order: 2.png comes before 10.png."""

    def natural(path: Path) -> tuple[list[Any], str]:
        parts = re.split(r"(\d+)", path.stem.casefold())
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], path.name

    return sorted((path for path in _files(folder) if _SUFFIX.fullmatch(path.suffix)), key=natural)


def read_folder(folder: Path, options: Options) -> Table:
    """Every page of each of `images_in` the folder."""
    paths, count = images_in(folder), 0
    for path in paths:
        with _opened(path) as image:
            count += _n_pages(image)

    def frames() -> Iterator[Frame]:
        for path in paths:
            with _opened(path) as image:
                yield from _pages(image, path.name)

    table = stack(frames(), count, options, f"a folder of {counted(len(paths), 'image')}")
    if others := sorted(path.name for path in set(_files(folder)) - set(paths)):
        table.notes.append(f"not images, and left out: {listed(others)}")
    return table


def read_pages(file: IO[bytes], options: Options) -> Table:
    """The pages of a TIFF file, or the frames of an animation."""
    with Image.open(file, formats=_FORMATS) as image:
        return stack(_pages(image, ""), _n_pages(image), options, f"multi-page {image.format}")


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with _blaming(path.name), Image.open(path, formats=_FORMATS) as image:
        yield image


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Pillow's errors do not say which of a thousand files they are about."""
    try:
        yield
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        raise ValueError(f"{quoted(name)} cannot be read as an image ({error})") from error


def _n_pages(image: Any) -> int:
    """The further pictures in a camera's JPEG file are previews, not frames."""
    return 1 if image.format == "MPO" else int(getattr(image, "n_frames", 1))


def _pages(image: Any, name: str) -> Iterator[Frame]:
    count = _n_pages(image)
    for page in range(count):
        label = f"{name} page {page + 1}" if name and count > 1 else name
        yield Frame(partial(_pixels, image, page, label or f"page {page + 1}"), label)


def _pixels(image: Any, page: int, name: str) -> Any:
    with _blaming(name):
        image.seek(page)
        upright = ImageOps.exif_transpose(image)
        if upright.mode.partition(";")[0] not in _AS_STORED:
            upright = upright.convert("RGBA")
        return np.asarray(upright)
