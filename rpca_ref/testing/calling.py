"""Call a solver under a time limit, and turn whatever goes wrong into a finding."""

import contextvars
import ctypes
import re
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from certificates.data.validation import Array, real

from .checks.result import TIME_LIMIT, Unusable
from .command import Command

Solver = Callable[..., Any]

LONGEST_TIMEOUT = 1e6  # seconds; every platform's timer holds this
REMINDER = 0.1  # seconds between interruptions of a solver that catches them
# An error that says this declines the size of a problem, and is no crash.
_REFUSAL = re.compile(
    r"too (large|big)|size limit|at most \S+ (rows|columns|cells|entries)|out of memory"
    r"|cannot allocate|\bMemoryError|\bNotImplementedError",
    re.IGNORECASE,
)


class _Overdue(BaseException):
    """Not an `Exception`, so that the solver's own handlers let it through."""


class Caller:
    """Remembers the last call's ``seconds``, if it was ``refused``, and if any has ``hung``."""

    def __init__(self, solver: Solver, timeout: float | None) -> None:
        if not callable(solver):
            raise TypeError(f"solver must be callable as solver(X, **parameters), not {solver!r}")
        self._solver = solver
        self._timeout = None if timeout is None else real("timeout", timeout, 1e-3, LONGEST_TIMEOUT)
        self.seconds, self.quickest = 0.0, float("inf")
        self.refused = self.hung = False

    def __call__(self, X: Array, parameters: dict[str, Any]) -> Any:
        """The solver's answer; or else `Unusable` is raised."""
        started, self.refused = time.monotonic(), False
        try:
            if isinstance(self._solver, Command):
                return self._solver.run(X, parameters, self._timeout)
            return self._function(partial(self._solver, X, **parameters))
        except Unusable as error:
            self.hung |= error.finding.check == TIME_LIMIT
            self.refused = not self.hung and bool(_REFUSAL.search(error.finding.fault))
            raise
        finally:
            self.seconds = time.monotonic() - started
            self.quickest = min(self.quickest, self.seconds)

    def _function(self, call: Callable[[], Any]) -> Any:
        alarms = (
            hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                if self._timeout is None:
                    return call()
                return (_with_alarm if alarms else _in_thread)(call, self._timeout)
        except Unusable:
            raise
        except _Overdue as error:
            fault = f"no answer within the timeout of {self._timeout:g} s{_place(error)}"
            raise Unusable(TIME_LIMIT, fault) from None
        except (Exception, SystemExit) as error:
            fault = f"{type(error).__name__}: {error}{_place(error)}"
            raise Unusable("no exception", fault) from None


def _place(error: BaseException) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    return f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""


def _with_alarm(call: Callable[[], Any], seconds: float) -> Any:
    """Run in the caller's thread, as the solver expects. Another's alarm is put off till after."""
    running, overdue, started = True, False, time.monotonic()

    def interrupt(*_: Any) -> None:
        nonlocal overdue
        if running:
            overdue = True
            raise _Overdue

    handler = signal.signal(signal.SIGALRM, interrupt)
    delay, interval = signal.setitimer(signal.ITIMER_REAL, seconds, REMINDER)
    try:
        answer = call()
    finally:
        running = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)
        if delay:
            left = max(delay - (time.monotonic() - started), 1e-3)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
    if overdue:
        raise _Overdue
    return answer


def _in_thread(call: Callable[[], Any], seconds: float) -> Any:
    """Where there is no alarm. A thread that is late is left behind, and told to end."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    worker.start()
    worker.join(seconds)
    if not outcome.done():
        identity, stop = ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Overdue)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, stop)
        raise _Overdue
    return outcome.result()
