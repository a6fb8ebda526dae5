"""Footage split into background and foreground, and the pictures that show it."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from certificates import DecompositionSolution
from rpca_cli.reading import Table

FOLDERS, ANIMATION = ("background", "foreground"), "animation.gif"
THRESHOLD_KEY = "foreground_threshold"  # in summary.json
WHITE = 255
NOISE_WIDTHS = 6.0  # the foreground stands out by at least this many robust deviations,
FAINTEST = 4  # and by at least this many grey levels
_WITHIN_A_DEVIATION = 0.6827  # the share of normal noise
_CHEQUER = (214, 230, 245), (244, 248, 252)  # pale blues, unlike any grey pixel
_PANEL_SIDES = 160, 400  # the least and the most pixels on the longer side of an animated frame
_MOST_ANIMATED, _FRAME_MILLISECONDS = 300, 80
_FOR_THE_PALETTE = 16  # frames: to choose 256 colours for each one would cost as much as the solve


class Separation:
    """The background is the fit's low-rank part, and the foreground what stands out from it."""

    def __init__(self, table: Table, model: Any) -> None:
        assert table.frame_shape is not None
        assert table.pixel_range is not None
        self._table, self._model, self._shape = table, model, table.frame_shape
        self._black, white = table.pixel_range
        self._level = (white - self._black) / WHITE or 1.0

    @cached_property
    def _background(self) -> Any:
        model, solution = self._model, self._model.solution_
        if isinstance(solution, DecompositionSolution):
            return solution.low_rank * model.scale_ + model._certified_center
        return model.inverse_transform(model.transform(self._table.X))

    @cached_property
    def _contrast(self) -> Any:
        """How many grey levels each pixel is from the background, in its furthest channel."""
        sizes = np.abs(self._table.X - self._background).reshape(-1, *self._shape)
        sizes = np.nan_to_num(sizes.max(axis=3) if sizes.ndim == 4 else sizes, copy=False)
        return _bytes(sizes / self._level)

    @cached_property
    def threshold(self) -> int:
        """The contrast above which a pixel is foreground.

        It is Otsu's (1979), on the contrasts' roots: the foreground's vary far more than the
        noise, which would draw the threshold into them. Otsu's method splits mere noise as well,
        so there is a floor.
        """
        counts = sum(np.bincount(frame.ravel(), minlength=WHITE + 1) for frame in self._contrast)
        below = np.cumsum(counts) / np.sum(counts)
        mass = np.cumsum(counts * np.sqrt(np.arange(WHITE + 1))) / np.sum(counts)
        between = (mass[-1] * below - mass) ** 2 / np.maximum(below * (1 - below), 1e-12)
        noise = np.interp(_WITHIN_A_DEVIATION, below, np.arange(WHITE + 1) + 0.5)
        return int(min(max(between.argmax(), round(NOISE_WIDTHS * noise), FAINTEST), WHITE))

    @property
    def share(self) -> float:
        """The share of all pixels that is foreground."""
        return float(np.mean(self._contrast > self.threshold))

    def pictures(self, folder: str) -> Iterator[tuple[str, Any]]:
        """Each file of one of the `FOLDERS`: its name, which is the frame's number, and pixels."""
        numbers = self._table.numbers(np.arange(len(self._table.X)))
        digits = max(len(str(numbers[-1])), 4)
        for i, number in enumerate(numbers):
            mask = self._contrast[i] > self.threshold
            pixels = self._shown(self._background[i]) if folder == "background" else WHITE * mask
            yield f"{number:0{digits}}.png", pixels.astype(np.uint8)

    def panels(self, i: int) -> list[Any]:
        """Frame i, its background, and its foreground on a chequer, all in 8-bit colour."""
        frame, background = (
            np.broadcast_to(np.atleast_3d(self._shown(part[i])), (*self._shape[:2], 3))
            for part in (self._table.X, self._background)
        )
        squares = np.indices(self._shape[:2]) // max(max(self._shape[:2]) // 24, 1)
        chequer = np.where(squares.sum(axis=0)[..., None] % 2, *_CHEQUER).astype(np.uint8)
        mask = self._contrast[i, ..., None] > self.threshold
        return [frame, background, np.where(mask, frame, chequer)]

    def write(self, into: Path) -> None:
        """Write the `FOLDERS` and the `ANIMATION`."""
        for folder in FOLDERS:
            (into / folder).mkdir()
            for name, pixels in self.pictures(folder):
                Image.fromarray(pixels).save(into / folder / name)
        n = len(self._table.X)
        shown, some = (range(0, n, -(-n // most)) for most in (_MOST_ANIMATED, _FOR_THE_PALETTE))
        palette = Image.fromarray(np.vstack([np.asarray(self._still(i)) for i in some])).quantize()
        stills = (self._still(i).quantize(palette=palette, dither=Image.Dither.NONE) for i in shown)
        next(stills).save(
            into / ANIMATION,
            save_all=True,
            append_images=stills,
            duration=_FRAME_MILLISECONDS,
            loop=0,
            optimize=False,
        )

    def _shown(self, row: Any) -> Any:
        return _bytes(np.nan_to_num((row - self._black) / self._level)).reshape(self._shape)

    def _still(self, i: int) -> Image.Image:
        (frame, *parts), longer = self.panels(i), max(self._shape[:2])
        gutter = [(0, 0), (-(-self._shape[1] // 50), 0), (0, 0)]
        parts = [np.pad(part, gutter, constant_values=WHITE) for part in parts]
        still = Image.fromarray(np.hstack([frame, *parts]))
        zoom = np.clip(longer, *_PANEL_SIDES) / longer
        width, height = (max(round(side * zoom), 1) for side in still.size)
        return still.resize((width, height), Image.Resampling.BOX)


def _bytes(levels: Any) -> Any:
    return np.clip(levels, 0, WHITE).round().astype(np.uint8)
