"""The progress bar, and Ctrl-C."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rpca_fast import Progress


class Bar:
    """One line on standard error while work goes on, if that is a terminal; else nothing."""

    def __init__(self) -> None:
        self._display: Any = None

    def __enter__(self) -> "Bar":
        if sys.stderr.isatty():
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(24),
                progress.TextColumn("{task.fields[detail]}", markup=False),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True, soft_wrap=True),
                transient=True,
            )
            self._display.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._display is not None:
            self._display.stop()

    def begin(self, stage: str) -> None:
        """Start a stage whose length is not yet known."""
        if self._display is not None:
            for task in self._display.task_ids:
                self._display.remove_task(task)
            self._display.add_task(stage, total=None, detail="")

    def following(self, stage: str) -> Callable[[float | None, str], None]:
        """Start a stage, and return what its work calls with the share done and a few words."""
        self.begin(stage)
        return self._show

    def rename(self, stage: str) -> None:
        """Call the present stage something else."""
        for task in self._display.task_ids if self._display is not None else ():
            self._display.update(task, description=stage)

    def advance(self, share: float | None, detail: str) -> None:
        """Show that this share of the stage is done, if that is known."""
        self._show(share, detail)

    def _show(self, share: float | None, detail: str) -> None:
        if self._display is not None:
            # Never quite full, or the clock would stop.
            known = {} if share is None else {"total": 1.001, "completed": share}
            self._display.update(self._display.task_ids[0], detail=detail, **known)

    def count(self, done: int, total: int) -> None:
        """Show that so many of so many are done."""
        self.advance(done / total, f"{done:,} of {total:,}")


class Watch:
    """A solver's callback: shows the gap, and asks the solver to stop after Ctrl-C."""

    def __init__(self, bar: Bar, tol: float) -> None:
        self.bar, self.tol = bar, tol
        self.has_answer = self.interrupted = False

    def __call__(self, progress: "Progress") -> bool:
        self.has_answer = True
        step = f"iteration {progress.n_iter:,}"
        if progress.gap < 1:
            share = math.log(max(progress.gap, self.tol)) / math.log(self.tol)
            self.bar.advance(share, f"gap {progress.gap:.1e}, aim {self.tol:g}, {step}")
        else:  # no bound on the other side yet, or, for a local method, ever
            self.bar.advance(None, f"objective {progress.upper:.6g}, {step}")
        return self.interrupted

    def on_interrupt(self) -> None:
        """The first Ctrl-C keeps the answer so far. If there is none, or at the second, we quit."""
        if self.interrupted or not self.has_answer:
            raise KeyboardInterrupt
        self.interrupted = True
        self.bar.rename("Finishing (Ctrl-C again to quit)")


@contextmanager
def on_ctrl_c(act: Callable[[], None]) -> Iterator[None]:
    """Call ``act`` in place of raising KeyboardInterrupt."""
    with ExitStack() as stack:
        # Only the main thread gets signals, and a job that was told to ignore them should.
        is_ours = signal.getsignal(signal.SIGINT) not in (signal.SIG_IGN, None)
        if is_ours and threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGINT, lambda *_: act())
            stack.callback(signal.signal, signal.SIGINT, before)
        yield
