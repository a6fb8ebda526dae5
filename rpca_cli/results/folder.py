"""The folder of results: claimed before the solve, and filled all at once after it."""

import itertools
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rpca_cli.phrases import listed
from rpca_cli.results.separation import ANIMATION, FOLDERS, THRESHOLD_KEY
from rpca_cli.terminal.progress import on_ctrl_c

RESULTS = (
    "certificate.npz",
    "model.npz",
    "report.html",
    "summary.json",
    "outliers.csv",
    "scores.csv",
    "components.csv",
    "center.csv",
    "low_rank.csv",
    "low_rank.npy",
    "corruption.csv",
    "corruption.npy",
)


def new_name(source: str, ending: str = "rpca") -> Path:
    """NAME-rpca in the working folder, numbered if that is taken."""
    stem = re.sub(r"\W+", "-", Path(source).name.partition(".")[0]).strip("-")[:60] or "data"
    names = (f"{stem}-{ending}" + (f"-{i}" if i > 1 else "") for i in itertools.count(1))
    return Path(next(name for name in names if not os.path.lexists(name)))


def claim(folder: Path, *, overwrite: bool, source: str | None) -> None:
    """Refuse a folder that cannot be written, or in which something would be lost."""
    earlier = _earlier(folder, overwrite)
    for path in earlier:
        if path.is_dir():
            raise ValueError(f"{path} is a folder, where a result would go. Give another --out.")
        holders = [path] if path.parent == folder else [path, path.parent]
        if source and any(_same(holder, source) for holder in holders):
            raise ValueError(f"the results would replace the data, {path}. Give another --out.")
    try:  # not by `tempfile`, which on Windows tries names without end in an unwritable folder
        (probe := _draft(folder)).mkdir()
        probe.rmdir()
    except OSError as error:
        raise ValueError(
            f"cannot write to {folder}: {error.strerror}. Give another --out."
        ) from None


def claim_pictures(folder: Path) -> None:
    """Refuse a folder in which something that no fit wrote has the name of the pictures."""
    earlier = _earlier_pictures(folder)
    for path in (folder / name for name in (*FOLDERS, ANIMATION)):
        is_ours = path in earlier
        if path.is_dir() and not path.is_symlink() and path.name in FOLDERS:
            is_ours = set(path.iterdir()) <= set(earlier)
        if os.path.lexists(path) and not is_ours:
            raise ValueError(
                f"{path} is where the pictures would go, and holds something else. "
                "Move it, or give another --out."
            )


@contextmanager
def filling(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """A hidden folder to write in, whose files take their places only if all were written."""
    draft = _draft(folder)
    try:
        draft.mkdir()
        yield draft
        with on_ctrl_c(lambda: None):  # half of each of two fits would be worse than either
            if not folder.exists():
                folder.parent.mkdir(parents=True, exist_ok=True)
                draft.rename(folder)
                return
            for path in _earlier(folder, overwrite):
                path.unlink()
                if path.parent != folder and not any(path.parent.iterdir()):
                    path.parent.rmdir()
            for path in draft.iterdir():
                path.rename(folder / path.name)
    except OSError as error:
        raise ValueError(f"cannot write to {folder}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _draft(folder: Path) -> Path:
    return _nearest(folder) / f".rpca-{secrets.token_hex(8)}.partial"


def _earlier(folder: Path, overwrite: bool) -> list[Path]:
    names = [name for name in RESULTS if os.path.lexists(folder / name)]
    if names and not overwrite:
        raise ValueError(
            f"{folder} already holds results ({listed(names, 3)}). "
            "Give --overwrite to replace them, or another --out."
        )
    return [folder / name for name in names] + _earlier_pictures(folder)


def _earlier_pictures(folder: Path) -> list[Path]:
    """Their names are common ones, so they count only beside the summary of a fit of footage."""
    with suppress(OSError, ValueError, TypeError):
        if THRESHOLD_KEY in json.loads((folder / "summary.json").read_bytes()):
            inside = [folder / name for name in FOLDERS if not (folder / name).is_symlink()]
            frames = [path for f in inside for path in f.glob("*.png") if path.stem.isdecimal()]
            return [path for path in (*frames, folder / ANIMATION) if path.is_file()]
    return []


def _same(path: Path, source: str) -> bool:
    return path.exists() and os.path.exists(source) and path.samefile(source)


def _nearest(folder: Path) -> Path:
    """The folder itself, or else the nearest one above it that exists."""
    return next(path for path in (folder, *folder.parents) if os.path.lexists(path))
