"""What the plots share: colours, axes, and labels that stay text and do not overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.transforms import Bbox

from certificates.toolkit import Array, count

# Told apart with any common colour blindness (Okabe and Ito 2008).
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#666666"
THRESHOLD: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

POINT_SIZE, LABEL_SIZE, LONGEST_LABEL = 22, 8, 28
BACKING = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.5}  # of a point's label
SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
LETTER_WIDTH, SLANTED_ROOM = 4.6, 16  # in points, for small text
KEY_LETTERS = 4  # the width of a legend's key, with its margins
MANY_POINTS = 2000  # beyond this, markers are small, and a bitmap within a vector file
_SIDES = (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)


def axes(ax: Axes | None, xlabel: str = "", ylabel: str = "") -> Axes:
    """The axes to draw on, with their labels. Only new axes need pyplot."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def points(ax: Axes, x: Array, y: Array, total: int, **style: Any) -> None:
    """Scatter some of ``total`` points."""
    many = total > MANY_POINTS
    size = POINT_SIZE / 4 if many else POINT_SIZE
    ax.scatter(x, y, s=size, alpha=0.75, linewidths=0, rasterized=many, **style)


def legend(ax: Axes, columns: int, handles: Sequence[Any] | None = None) -> None:
    """Put the legend above the data, where it hides nothing, in as many ``columns`` as fit."""
    handles = handles or ax.get_legend_handles_labels()[0]
    labels = [str(handle.get_label()) for handle in handles]
    width = LETTER_WIDTH * (max(map(len, labels), default=0) + KEY_LETTERS)
    shown = ax.legend(
        handles,
        [" "] * len(labels),  # Matplotlib would drop a label that begins with "_"
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=int(np.clip(_width(ax) // width, 1, columns)),
        handlelength=1.4,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.0,
        handletextpad=0.3,
    )
    for handle, text, label in zip(shown.legend_handles, shown.texts, labels, strict=True):
        text.set(text=label, **AS_TEXT)
        if isinstance(handle, PathCollection):
            handle.set_sizes([POINT_SIZE])


def spaced(length: int, most: int) -> Any:
    """So many positions, from the first to the last."""
    return np.unique(np.linspace(0, length - 1, most).round().astype(int))


def name_columns(ax: Axes, names: Sequence[Any], most: int) -> None:
    """Put so many of the names along the x axis."""
    ticks = spaced(len(names), most)
    name_ticks(ax, ticks, [names[j] for j in ticks])


def name_ticks(ax: Axes, ticks: Any, names: Sequence[Any]) -> None:
    """Label the x axis, with the names turned as far as they need to stay apart."""
    texts = [plain(name) for name in names]
    room = _width(ax) / len(texts)
    turned: dict[str, Any] = {}
    if LETTER_WIDTH * (max(map(len, texts)) + 1) > room:
        turned = SLANTED if room > SLANTED_ROOM else {"rotation": 90}
    ax.set_xticks(ticks, texts, fontsize="small", **AS_TEXT, **turned)


def _width(ax: Axes) -> float:
    return float(ax.bbox.width * 72 / ax.figure.dpi)


def montage(ax: Axes, panels: Array, names: Sequence[str]) -> None:
    """Draw a grid of images, grey or colour and from 0 to 1, with a name for each line of it."""
    lines, columns, height, width = panels.shape[:4]
    gap = max(round(0.03 * max(height, width)), 1)
    padding = [(0, 0), (0, 0), (0, gap), (0, gap), (0, 0)][: panels.ndim]
    panels = np.pad(panels, padding, constant_values=np.nan if panels.ndim == 4 else 1.0)
    whole = np.vstack([np.hstack(list(images)) for images in panels])[:-gap, :-gap]
    ax.imshow(whole, cmap="gray", vmin=0, vmax=1)
    ax.set_xticks(np.arange(columns) * (width + gap) + width / 2)
    ax.set_yticks(np.arange(lines) * (height + gap) + height / 2, names)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def one_each(what: str, given: Any, length: int) -> Sequence[Any]:
    """The user's labels by position, or else the numbers from 0."""
    if given is None:
        return range(length)
    if len(given) != length:
        raise ValueError(f"there are {len(given)} {what}, but {length} are needed")
    by_position: Sequence[Any] = getattr(given, "array", given)  # a Series would use its index
    return by_position


def plain(label: Any) -> str:
    """A label as one short line."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"


def label_worst(ax: Axes, xy: Array, badness: Array, labels: Any, most: int) -> None:
    """Label the worst points, of those whose ``badness`` is above 0, once the scales are set."""
    labels = one_each("labels", labels, len(xy))
    worst = np.argsort(-badness, kind="stable")[: count("n_labels", most, least=0)]
    worst = worst[badness[worst] > 0]
    _label(ax, xy[worst], [labels[i] for i in worst])


def _label(ax: Axes, xy: Array, labels: Sequence[Any]) -> None:
    """Label each point in turn on its first free side, or not at all in a crowd."""
    ax.autoscale_view()
    to_points = 72 / ax.figure.dpi
    places, room = ax.transData.transform(xy) * to_points, Bbox(ax.bbox.get_points() * to_points)
    taken = [Bbox([place - 2, place + 2]) for place in places]
    for point, place, label in zip(xy, places, map(plain, labels), strict=True):
        half = np.array([0.32 * len(label), 0.55]) * LABEL_SIZE
        for side in np.array(_SIDES):
            middle = place + side * (half + 3)
            box = Bbox([middle - half, middle + half])
            if (
                room.contains(*box.min)
                and room.contains(*box.max)
                and not box.count_overlaps(taken)
            ):
                taken.append(box.padded(3, 0))
                ax.annotate(
                    label,
                    tuple(point),
                    tuple(3 * side),
                    textcoords="offset points",
                    ha=("center", "left", "right")[side[0]],
                    va=("center", "bottom", "top")[side[1]],
                    fontsize=LABEL_SIZE,
                    bbox=BACKING,
                    **AS_TEXT,
                )
                break
