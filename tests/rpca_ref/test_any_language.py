"""Programs as solvers, the adapters for R and Octave, and the time limit on any call."""

import json
import re
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rpca_fast
from rpca_ref import testing
from rpca_ref.testing import Case, Command

EXAMPLES = Path(__file__).parents[2] / "examples"
CASE = Case("lld", np.array([[1.0, 2.0], [2.0, 4.1], [5.0, -1.5]]), {"gamma": 0.75})
posix = pytest.mark.skipif(sys.platform == "win32", reason="it uses signals")


def program(code):
    """``code`` runs inside the folder that the command is given."""
    return Command([sys.executable, "-S", "-c", f"import os, sys; os.chdir(sys.argv[-1]); {code}"])


def test_the_folder_holds_the_problem_to_the_last_digit(tmp_path):
    X = np.array([[np.pi, -1e-300, np.nan], [1e150, 0.1, 5e-324]])
    copies = f"import shutil; shutil.copy('parameters.json', {str(tmp_path)!r}); "
    echo = program(copies + "shutil.copy('X.csv', 'answer.csv')")
    assert np.array_equal(echo(X, gamma=1 / 3, loss="l21"), X, equal_nan=True)
    assert json.loads((tmp_path / "parameters.json").read_text()) == {"gamma": 1 / 3, "loss": "l21"}


def test_words_reach_the_program_without_a_shell(tmp_path):
    script = tmp_path / "my solver.py"
    script.write_text("import sys; sys.exit(repr(sys.argv[1:-1]))")
    report = testing.replay(Command(f'"{sys.executable}" "{script}" $HOME; "a b" >c'), CASE)
    assert "['$HOME;', 'a b', '>c']" in report.failures[0].message


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("\ufeff1, 2\r\n3e0,-4\r\n\r\n", [[1, 2], [3, -4]]),
        ("NA,Inf", [[np.nan, np.inf]]),
        ("", []),
    ],
)
def test_an_answer_is_read_as_programs_write_it(text, answer):
    writes = program(f"open('answer.csv', 'wb').write({text.encode()!r})")
    assert np.array_equal(writes(CASE.X), answer, equal_nan=True)


@pytest.mark.parametrize(
    ("code", "check", "words"),
    [
        ("sys.exit('singular matrix')", "no exception", "status 1. It printed:\n  singular matrix"),
        ("print('x' * 10**6, 'the cause'); sys.exit(3)", "no exception", "x the cause"),
        ("print('saved elsewhere')", "well-formed", "no answer.csv .*\n  saved elsewhere"),
        ("open('answer.csv', 'w').write('V1,V2\\n1,2')", "well-formed", "line 1 begins 'V1,V2'"),
        ("open('answer.csv', 'w').write('1,2\\n3')", "well-formed", "line 2 .* has 1 numbers"),
        ("open('answer.csv', 'w').write('1,2')", "well-formed", r"not of shape \(1, 2\)"),
        ("open('answer.csv', 'wb').write(bytes(range(256)))", "well-formed", "must hold numbers"),
        pytest.param("os.kill(os.getpid(), 9)", "no exception", "signal 9", marks=posix),
    ],
)
def test_what_goes_wrong_is_a_finding_in_the_programs_own_words(code, check, words):
    (failure,) = testing.replay(program(code), CASE).failures
    assert failure.check == check
    assert re.search(words, failure.message)
    assert len(failure.message) < 3_000


@posix
def test_a_program_that_hangs_is_ended_with_its_children(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    lock = tmp_path / "lock"
    hangs = program(
        f"import fcntl, time; held = open({str(lock)!r}, 'w'); fcntl.flock(held, fcntl.LOCK_EX); "
        "os.fork(); print('iterating', flush=True); time.sleep(600)"
    )
    report = testing.verify(hangs, "lld", timeout=2)
    assert (report.examples, report.failures[0].check) == (1, "time limit")
    assert "timeout of 2 s. It printed:\n  iterating" in report.failures[0].message
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # waits for as long as the child lives


@pytest.mark.parametrize(
    ("command", "cause"),
    [("", "empty"), ("absent-solver x", "not installed"), ('a "b', "quotation")],
)
def test_a_command_that_cannot_run_is_refused_at_once(command, cause):
    with pytest.raises(ValueError, match=cause):
        Command(command)


def spins(X, gamma):
    while True:
        try:
            time.sleep(0.01)
        except Exception:
            continue


@pytest.mark.parametrize("in_main_thread", [True, False])
def test_a_function_that_hangs_is_stopped_and_ends_the_run(in_main_thread):
    if in_main_thread:
        report = testing.verify(spins, "lld", timeout=0.1)
    else:
        with ThreadPoolExecutor(1) as pool:
            report = pool.submit(testing.verify, spins, "lld", timeout=0.1).result()
            assert pool.submit(testing.replay, rpca_fast.lld, CASE).result().ok
    assert (report.examples, [f.check for f in report.failures]) == (1, ["time limit"])
    assert "timeout of 0.1 s" in str(report)


@posix
def test_a_function_runs_in_the_callers_thread_and_another_alarm_survives():
    threads, handler = set(), signal.getsignal(signal.SIGALRM)

    def solver(X, gamma):
        threads.add(threading.current_thread())
        return rpca_fast.lld(X, gamma)

    before = signal.setitimer(signal.ITIMER_REAL, 5_000)
    try:
        assert testing.replay(solver, CASE).ok
    finally:
        left, _ = signal.setitimer(signal.ITIMER_REAL, *before)
    assert 4_000 < left < 5_000
    assert (threads, signal.getsignal(signal.SIGALRM)) == ({threading.current_thread()}, handler)


@pytest.mark.parametrize(
    ("words", "model"),
    [(["Rscript", EXAMPLES / "solve.R"], "pcp"), (["octave", "-qH", EXAMPLES / "solve.m"], "lld")],
    ids=["R", "Octave"],
)
def test_the_adapters_conform(words, model):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    solver = Command(words)
    testing.assert_conforms(solver, model, examples=1, size=None, save_to=None)
    for shape in (1, 4), (4, 1), (48, 24):
        assert testing.replay(solver, testing.planted(model, *shape, (min(shape) + 1) // 2)).ok
